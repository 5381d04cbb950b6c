"""Rhythm from how a warp bends, and intonation from the pitch along it."""

from typing import NamedTuple

import numpy as np

from capt.comparison.comparer import Speech

BEAT = 10  # frames of the reference's speech: about a syllable
SLACK = 3  # frames that are added to each length, as the alignment is no finer
FREE_TEMPO = np.log(1.3)  # so much slower or faster is no fault
TEMPO_WEIGHT = 0.5
LEAST_VOICED = 5  # frames
LEVEL = 0.2  # a variance of pitch, under which two tunes are both level and so alike


class Beats(NamedTuple):
    """K stretches of the reference, and how much longer the learner took over each."""

    edges: np.ndarray  # (K + 1,) among the learner's frames of speech
    bends: np.ndarray  # (K,) log ratios of the lengths, with pauses, less their median
    tempo: float  # the log ratio of the whole

    @property
    def distance(self) -> float:
        slow = max(abs(self.tempo) - FREE_TEMPO, 0)
        return float(np.sqrt(np.mean(self.bends**2)) + TEMPO_WEIGHT * slow)


def beats(learner: Speech, reference: Speech, match: np.ndarray) -> Beats:
    """`match` is a `Warp`'s."""
    size, own = len(reference.at), np.arange(len(match))
    theirs = np.linspace(0, size - 1, max(round(size / BEAT), 1) + 1)
    edges = np.interp(theirs, np.maximum.accumulate(match), own)
    edges[[0, -1]] = 0, own[-1]
    pairs = (learner, edges), (reference, theirs)
    ours, model = (np.diff(frames_at(*pair)) + SLACK for pair in pairs)
    ratios = np.log(ours / model)
    return Beats(edges, ratios - np.median(ratios), float(np.log(ours.sum() / model.sum())))


def frames_at(speech: Speech, places: np.ndarray) -> np.ndarray:
    """Places among the frames of speech -> among all frames."""
    return np.interp(places, np.arange(len(speech.at)), speech.at)


def matched_pitch(reference: Speech, match: np.ndarray) -> np.ndarray:
    """(N,) the reference's, at each of the learner's frames."""
    return reference.pitch[match.round().astype(int)]


def pitch_distance(own: np.ndarray, matched: np.ndarray) -> float | None:
    """0 for the same tune, near 1 for an unrelated one or a monotone, and 2 for one upside down.

    None if the two are seldom voiced together, as in a whisper.
    """
    voiced = ~np.isnan(own - matched)
    if voiced.sum() < LEAST_VOICED:
        return None
    own, matched = own[voiced], matched[voiced]
    return float((own - matched).var() / (own.var() + matched.var() + LEVEL))
