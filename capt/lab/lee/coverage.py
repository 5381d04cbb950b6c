"""How many of a learner's errors a set of candidates holds, against its size: figures 3 and 4."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from capt.lab.lee.subjects import UNNAMED, Subject
from capt.learner import discovery
from capt.learner.instances import Context, distances
from capt.scoring import Model

TARGET = 0.77  # the paper's operating point
SHARES = np.r_[np.geomspace(1e-4, 0.6, 30), 1.0]  # of all pairs of segments that are within τ
Errors = Counter[tuple[Context, int]]  # how often each was labelled


@dataclass(frozen=True)
class Case:
    """A subject, with all that any setting of the method needs."""

    subject: Subject
    gains: np.ndarray
    distances: dict[str, np.ndarray]  # by variant
    nearest: dict[str, np.ndarray]
    thresholds: dict[str, np.ndarray]  # for each of SHARES

    @classmethod
    def of(cls, subject: Subject, model: Model, variants: dict[str, Any]) -> "Case":
        sounds = subject.sounds
        words = sounds.cut(subject.emissions, model.steps, words=True)
        gains = discovery.decoded_gains(sounds, words, model.hmms, discovery.possible(sounds))
        features = subject.features
        between = {name: distances(features[k], gamma) for name, (k, gamma) in variants.items()}
        nearest = {name: discovery.nearest(sounds, distance) for name, distance in between.items()}
        limits = {name: discovery.threshold(distance, SHARES) for name, distance in between.items()}
        return cls(subject, gains, between, nearest, limits)

    def first(self, variant: str, step: int) -> np.ndarray:
        return self.nearest[variant] <= self.thresholds[variant][step]

    def second(self, variant: str, step: int, n: int) -> np.ndarray:
        return discovery.filtered(self.subject.sounds, self.gains, self.first(variant, step), n)

    def learned(self, errors: Errors, by_phone: bool, least: float) -> np.ndarray:
        """The baseline: what other learners were labelled as saying, in the context or anywhere."""
        contexts, counts = self.subject.sounds.contexts, np.zeros(self.shape)
        phones = np.array([context[1] for context in contexts])
        for (context, said), count in errors.items():
            if by_phone or context in contexts:
                counts[phones == context[1] if by_phone else contexts[context], said] += count
        return (counts >= least) & discovery.possible(self.subject.sounds)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.subject.sounds.contexts), len(self.subject.sounds.phone_set)

    def truth(self) -> np.ndarray:
        found, named = np.zeros(self.shape, bool), self.subject.said != UNNAMED
        found[self.subject.sounds.context[named], self.subject.said[named]] = True
        return found


def curve(
    cases: Sequence[Case], sets: Callable[..., np.ndarray], settings: Iterable[tuple[Any, ...]]
) -> np.ndarray:
    """(settings, 3) the mean size of a context's set, the coverage, and the worst learner's."""
    rows, truths = [], [case.truth() for case in cases]
    errors = np.array([truth.sum() for truth in truths])
    for setting in settings:
        each = [sets(case, *setting) for case in cases]
        held = np.array([(one & truth).sum() for one, truth in zip(each, truths, strict=True)])
        worst = (held[errors > 0] / errors[errors > 0]).min(initial=1)
        rows.append([np.concatenate(each).sum(1).mean(), held.sum() / max(errors.sum(), 1), worst])
    return np.array(rows)


def size_at_target(points: np.ndarray) -> float:
    """Interpolated; infinite where the coverage is never reached."""
    if points[:, 1].max() < TARGET:
        return np.inf
    at = int((points[:, 1] >= TARGET).argmax())
    around = points[max(at - 1, 0) : at + 1]
    return float(np.interp(TARGET, around[:, 1], around[:, 0]))


def all_curves(
    cases: Sequence[Case], errors: Errors, lengths: Sequence[int]
) -> dict[str, dict[str, np.ndarray]]:
    """For each way to get candidates, the curve of each of its variants."""
    steps, variants = range(len(SHARES)), list(cases[0].nearest)
    least = np.geomspace(max(errors.values(), default=1) * 20, 1, 25)
    first = {v: curve(cases, Case.first, product([v], steps)) for v in variants}
    pairs = product(variants, lengths)
    second = {f"{v} {n}": curve(cases, Case.second, product([v], steps, [n])) for v, n in pairs}
    ways = {"context": False, "phone": True}
    options = {way: product([errors], [by_phone], least) for way, by_phone in ways.items()}
    learned = {way: curve(cases, Case.learned, tried) for way, tried in options.items()}
    return {"first": first, "second": second, "learned": learned}


def smallest(curves: dict[str, np.ndarray]) -> str:
    return min(curves, key=lambda name: (size_at_target(curves[name]), -curves[name][:, 1].max()))
