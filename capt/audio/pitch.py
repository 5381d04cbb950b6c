"""Pitch every 10 ms from the SwiftF0 tracker, and its normalisation for the speaker."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from capt.audio.signal import HOP, RATE, normalise
from capt.backend import groups

STEPS = 2  # pitch frames to each of the encoder's
LOWEST, HIGHEST = 50.0, 700.0  # Hz: from creak to a child's first tone
VOICED = 0.25  # the tracker's confidence; its own 0.5 drops the low tones of noisy speech
REFERENCE = 100.0  # Hz at 0 semitones
FLOOR, CEILING = -9.0, 11.0  # semitones from the speaker's median


class Contour(NamedTuple):
    """Each is (T * STEPS,)."""

    semitones: np.ndarray  # from the speaker's median; bridged where there is no voice
    confidence: np.ndarray  # that there is voice
    median: float  # in semitones above REFERENCE

    @property
    def voiced(self) -> np.ndarray:
        return self.confidence >= VOICED


def track(samples: Tensor) -> Tensor:
    """(N,) -> (N // HOP * STEPS, 2) semitones above REFERENCE, and confidence."""
    times = (np.arange(len(samples) // HOP * STEPS) + 0.5) * HOP / STEPS / RATE
    if not len(times):
        return torch.zeros(0, 2)
    found = _tracker().detect(normalise(samples).numpy(), RATE, LOWEST, HIGHEST)
    given = 12 * np.log2(found.pitch_hz / REFERENCE), found.confidence >= VOICED
    semitones = bridged(*map(torch.from_numpy, given)).numpy()
    columns = [np.interp(times, found.timestamps, x) for x in (semitones, found.confidence)]
    return torch.from_numpy(np.stack(columns, 1)).float()


def contour(tracked: Tensor) -> Contour:
    """Of what `track` gives."""
    semitones, confidence = tracked.float().unbind(1)
    heights, median = centred(semitones, confidence >= VOICED)
    return Contour(heights.numpy(), confidence.numpy(), float(median))


def centred(semitones: Tensor, voiced: Tensor) -> tuple[Tensor, Tensor]:
    """Relative to the recording's median, so that a child and a man give the same numbers; and
    that median.

    Creak, as at the bottom of a third tone, is tracked an octave down or not at all. The floor
    keeps it low without making it an outlier.
    """
    ordered = F.pad(semitones.where(voiced, torch.inf), (0, 1), value=torch.inf).sort().values
    count = voiced.sum()
    middle = torch.stack([(count - 1).clamp(min=0), count]) // 2
    median = ordered[middle].mean().where(count > 0, 0.0)
    return (semitones - median).clamp(FLOOR, CEILING) * (count > 0), median


def bridged(values: Tensor, known: Tensor) -> Tensor:
    """(S,) with straight lines between the `known` ones, or zeros if there is none."""
    before, after = groups.latest(known), groups.soonest(known)
    before, after = before.where(before >= 0, after), after.where(after < known.shape[0], before)
    share = (groups.places(known) - before) / (after - before).clamp(min=1)
    first, last = (F.pad(values, (1, 1))[at + 1] for at in (before, after))
    return first + share * (last - first)


@cache
def _tracker() -> Any:
    from swift_f0 import SwiftF0

    return SwiftF0(threads=torch.get_num_threads(), spin=False)
