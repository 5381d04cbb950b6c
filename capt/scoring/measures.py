"""A result's raw measures: the classical scores, rates and pauses."""

import math
from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor

from capt.acoustic import PhoneModels
from capt.alignment import AlignedWord, Alignment, Segment
from capt.audio import FRAME_RATE
from capt.scoring.classical import SCORES, machine_scores
from capt.scoring.norms import Norms, rate_of_speech

NAMES = ("speech_rate", "articulation_rate", "pauses", "pause_time", *SCORES)
PAUSE = 12  # frames: about a quarter of a second


def of_chunk(
    aligned_words: list[AlignedWord], hmms: PhoneModels, norms: Norms, emissions: Tensor, steps: int
) -> dict[str, float]:
    """`emissions` is the whole recording's, with `steps` frames to each of the alignment's."""
    start, end = aligned_words[0].start, aligned_words[-1].end
    parts = [
        [Segment(s.phone, (s.start - start) * steps, (s.end - start) * steps) for s in part]
        for aligned in aligned_words
        for part in aligned.parts
    ]
    scores = machine_scores(hmms, norms, emissions[start * steps : end * steps], parts)
    return scores | {"speech_rate": sum(map(len, parts)) * FRAME_RATE / (end - start)}


def of_reading(
    alignment: Alignment, chunks: Sequence[dict[str, float]], sizes: Sequence[int]
) -> dict[str, float | None]:
    """The stretches' scores are averaged by their numbers of phones."""
    aligned_words = sorted(alignment.spoken + alignment.extra, key=lambda aligned: aligned.start)
    pauses = [gap for a, b in pairwise(aligned_words) if (gap := b.start - a.end) >= PAUSE]
    phones = [segment for aligned in alignment.spoken for segment in aligned.segments]
    measures: dict[str, float | None] = {
        "speech_rate": round(
            len(phones) * FRAME_RATE / (aligned_words[-1].end - aligned_words[0].start), 2
        ),
        "articulation_rate": round(float(rate_of_speech(phones)) * FRAME_RATE, 2),
        "pauses": len(pauses),
        "pause_time": sum(pauses) / FRAME_RATE,
    }
    for name in SCORES:
        known = [
            (scores[name], n)
            for scores, n in zip(chunks, sizes, strict=True)
            if math.isfinite(scores[name])
        ]
        weight = sum(n for _, n in known)
        measures[name] = round(sum(value * n for value, n in known) / weight, 4) if known else None
    return measures
