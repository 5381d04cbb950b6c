"""Make another voice from a recording: another size of speaker, speed, pitch and range."""

import random

import numpy as np
import torch
from torch import Tensor

from capt.audio import HOP, RATE, pitch, resample
from capt.backend.jit import inline, kernel

UNVOICED_PERIOD = 80  # samples
# The sizes and median pitches, in Hz, that make a man, a woman or a child of a man's voice.
SPEAKERS = (
    ((0.95, 1.0), (95, 150)),
    ((1.12, 1.16, 1.2), (175, 260)),
    ((1.25, 1.3, 1.4), (240, 350)),
)
WOMAN, WOMANS_SIZE = 170, 1.15  # Hz, above which a voice is taken for one; and her size


def other_voice(samples: Tensor, contour: pitch.Contour, rng: np.random.Generator) -> Tensor:
    """Resampling moves the formants; pitch and tempo are set apart from them."""
    size = rng.choice([0.84, 0.88, 0.92, 0.96, 1.0, 1.05, 1.1, 1.16, 1.24])
    if rng.random() < 0.65:
        changed = rng.uniform(-5, 5) + rng.uniform(0.6, 1.4) * contour.semitones
        samples = with_pitch(samples, contour, changed, rng.uniform(0.8, 1.3) / size)
    return resample(samples, round(RATE * size))


def other_speaker(contour: pitch.Contour, rng: random.Random) -> tuple[float, float]:
    """Another sex or age: a size to resample by, and the semitones to add before that."""
    hertz = pitch.REFERENCE * 2 ** (contour.median / 12)
    is_woman = hertz > WOMAN
    sizes, pitches = rng.choice([SPEAKERS[not is_woman], SPEAKERS[2]])
    size = round(rng.choice(sizes) / (WOMANS_SIZE if is_woman else 1), 2)
    return size, min(12 * float(np.log2(rng.uniform(*pitches) / size / hertz)), 14)


def stretched(samples: Tensor, factor: float) -> Tensor:
    """`factor` times as long, at the same pitch. Each grain is taken where it best goes on from the
    one before (WSOLA).
    """
    if factor == 1:
        return samples
    hop, reach, length = HOP * 3 // 4, HOP // 3, int(len(samples) * factor)
    source, window = np.pad(samples.numpy(), (hop + reach, 4 * hop + reach)), np.hanning(2 * hop)
    out, taken = np.zeros(length + 3 * hop, np.float32), reach - hop
    for at in range(0, length + hop, hop):
        due = int(at / factor)
        natural = source[taken + hop : taken + 3 * hop]
        taken = due + int(np.correlate(source[due : due + 2 * (hop + reach)], natural).argmax())
        out[at : at + 2 * hop] += window * source[taken : taken + 2 * hop]
    return torch.from_numpy(out[hop : hop + length])


def with_pitch(
    samples: Tensor, contour: pitch.Contour, changed: np.ndarray, tempo: float | np.ndarray = 1.0
) -> Tensor:
    """Pitch-synchronous overlap-add, which puts `changed` in place of the contour's semitones.

    `tempo` may have a value for each of them.
    """
    if not contour.voiced.any():
        return samples
    above = (contour.median + semitones for semitones in (contour.semitones, changed))
    periods = (RATE / pitch.REFERENCE / 2 ** (semitones / 12) for semitones in above)
    old, new = (np.where(contour.voiced, period, UNVOICED_PERIOD) for period in periods)
    return torch.from_numpy(_overlap_add(samples.numpy(), old, new, np.ones(len(old)) * tempo))


@kernel
def _overlap_add(
    samples: np.ndarray, old: np.ndarray, new: np.ndarray, tempo: np.ndarray
) -> np.ndarray:
    """`old` and `new` are the period, in samples, at each pitch frame."""
    marks, length = _pulses(samples, old), int(len(samples) * np.mean(1 / tempo))
    out, time, source, at = np.zeros(length, np.float32), 0.0, 0.0, 0
    while time < length - 1:
        while at + 1 < len(marks) and marks[at + 1] - source < source - marks[at]:
            at += 1
        mark, centre = marks[at], int(time)
        period, step = int(_at(old, mark)), _at(new, mark)
        first, last = min(period, mark, centre), min(period, len(samples) - mark, length - centre)
        for k in range(-first, last):
            window = 0.5 + 0.5 * np.cos(np.pi * k / period)
            out[centre + k] += samples[mark + k] * window * (step / period) ** 0.5
        time, source = time + step, source + step * _at(tempo, int(source))
    return out


@inline
def _pulses(samples: np.ndarray, periods: np.ndarray) -> list[int]:
    """One mark in each period, drawn to the waveform's peak where there is voice."""
    signed = samples if (samples**3).sum() > 0 else -samples
    marks, period = [0], _at(periods, 0)
    while marks[-1] + int(period) < len(samples):
        due, reach = marks[-1] + int(period), 0 if period == UNVOICED_PERIOD else int(period / 6)
        marks.append(due - reach + int(np.argmax(signed[due - reach : due + reach + 1])))
        period = _at(periods, marks[-1])
    return marks


@inline
def _at(values: np.ndarray, sample: int) -> float:
    return float(values[min(sample * pitch.STEPS // HOP, len(values) - 1)])
