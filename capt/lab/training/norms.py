"""Measure native speech for the classical scores, and calibrate those against ratings."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import torch
from tqdm import tqdm

from capt import hmm
from capt.acoustic import Acoustics, expand
from capt.alignment import Segment, decode
from capt.errors import InputError
from capt.lab import FeatureCache, Recording, Recordings, fixed_sample
from capt.lab.training.data import network_of, words_of
from capt.languages import Script
from capt.papers.neumeyer import norms as native
from capt.papers.neumeyer.calibration import Calibration
from capt.papers.neumeyer.classical import segment_posteriors
from capt.papers.neumeyer.norms import Norms, Parts
from capt.scoring import SENTENCE_ASPECTS, Model, measures, pipeline


@torch.no_grad()
def forced(
    model: Model, cache: FeatureCache, recordings: Recordings
) -> Iterator[tuple[Recording, Parts, Acoustics]]:
    """The forced alignment of each recording that is long enough for its text."""
    for item in tqdm(recordings, "Aligning", disable=len(recordings) < 100):
        acoustics, network = model.acoustics(cache.get(item)), network_of(item)
        if parts := decode(network.graph, model.hmms, acoustics.emissions).parts(network):
            yield item, parts, acoustics


def speaker_rates(recordings: Recordings, readings: list[Parts]) -> list[float]:
    """For each reading, its speaker's rate of speech over all of theirs."""
    segments: dict[str, list[Segment]] = defaultdict(list)
    for item, parts in zip(recordings, readings, strict=True):
        segments[item.speaker] += native.flat(parts)
    rates = {speaker: native.rate_of_speech(phones) for speaker, phones in segments.items()}
    return [rates[item.speaker] for item in recordings]


@torch.no_grad()
def fit_head_hmms(model: Model, cache: FeatureCache, recordings: Recordings) -> None:
    """The head's priors and transitions, from one pass of forward-backward."""
    counts = torch.zeros_like(model.head_hmms.transitions)
    for item in fixed_sample(recordings, 150):
        expanded = expand(network_of(item).graph, 1)
        log_probs = model.acoustics(cache.get(item)).log_probs
        arcs = hmm.expected_counts(expanded.graph, log_probs[None])[2]
        counts += model.head_hmms.count(expanded, arcs[0])
    model.head_hmms.update(counts + 0.5 * model.head_hmms.transitions.isfinite())


def fit_norms(model: Model, cache: FeatureCache, recordings: Recordings, most: int) -> Norms:
    aligned, readings, posteriors = [], [], []
    for item, parts, acoustics in forced(model, cache, fixed_sample(recordings, most)):
        segments = native.flat(parts)
        frames = acoustics.log_probs.repeat_interleave(model.steps, dim=0)
        sums = segment_posteriors(frames, segments, model.phones)
        posteriors.append(sums / native.lengths(segments))
        aligned.append(item)
        readings.append(parts)
    if not aligned:
        raise InputError("every recording is too short for its text")
    norms = Norms(model.phones)
    norms.fit(readings, speaker_rates(aligned, readings), np.concatenate(posteriors))
    return norms


@torch.no_grad()
def fit_calibration(
    model: Model, cache: FeatureCache, rated: Recordings, most: int
) -> Calibration | None:
    """Fit the experts' sentence marks on the classical measures, as scoring computes them."""
    rows, targets, chosen = [], [], fixed_sample(rated, most)
    cache.fill(chosen)
    for item in tqdm(chosen, "Calibrating"):
        acoustics = model.acoustics(cache.get(item))
        reading = pipeline.match_script(model, Script(item.text, words_of(item)), acoustics)
        for scored in reading.scored if reading and item.scores else ():
            rows.append(measures.of_chunk(scored.chunk, model, acoustics))
            targets.append([(item.scores or {})[aspect] for aspect in SENTENCE_ASPECTS])
    return Calibration(len(SENTENCE_ASPECTS)).fit(rows, torch.tensor(targets)) if rows else None
