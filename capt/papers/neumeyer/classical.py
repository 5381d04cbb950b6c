"""The machine scores of Neumeyer et al. (2000). Equation numbers are theirs.

They need only native speech. `emissions` is always (T, phones * states), Gaussian or neural.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import nan

import numpy as np
from rapidfuzz.distance import Levenshtein
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from capt import hmm
from capt.acoustic import PhoneModels, expand
from capt.alignment import Segment, decode, one_of
from capt.languages import PhoneSet, bare
from capt.papers.neumeyer import norms as native
from capt.papers.neumeyer.norms import Norms, Parts

SCORES = (
    *("global_likelihood", "local_likelihood", "normalised_likelihood", "posterior"),
    *("recognition_accuracy", "duration_score", "word_duration_score", "syllabic_timing"),
)


def segment_likelihoods(
    hmms: PhoneModels, emissions: Tensor, segments: Sequence[Segment]
) -> tuple[np.ndarray, np.ndarray]:
    """(N,) each segment's best path under its own phone (1), and under the best of all phones."""
    frames = pad_sequence([emissions[s.start : s.end] for s in segments], batch_first=True)
    phones = native.columns(segments, hmms.phones).tolist()
    *graphs, anything = _phone_graphs(hmms, hmms.transitions.numpy().tobytes())
    choices, lengths = ([graphs[phone] for phone in phones], [anything]), native.lengths(segments)
    forced, best = (np.array([p.score for p in hmm.viterbi(x, frames, lengths)]) for x in choices)
    return forced, best


@lru_cache(4)
def _phone_graphs(hmms: PhoneModels, transitions: bytes) -> list[hmm.Graph]:
    """Each phone's HMM, and then any one of them. They are kept while `transitions` stand."""
    every = tuple(range(len(hmms.phones)))
    return [hmms.graph(expand(one_of(some), hmms.states)) for some in (*zip(every), every)]


def global_average(scores: np.ndarray, lengths: np.ndarray) -> float:
    """(2): long phones weigh more."""
    return float(scores.sum() / lengths.sum()) if len(scores) else nan


def local_average(scores: np.ndarray, lengths: np.ndarray) -> float:
    """(3), (4) and (7): every phone weighs the same."""
    return _mean(scores / lengths)


def segment_posteriors(
    log_posteriors: Tensor, segments: Sequence[Segment], phone_set: PhoneSet
) -> np.ndarray:
    """(6): from (T, phones), each segment's sum for its own phone (N,)."""
    frames, phones = log_posteriors.numpy(), native.columns(segments, phone_set)
    return np.array([frames[s.start : s.end, phones[i]].sum() for i, s in enumerate(segments)])


def recognition_accuracy(expected: Sequence[str], recognised: Sequence[str]) -> float:
    """One less the substitutions, deletions and insertions for each expected phone."""
    return 1 - Levenshtein.distance(expected, recognised) / len(expected)


def duration_log_probs(norms: Norms, segments: Sequence[Segment], rate: float) -> np.ndarray:
    """(N,) the terms of (8), with lengths normalised by the rate of speech as in (9)."""
    bins = native.bins(native.lengths(segments) * rate)
    return norms.duration.numpy()[native.columns(segments, norms.phones), bins]


def syllabic_timing(norms: Norms, segments: Sequence[Segment]) -> float:
    return _mean(norms.period.numpy()[native.bins(native.syllable_periods(segments, norms.phones))])


def recognise(hmms: PhoneModels, norms: Norms, emissions: Tensor) -> list[str]:
    """The phones that are heard under the native phone grammar."""
    return decode(norms.grammar, hmms, emissions).phones()


def machine_scores(
    hmms: PhoneModels,
    norms: Norms,
    emissions: Tensor,
    parts: Parts,
    rate: float | None = None,
    near_silence: bool = False,
) -> dict[str, float]:
    """All of `SCORES` for one sentence; NaN for what it is too short to show.

    `rate` is the speaker's rate of speech, by default this sentence's. Phones next to silence are
    left out, unless `near_silence` is set or there are no others.
    """
    segments = native.flat(parts)
    lengths, inner = native.lengths(segments), native.away_from_silence(segments)
    kept = inner if inner.any() and not near_silence else np.ones_like(inner)
    forced, best = segment_likelihoods(hmms, emissions, segments)
    heard = kept & np.isfinite(forced)  # a phone can be too short for its HMM
    posteriors = segment_posteriors(hmms.posteriors(emissions), segments, hmms.phones)
    durations = duration_log_probs(norms, segments, rate or native.rate_of_speech(segments))
    expected = [bare(segment.phone) for segment in segments]
    return {
        "global_likelihood": global_average(forced[heard], lengths[heard]),
        "local_likelihood": local_average(forced[heard], lengths[heard]),
        "normalised_likelihood": local_average(forced[heard] - best[heard], lengths[heard]),
        "posterior": local_average(posteriors[heard], lengths[heard]),
        "recognition_accuracy": recognition_accuracy(expected, recognise(hmms, norms, emissions)),
        "duration_score": _mean(durations[kept]),
        "word_duration_score": _mean(norms.word_log_probs(parts)[kept]),
        "syllabic_timing": syllabic_timing(norms, segments),
    }


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else nan
