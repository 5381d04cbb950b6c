"""From a learner's speech and some references to scores, and the places that differ most."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import torch

from capt.audio import FRAME_RATE
from capt.comparison import prosody
from capt.comparison.comparer import Comparer, Scales, Speech, points
from capt.comparison.warp import Warp, chance, cuts_of, smoothed, warp
from capt.result import Comparison, ComparisonScores, Difference, Track, Word

UNSCORED = ComparisonScores(0.0, 0.0, 0.0, 0.0)
# How far a beat must bend, in log ratio, and a pitch stray, in deviations, to be pointed to.
BENT, STRAYED = np.log(2.2), 1.6
SHORTEST = {"sounds": 2, "rhythm": 2, "intonation": 7}  # frames of a place that differs
FRAMES_FOR_EACH = 100  # of speech, for each place that is listed beyond the first three
NOTICED, STANDING_OUT = 0.8, 0.75  # the `_excess` from which a sound counts, and what it costs
TRACK_STEP, PAUSE = 2, 10  # frames


class Pair(NamedTuple):
    """A learner's speech beside one reference's."""

    reference: Speech
    warp: Warp
    beats: prosody.Beats
    pitch: np.ndarray  # (N,) the reference's, at the learner's frames
    distances: tuple[float, float, float | None]  # of the sounds, rhythm and intonation
    chance: float  # see `warp.chance`


@torch.no_grad()
def paired(comparer: Comparer, learner: Speech, reference: Speech) -> Pair:
    sounds, words = comparer.projection(learner)
    their_sounds, their_words = comparer.projection(reference)
    found = warp(sounds, their_sounds, cuts := cuts_of(words, their_words))
    beats = prosody.beats(learner, reference, found.match)
    pitch = prosody.matched_pitch(reference, found.match)
    distances = found.distance, beats.distance, prosody.pitch_distance(learner.pitch, pitch)
    return Pair(reference, found, beats, pitch, distances, float(chance(words, their_words, cuts)))


def compare(comparer: Comparer, learner: Speech, references: Sequence[Speech]) -> Comparison:
    """Each reference has speech. One that says something else is passed over."""
    if not len(learner.at):
        return Comparison("no_speech", UNSCORED)
    scales = comparer.scales
    every = enumerate(paired(comparer, learner, one) for one in references)
    pairs = {at: pair for at, pair in every if pair.chance < scales.off_script}
    if not pairs:
        return Comparison("off_script", UNSCORED)
    nearest = min(pairs, key=lambda at: pairs[at].distances[0])
    each = [_excess(learner, pair, scales) for pair in pairs.values()]
    excess = {kind: np.min([own[kind] for own in each], 0) for kind in SHORTEST}
    differences = _differences(learner, excess, pairs[nearest])
    standing_out = float((excess["sounds"] - NOTICED).clip(0, 1).mean())
    found = scores([pair.distances for pair in pairs.values()], scales, standing_out)
    return Comparison("ok", found, differences, nearest, _track(learner, pairs[nearest]))


def scores(
    distances: Sequence[Sequence[float | None]], scales: Scales, standing_out: float = 0.0
) -> ComparisonScores:
    """From each reference's three distances. Any of them is a right way to say it, so the nearest
    counts for half, and the mean, which is steadier, for the other half.

    The experts' scale hardly notices one wrong sound in a good reading, so `sounds` also falls with
    the share of the speech that is `standing_out`.
    """
    found: list[Any] = []
    each = scales.sounds, scales.rhythm, scales.intonation
    for own, scale in zip(zip(*distances, strict=True), each, strict=True):
        known = torch.tensor([x for x in own if x is not None])
        found.append(
            float(points((known.min() + known.mean()) / 2, *scale)) if len(known) else None
        )
    found[0] *= 1 - STANDING_OUT * standing_out
    weighed = [pair for pair in zip(found, scales.weights, strict=True) if pair[0] is not None]
    total = sum(x * weight for x, weight in weighed) / sum(weight for _, weight in weighed)
    return ComparisonScores(round(total, 1), *(x and round(x, 1) for x in found))


def _differences(learner: Speech, excess: dict[str, np.ndarray], nearest: Pair) -> list[Difference]:
    """Places that differ from every reference: the worst of them, in order of time."""
    places, stretch = [], np.cumsum(np.diff(learner.at, prepend=0) > PAUSE)
    for kind, shortest in SHORTEST.items():
        # Only a difference of rhythm may hold a pause.
        runs = _runs((excess[kind] > 1) * (1 + stretch * (kind != "rhythm")))
        places += [(excess[kind][a:b].max(), a, b, kind) for a, b in runs if b - a >= shortest]
    worst = sorted(places, reverse=True)[: 3 + len(learner.at) // FRAMES_FOR_EACH]
    found = []
    for _, start, end, kind in sorted(worst, key=lambda place: place[1]):
        theirs = prosody.frames_at(nearest.reference, nearest.warp.match[[start, end - 1]])
        frames = learner.at[start], learner.at[end - 1] + 1, theirs.min(), theirs.max() + 1
        found.append(Difference(*_seconds(np.array(frames)), kind))  # type: ignore[arg-type, call-arg]
    return found


def _excess(learner: Speech, pair: Pair, scales: Scales) -> dict[str, np.ndarray]:
    """(N,) for each kind, how much each frame differs. Over 1 it is pointed to."""
    beat = np.searchsorted(pair.beats.edges[1:-1], np.arange(len(learner.at)))
    gaps = smoothed(torch.from_numpy(np.nan_to_num(learner.pitch - pair.pitch))).numpy()
    costs = pair.warp.costs
    return {
        "sounds": costs / min(scales.differs, float(np.median(costs)) + scales.stands_out),
        "rhythm": np.abs(pair.beats.bends[beat]) / BENT,
        "intonation": np.abs(gaps) / STRAYED,
    }


def _runs(labels: np.ndarray) -> Iterator[tuple[int, int]]:
    """Of one label, other than 0."""
    for label, run in groupby(range(len(labels)), labels.__getitem__):
        if label:
            places = list(run)
            yield places[0], places[-1] + 1


def _seconds(frames: np.ndarray) -> list[float]:
    return (frames / FRAME_RATE).round(3).tolist()


def _track(learner: Speech, pair: Pair) -> Track:
    times = learner.at, prosody.frames_at(pair.reference, pair.warp.match)
    pitches = (x[::TRACK_STEP].astype(float).round(2) for x in (learner.pitch, pair.pitch))
    own, theirs = (np.where(np.isnan(x), None, x).tolist() for x in pitches)  # type: ignore[call-overload]
    time, reference_time = (_seconds(x[::TRACK_STEP] + 0.5) for x in times)
    return Track(time, reference_time, own, theirs)


def with_words(comparison: Comparison, words: Sequence[Word]) -> Comparison:
    """Each difference gets the place of the word that it lies in most, or else nearest to."""
    timed = {at: word for at, word in enumerate(words) if word.start is not None}

    def place(one: Difference) -> int | None:
        def overlap(at: int) -> float:
            return min(one.end, timed[at].end or 0) - max(one.start, timed[at].start or 0)

        return max(timed, key=overlap, default=None)

    return replace(
        comparison, differences=[replace(x, word=place(x)) for x in comparison.differences]
    )
