"""Pitch, voicing and loudness every 10 ms, from one short-time spectrum.

`pitch.track` is the better tracker, but would add a third to the time that scoring takes. Stress,
tones and monotony need no more than the autocorrelation gives.
"""

from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from capt.audio import pitch
from capt.audio.pitch import REFERENCE, STEPS
from capt.audio.signal import HOP, RATE, normalise
from capt.backend import groups

WINDOW, SIZE, LAG_RATE = 768, 1024, 8000  # samples; points of the transform; Hz of the lags
LOWEST, HIGHEST = 60, 600  # Hz
BANDS = ((60, 500), (500, 1800), (1800, 3600))  # Hz; effort raises the upper ones
VOICED = 0.5
HIGHER = 0.004  # in favour of each semitone, since twice the period fits as well as the period
BLOCK = 4000  # steps that are transformed at once


class Tracks(NamedTuple):
    """Each starts with (T * STEPS,)."""

    semitones: Tensor  # above `pitch.REFERENCE`; meaningless where there is no voice
    voicing: Tensor  # from 0 to 1
    levels: Tensor  # (BANDS,) dB, in a levelled recording


def track(samples: Tensor) -> Tracks:
    """(N,) of at least one frame. Each pitch is the best peak near the pitches around it."""
    hop, steps = HOP // STEPS, samples.shape[0] // HOP * STEPS
    padded = F.pad(normalise(samples), ((WINDOW - hop) // 2, WINDOW))
    frames = padded[: (steps - 1) * hop + WINDOW].unfold(0, WINDOW, hop)
    blocks = map(_analysed, [frames] if torch.compiler.is_compiling() else frames.split(BLOCK))
    heights, pitches, levels = (torch.cat(field) for field in zip(*blocks, strict=True))
    is_loud = ((levels.amax(1) + 22) / 3).sigmoid()
    merits = heights + HIGHER * pitches
    for reach in (None, 12):  # first the speaker's range, and then the syllable's
        best = merits.argmax(1, keepdim=True)
        weights = (heights.gather(1, best)[:, 0].clamp(min=0) ** 4 * is_loud).clamp(min=1e-9)
        around = _typical(pitches.gather(1, best)[:, 0], weights, reach)
        merits = merits - 0.02 * ((pitches - around[:, None]).abs() - 6).clamp(min=0)
    best = merits.argmax(1, keepdim=True)
    voicing = ((heights.gather(1, best)[:, 0] - 0.45) * 10).sigmoid() * is_loud
    nearby = F.pad(pitches.gather(1, best).T, (2, 2), "replicate")[0].unfold(0, 5, 1)
    return Tracks(nearby.sort(1).values[:, 2], voicing, levels)


def cleaned(tracks: Tracks) -> Tracks:
    """Without the hum, echo and stray octaves beside a voice, and with its gaps bridged."""
    level = tracks.levels.logsumexp(1)
    loudest = F.pad(level, (20, 20), value=-torch.inf).unfold(0, 41, 1).amax(1)
    voicing = tracks.voicing * ((level - loudest + 18) / 3).sigmoid()
    near, order = F.pad(tracks.semitones[None], (7, 7), "replicate")[0].unfold(0, 15, 1).sort(1)
    reached = (F.pad(voicing**2, (7, 7)).unfold(0, 15, 1) + 1e-6).gather(1, order).cumsum(1)
    median = near.gather(1, (reached < reached[:, -1:] / 2).sum(1, keepdim=True))[:, 0]
    voicing = voicing * (2 * (2.5 - (tracks.semitones - median).abs())).sigmoid()
    return Tracks(pitch.bridged(tracks.semitones, voicing > 0.35), voicing, tracks.levels)


def line(tracks: Tracks) -> Tensor:
    """(S, 2) as `pitch.track` gives it."""
    semitones = pitch.bridged(tracks.semitones, tracks.voicing >= pitch.VOICED)
    return torch.stack([semitones, tracks.voicing], 1)


def contour(tracks: Tracks) -> pitch.Contour:
    return pitch.contour(line(tracks))


def _analysed(frames: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """(S, WINDOW) -> the heights and pitches (S, 6) of the highest peaks, and the levels."""
    window, own, passband, bands = _filters()
    spectrum = torch.fft.rfft(frames * window, SIZE)[:, : len(passband)]
    power = spectrum.real**2 + spectrum.imag**2
    lags = _autocorrelation(power**0.75 * passband) / own  # the root weakens a strong formant
    left, middle, right = lags[:, :-2], lags[:, 1:-1], lags[:, 2:]
    shift = ((left - right) / (2 * (left - 2 * middle + right).clamp(max=-1e-6))).clamp(-0.5, 0.5)
    periods = torch.arange(1, lags.shape[1] - 1) + shift
    is_peak = (middle > left) & (middle >= right) & (periods > LAG_RATE / HIGHEST)
    heights = (middle - (left - right) * shift / 4).clamp(max=1) * is_peak
    pitches = 12 * (LAG_RATE / REFERENCE / periods.clamp(min=LAG_RATE / HIGHEST)).log2()
    order = -1e-9 * groups.places(periods[0])  # breaks ties the same way on every runtime
    at = (heights + HIGHER * pitches).where(is_peak, order).topk(6).indices
    heights, pitches = heights.gather(1, at), pitches.gather(1, at)
    return heights, pitches, 10 * (power @ bands / WINDOW + 1e-5).log10()


def _autocorrelation(power: Tensor) -> Tensor:
    lags = torch.fft.irfft(power, SIZE * LAG_RATE // RATE)[..., : LAG_RATE // LOWEST + 2]
    return lags / lags[..., :1].clamp(min=1e-12)


def _typical(pitches: Tensor, weights: Tensor, reach: int | None) -> Tensor:
    """(S,) the weighted mean within `reach` steps or, with none, the median of all."""
    if reach is None:
        return quantiles(pitches, weights, 0.5).expand_as(pitches)
    both = torch.stack([pitches * weights, weights])[:, None]
    total, weight = F.avg_pool1d(both, 2 * reach + 1, 1, reach)[:, 0]
    return total / weight


def quantiles(values: Tensor, weights: Tensor, *shares: float) -> Tensor:
    """Of (S,) weighted values, one for each share."""
    ordered, order = values.sort()
    reached = weights[order].cumsum(0)
    places = torch.searchsorted(reached, reached[-1] * torch.tensor(shares))
    return ordered[places.minimum(groups.count(values) - 1)]


@cache
def _filters() -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The window, its own autocorrelation, the band that carries pitch, and the levels' bands."""
    hertz = torch.arange(SIZE * LAG_RATE // RATE // 2 + 1) * RATE / SIZE
    window = torch.hann_window(WINDOW)
    own = _autocorrelation(torch.fft.rfft(window, SIZE).abs()[: len(hertz)] ** 1.5)
    passband = ((hertz - 40) / 40).clamp(0, 1) * ((2000 - hertz) / 1200).clamp(0, 1)
    bands = torch.stack([(hertz >= low) & (hertz < high) for low, high in BANDS], 1)
    return window, own, passband, bands.float()
