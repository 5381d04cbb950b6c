"""Decoded samples to the one form that models see: mono, 16 kHz, at a fixed level."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from capt.backend import groups

RATE = 16_000
HOP = 320  # samples in one frame of every encoder
FRAME_RATE = RATE // HOP
SPEECH_LEVEL = 0.1
FULL_SCALE = 0.985
PIECE_SECONDS, PIECE_VALUES = 20, 1 << 21  # the most of a source that is worked on at once


@dataclass(frozen=True)
class Audio:
    """A recording, with what was known of it before it was resampled."""

    samples: Tensor  # (N,) float32 at RATE
    source_rate: int = RATE
    clipped: float = 0.0  # share of the source's samples stuck at its peak
    damaged: bool = False  # part of the file could not be decoded
    origin: tuple[str, float] | None = None  # its file, and the second there at which it begins

    @property
    def duration(self) -> float:
        return len(self.samples) / RATE


def resample(samples: Tensor, source: int, target: int = RATE) -> Tensor:
    """(..., N) at `source` Hz to (..., M) at `target` Hz."""
    if source == target:
        return samples
    from torchaudio.functional import resample as sinc

    ratio = _ratio(source, target)
    return sinc(samples, ratio.numerator, ratio.denominator, lowpass_filter_width=24)


def _ratio(source: int, target: int) -> Fraction:
    # The filter bank grows with the reduced fraction: 44,101 Hz exactly would take gigabytes.
    return Fraction(source, target).limit_denominator(1000)


def assemble(blocks: Iterable[np.ndarray], rate: int) -> Audio:
    """Join (channels, N) blocks. They are mixed and resampled as they come, and so never held."""
    mixer = _Mixer()
    done = list(_resampled(map(mixer, _gathered(blocks, PIECE_SECONDS * rate)), rate))
    return Audio(torch.cat(done) if done else torch.zeros(0), rate, mixer.clipped)


def _gathered(blocks: Iterable[np.ndarray], samples: int) -> Iterator[np.ndarray]:
    """Longer blocks, of about so many samples, or fewer where there are many channels."""
    waiting, held = [], 0
    for block in blocks:
        waiting.append(block)
        held += block.shape[1]
        if held >= min(samples, PIECE_VALUES // len(block)):
            yield np.concatenate(waiting, axis=1)
            waiting, held = [], 0
    if held:
        yield np.concatenate(waiting, axis=1)


def _resampled(pieces: Iterable[Tensor], rate: int) -> Iterator[Tensor]:
    """Pieces (N,) at `RATE`. Each is filtered with a margin of its neighbours, to leave no seam."""
    ratio = _ratio(rate, RATE)
    periods = RATE // 100 // ratio.denominator + 1
    margin, trim = periods * ratio.numerator, periods * ratio.denominator
    held, skip = torch.zeros(0), 0
    for piece in pieces:
        if (steps := len(held) // margin - 1) > 1:
            yield resample(held, rate)[skip : steps * trim]
            held, skip = held[(steps - 1) * margin :], trim
        held = torch.cat([held, piece])
    if len(held):
        yield resample(held, rate)[skip:]


class _Mixer:
    """Averages the channels, first turning over any that has so far cancelled the loudest."""

    def __init__(self) -> None:
        self.covariance, self.stuck, self.total = torch.zeros(()), 0, 0

    @property
    def clipped(self) -> float:
        return self.stuck / max(self.total, 1)

    def __call__(self, block: np.ndarray) -> Tensor:
        """(channels, N) -> (N,)."""
        self.stuck, self.total = self.stuck + _count_clipped(block), self.total + block.shape[1]
        channels = torch.from_numpy(block)
        if len(channels) == 1:
            return channels[0]
        self.covariance = self.covariance + channels.cov(correction=0) * block.shape[1]
        signs = torch.where(self.covariance[self.covariance.diagonal().argmax()] < 0, -1.0, 1.0)
        return signs @ channels / len(signs)


def _count_clipped(block: np.ndarray) -> int:
    """Samples at full scale, or on a flat top at a lower level, in the worst channel."""
    size = np.abs(block)
    peak = float(size.max())
    if peak < 0.01:  # a few quantisation steps, where every value repeats
        return 0
    limit = FULL_SCALE if FULL_SCALE <= peak < 2 else 0.999 * peak
    return int((size >= limit).sum(axis=1).max())


def frame_levels(samples: Tensor) -> Tensor:
    """(N,) -> (N // HOP,) standard deviation of each frame."""
    count = samples.shape[0] // HOP
    frames = samples[: count * HOP].reshape(count, HOP)
    return (frames - frames.mean(1, keepdim=True)).norm(dim=1) / (HOP - 1) ** 0.5  # `std` is slow


def speech_level(samples: Tensor) -> float:
    """The level of the loud frames, which neither long silence nor one click moves much."""
    return float(_speech_level(samples))


def _speech_level(samples: Tensor) -> Tensor:
    levels = frame_levels(samples.detach())
    ordered = F.pad(levels, (0, 1)).sort(descending=True).values
    reference = ordered[(groups.count(levels)[None] // 4).clamp(max=5)]
    return ordered[(levels >= 0.1 * reference).sum(0, keepdim=True) // 5]


def normalise(samples: Tensor) -> Tensor:
    """Remove the offset and bring speech to one level, so that gain cannot move a score."""
    return (samples - samples.mean()) * (SPEECH_LEVEL / _speech_level(samples).clamp(min=1e-6))
