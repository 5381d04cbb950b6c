"""What the paper's tone models observe every 10 ms: pitch, beside a stream for the spectrum."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import torch
from torch import Tensor, nn

from capt.acoustic import EncoderSpec
from capt.acoustic.gaussian import Projection
from capt.acoustic.mfcc import MfccEncoder
from capt.audio.pitch import STEPS, Contour
from capt.papers.zhang.multispace import CEPSTRA, Frames

PITCH_UNITS = (3.0, 0.3, 0.08)  # semitones, a frame and a frame squared: about unit variance
AROUND, REACH = 50, 6  # steps: the deviation of the window for the local mean; half a long slope
USUAL, NARROWEST = 2.5, 0.8  # semitones of deviation that a voice is scaled to, and from at least


class Observer(nn.Module):
    def __init__(self, local_pitch: bool = False, projection: Sequence[int] = ()) -> None:
        """With a `Projection`'s sizes, the encoder's features stand in for the paper's cepstra."""
        super().__init__()
        self.settings = {"local_pitch": local_pitch, "projection": list(projection)}
        self.projection = Projection(*projection) if projection else None
        self.local_pitch, self.width = local_pitch, projection[-1] if projection else CEPSTRA

    def forward(self, samples: Tensor, features: Tensor, contour: Contour) -> Frames:
        """One recording, with its encoder features (T, layers, width)."""
        if self.projection:
            spectrum = self.projection(features.float()).repeat_interleave(STEPS, 0)
        else:
            spectrum = mfcc()([samples])[0].flatten(0, 1).float()
        pitch = _local_pitch(contour) if self.local_pitch else _pitch(contour.semitones)
        return Frames(spectrum, pitch, torch.from_numpy(contour.voiced))


def local_semitones(contour: Contour) -> np.ndarray:
    """From the pitch around each step, which sinks along a sentence, in a range of usual width."""
    weights = contour.confidence * contour.voiced + 1e-6
    window = np.exp(-0.5 * np.linspace(-4, 4, 8 * AROUND + 1) ** 2)
    total, weight = (
        np.convolve(np.pad(x, 4 * AROUND), window, "valid")
        for x in (contour.semitones * weights, weights)
    )
    semitones = contour.semitones - total / weight
    return semitones * USUAL / max(np.average(semitones**2, weights=weights) ** 0.5, NARROWEST)


def _pitch(semitones: np.ndarray) -> Tensor:
    """(T, 3) the height, and two orders of differences."""
    orders = [semitones]
    for _ in range(2):
        padded = np.pad(orders[-1], 2, "edge")
        orders.append(np.convolve(padded, [0.2, 0.1, 0, -0.1, -0.2], "valid"))
    return torch.from_numpy(np.stack(orders, 1) / PITCH_UNITS).clamp(-5, 5).float()


def _local_pitch(contour: Contour) -> Tensor:
    """(T, 3) the height, and a short and a long slope, whose outliers are drawn in."""
    height, slope, _ = _pitch(local_semitones(contour)).T
    padded = nn.functional.pad(height[None], (REACH, REACH), "replicate")[0]
    slopes = torch.stack([slope, padded[2 * REACH :] - padded[: -2 * REACH]], 1)
    return torch.cat([height[:, None], 1.3 * slopes.asinh()], 1)


@cache
def mfcc() -> MfccEncoder:
    return MfccEncoder(EncoderSpec("mfcc", (1, 2)))
