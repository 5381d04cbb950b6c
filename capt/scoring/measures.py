"""A result's raw measures: the classical scores, rates and pauses."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from capt.acoustic import Acoustics
from capt.alignment import Alignment, Segment
from capt.audio import FRAME_RATE
from capt.audio.pitch import STEPS
from capt.audio.prosody import VOICED, Tracks, quantiles
from capt.backend import groups
from capt.papers.neumeyer.classical import SCORES, machine_scores
from capt.papers.neumeyer.norms import rate_of_speech
from capt.result import Pause
from capt.scoring.chunks import Chunk
from capt.scoring.model import Model

NAMES = ("speech_rate", "articulation_rate", "pauses", "pause_time", "pitch_range", *SCORES)
LEAST_VOICE = 50  # steps of 10 ms that show a range of pitch
FAR = 9  # semitones from the median; past that, a pitch is more often creak or a tracker's error


def of_chunk(chunk: Chunk, model: Model, acoustics: Acoustics) -> dict[str, float]:
    """The classical scores of one chunk of a recording."""
    steps, emissions = model.steps, acoustics.emissions
    start, end = chunk[0].start, chunk[-1].end
    parts = [
        [Segment(s.phone, (s.start - start) * steps, (s.end - start) * steps) for s in part]
        for aligned in chunk
        for part in aligned.parts
    ]
    scores = machine_scores(model.hmms, model.norms, emissions[start * steps : end * steps], parts)
    return scores | {"speech_rate": sum(map(len, parts)) * FRAME_RATE / (end - start)}


def of_reading(
    alignment: Alignment,
    chunks: Sequence[dict[str, float]],
    sizes: Sequence[int],
    pauses: Sequence[Pause],
    spread: float,
) -> dict[str, float | None]:
    """A whole recording's measures. Its chunks' scores are weighted by their numbers of phones.

    `spread` is its `pitch_range`.
    """
    tokens = sorted(alignment.spoken + alignment.extra, key=lambda aligned: aligned.start)
    phones = [segment for aligned in alignment.spoken for segment in aligned.segments]
    frames = tokens[-1].end - tokens[0].start
    measures: dict[str, float | None] = {
        "speech_rate": round(len(phones) * FRAME_RATE / frames, 2),
        "articulation_rate": round(float(rate_of_speech(phones)) * FRAME_RATE, 2),
        "pauses": len(pauses),
        "pause_time": round(sum((pause.end - pause.start for pause in pauses), 0.0), 3),
        "pitch_range": None if math.isnan(spread) else round(spread, 2),
    }
    for name in SCORES:
        known = [(x[name], n) for x, n in zip(chunks, sizes, strict=True) if math.isfinite(x[name])]
        weight = sum(n for _, n in known)
        measures[name] = round(sum(value * n for value, n in known) / weight, 4) if known else None
    return measures


def pitch_range(spans: Tensor, tracks: Tracks) -> Tensor:
    """Semitones between the 20th and the 80th percentile of the pitch in these frames (N, 2).

    It is NaN if they hold too little voice.
    """
    in_word = groups.covered(spans * STEPS, tracks.voicing.shape[0])
    weights = tracks.voicing * ((tracks.voicing > VOICED) & in_word)
    is_near = (tracks.semitones - quantiles(tracks.semitones, weights, 0.5)).abs() < FAR
    low, high = quantiles(tracks.semitones, weights * is_near, 0.2, 0.8).unbind()
    return (high - low).where(weights.sum() >= LEAST_VOICE, torch.nan)
