"""Pitch every 10 ms from the SwiftF0 tracker, and its normalisation for the speaker."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from capt.audio.signal import HOP, RATE, normalise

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
    semitones = bridged(12 * np.log2(found.pitch_hz / REFERENCE), found.confidence >= VOICED)
    columns = [np.interp(times, found.timestamps, x) for x in (semitones, found.confidence)]
    return torch.from_numpy(np.stack(columns, 1)).float()


def contour(tracked: Tensor) -> Contour:
    """Relative to the recording's median, so that a child and a man give the same numbers.

    Creak, as at the bottom of a third tone, is tracked an octave down or not at all. The floor
    keeps it low without making it an outlier.
    """
    semitones, confidence = tracked.float().numpy().T
    voiced = confidence >= VOICED
    median = float(np.median(semitones[voiced])) if voiced.any() else 0.0
    return Contour((semitones - median).clip(FLOOR, CEILING) * voiced.any(), confidence, median)


def bridged(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    if not known.any():
        return np.zeros_like(values)
    return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])


@cache
def _tracker() -> Any:
    from swift_f0 import SwiftF0

    return SwiftF0(threads=torch.get_num_threads(), spin=False)
