"""Make another voice from a recording: another size of speaker, speed, pitch and range."""

import numpy as np
import torch
from torch import Tensor

from capt.audio import HOP, RATE, pitch, prosody, resample

UNVOICED_PERIOD = 80  # samples


def other_voice(samples: Tensor, contour: pitch.Contour, rng: np.random.Generator) -> Tensor:
    """Resampling moves the formants; pitch and tempo are set apart from them."""
    size = rng.choice([0.84, 0.88, 0.92, 0.96, 1.0, 1.05, 1.1, 1.16, 1.24])
    if rng.random() < 0.65:
        changed = rng.uniform(-5, 5) + rng.uniform(0.6, 1.4) * contour.semitones
        samples = with_pitch(samples, contour, changed, rng.uniform(0.8, 1.3) / size)
    return resample(samples, round(RATE * size))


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


def contour_of(tracks: prosody.Tracks) -> pitch.Contour:
    semitones = pitch.bridged(tracks.semitones.numpy(), tracks.voicing.numpy() >= pitch.VOICED)
    return pitch.contour(torch.stack([torch.from_numpy(semitones).float(), tracks.voicing], 1))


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


def _overlap_add(
    samples: np.ndarray, old: np.ndarray, new: np.ndarray, tempo: np.ndarray
) -> np.ndarray:
    """`old` and `new` are the period, in samples, at each pitch frame."""
    margin = int(max(old.max(), new.max())) + 2
    padded, marks = np.pad(samples, margin), _pulses(samples, old)
    length = int(len(samples) * np.mean(1 / tempo))
    out, time, source = np.zeros(length + 2 * margin, np.float32), 0.0, 0.0
    while time < length - 1:
        mark = marks[np.abs(marks - source).argmin()]
        period, step = int(_at(old, mark)), _at(new, mark)
        grain = padded[margin + mark - period : margin + mark + period + 1]
        start = margin + int(time) - period
        out[start : start + len(grain)] += grain * np.hanning(len(grain)) * (step / period) ** 0.5
        time, source = time + step, source + step * _at(tempo, int(source))
    return out[margin:-margin]


def _pulses(samples: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """One mark in each period, drawn to the waveform's peak where there is voice."""
    signed = samples if (samples**3).sum() > 0 else -samples
    marks = [0]
    while (due := marks[-1] + int(period := _at(periods, marks[-1]))) < len(samples):
        reach = 0 if period == UNVOICED_PERIOD else int(period / 6)
        marks.append(due - reach + int(signed[due - reach : due + reach + 1].argmax()))
    return np.array(marks)


def _at(values: np.ndarray, sample: int) -> float:
    return float(values[min(sample * pitch.STEPS // HOP, len(values) - 1)])
