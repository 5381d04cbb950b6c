"""First alignments, from one Gaussian a phone. A neural flat start fails on long recordings."""

import logging
import random
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence
from tqdm import tqdm

from capt import hmm
from capt.acoustic.gaussian import SHARPNESS, Mixtures, Projection
from capt.alignment.graphs import ReadingGraph
from capt.alignment.segments import takes_of
from capt.lab.cache import FeatureCache
from capt.lab.corpora import Recording
from capt.text.phones import PHONES, SILENCE

log = logging.getLogger(__name__)

UNKNOWN_COST = 2.0  # nats a frame, or an unknown phone would swallow its neighbours


def with_unknown(scores: Tensor) -> Tensor:
    """(..., phones) -> the same with the `ANY` column, for phones that were said wrongly."""
    speech = scores[..., SILENCE + 1 :].logsumexp(-1, keepdim=True)
    return torch.cat([scores, speech - UNKNOWN_COST], dim=-1)


def sample_frames(cache: FeatureCache, recordings: Sequence[Recording], view: int = 0) -> Tensor:
    """(N, layers, width), from up to 400 recordings."""
    chosen = random.Random(0).sample(recordings, min(len(recordings), 400))
    return torch.cat([cache.get(item, view)[:: 1 + len(chosen) // 100] for item in chosen])


def first_alignments(
    cache: FeatureCache, recordings: list[Recording], graphs: list[ReadingGraph], settings: Any
) -> dict[str, dict[str, Tensor]]:
    """For each recording that fits its text, its frame `labels` (T,) and word `spans` (W, 2)."""
    sample = sample_frames(cache, recordings)
    projection = Projection(
        sample.shape[1], sample.shape[2], min(settings.dimensions, sample.shape[2])
    )
    projection.measure(sample)
    frames = [projection(cache.get(item)) for item in tqdm(recordings, "Projecting")]
    chosen = random.Random(0).sample(range(len(frames)), min(len(frames), settings.recordings))
    model = _flat_start(
        [frames[i] for i in chosen], [graphs[i].graph for i in chosen], settings.rounds
    )
    found = {}
    for item, own, reading in zip(recordings, frames, graphs, strict=True):
        (path,) = hmm.viterbi(reading.graph, with_unknown(SHARPNESS * model(own))[None])
        if len(path.labels):
            spans = [(take.start, take.end) for take in takes_of(reading, path)]
            found[item.id] = {"labels": path.labels.clone(), "spans": torch.tensor(spans)}
        else:
            log.warning("Leaving out %s: it is too short for its text", item.id)
    return found


def _flat_start(frames: list[Tensor], graphs: list[hmm.Graph], rounds: int) -> Mixtures:
    model = Mixtures(len(PHONES), 1, frames[0].shape[1])
    edges = torch.cat([own[ends] for own in frames for ends in (slice(2, 7), slice(-7, -2))])
    model.mean[SILENCE] = edges.mean(0)
    for _ in tqdm(range(rounds), "Gaussian EM"):
        sums = None
        for at in range(0, len(frames), 32):
            batch = frames[at : at + 32]
            emissions = pad_sequence([SHARPNESS * model(own) for own in batch], batch_first=True)
            lengths = [len(own) for own in batch]
            _, occupancy, _ = hmm.expected_counts(
                graphs[at : at + 32], with_unknown(emissions), lengths
            )
            joined = torch.cat([own[:n, :-1] for own, n in zip(occupancy, lengths, strict=True)])
            more = model.statistics(torch.cat(batch), joined)
            sums = more.plus(sums) if sums else more
        assert sums is not None
        model.update(sums)
    return model
