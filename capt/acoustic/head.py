"""The head: each frame's posterior over the language's phones, by which a text is aligned."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from capt.backend import slices

FLOOR = -14.0  # no single frame may outvote a whole word
PIECE, REACH = 1000, 3  # frames that are run at once, which bounds memory; and seen to each side


class Frames(NamedTuple):
    """What the network hears in each frame. The fields start with (N,), or padded with (B, T)."""

    features: Tensor  # (layers, width) the encoder's
    log_probs: Tensor  # (phones,) posteriors
    onsets: Tensor  # () the logit that a sound begins here, if there is speech


class LayerMix(nn.Module):
    """Standardises each of the encoder's layers, and adds them with learned weights."""

    mean: Tensor
    scale: Tensor

    def __init__(self, layers: int, width: int) -> None:
        super().__init__()
        self.shares = nn.Parameter(torch.zeros(layers))
        # Flat, so that they are stored at full precision.
        self.register_buffer("mean", torch.zeros(layers * width))
        self.register_buffer("scale", torch.ones(layers * width))

    def measure(self, features: Tensor) -> None:
        """Take the statistics from a sample (N, layers, width)."""
        deviation, mean = torch.std_mean(features.flatten(1).float(), dim=0)
        self.mean.copy_(mean)
        self.scale.copy_(1 / deviation.clamp(min=1e-3))

    def forward(self, features: Tensor) -> Tensor:
        """(..., layers, width) -> (..., width)."""
        layers = len(self.shares)
        weights = self.scale.view(layers, -1) * self.shares.softmax(0)[:, None]
        mixed = -(self.mean.view(layers, -1) * weights).sum(0)
        for layer in range(layers):  # one at a time stays in the cache
            mixed = torch.addcmul(mixed, features[..., layer, :].float(), weights[layer])
        return mixed


class FrameNetwork(nn.Module):
    """A small network that sees three frames to each side."""

    def __init__(self, inputs: int, width: int, outputs: int, dropout: float = 0.0) -> None:
        super().__init__()
        self.first = nn.Sequential(nn.Linear(inputs, width), nn.GELU(), nn.Dropout(dropout))
        self.context = nn.ModuleList(nn.Linear(3 * width, width) for _ in range(2))
        self.last = nn.Linear(width, outputs)

    def forward(self, frames: Tensor, owner: Tensor) -> Tensor:
        """Recordings end to end (N, inputs), and which each frame is from (N,) -> (N, outputs)."""
        x = self.first(frames)
        for reach, layer in enumerate(self.context, 1):
            wide, owners = F.pad(x, (0, 0, reach, reach)), F.pad(owner, (reach, reach))
            sides = slice(None, -2 * reach), slice(2 * reach, None)
            before, after = (wide[side] * (owners[side] == owner)[:, None] for side in sides)
            x = x + F.gelu(layer(torch.cat([before, x, after], dim=1)))
        return self.last(x).float()


class Head(nn.Module):
    """It also learns from the phones that experts passed, so it follows a reader with an accent.
    What that reader really said is for the `SoundModel` to tell.
    """

    def __init__(
        self, layers: int, inputs: int, phones: int, width: int, dropout: float = 0.0
    ) -> None:
        super().__init__()
        self.settings, self.mix = {"width": width}, LayerMix(layers, inputs)
        self.network = FrameNetwork(inputs, width, phones + 1, dropout)

    def forward(self, features: Tensor, owner: Tensor) -> Frames:
        """Recordings end to end (N, layers, inputs), and which each frame is from (N,)."""
        logits = self.network(self.mix(features), owner)
        return Frames(features, floored(logits[:, :-1]), logits[:, -1])

    def recordings(self, features: Sequence[Tensor]) -> list[Frames]:
        """Of any lengths (T, layers, inputs)."""
        device, lengths, pieces = self.mix.mean.device, [len(one) for one in features], []
        joined, owner = torch.cat(list(features)), torch.repeat_interleave(torch.tensor(lengths))
        for start in range(0, max(len(joined), 1), PIECE):
            slices.pause()
            margin = min(start, REACH)
            seen = slice(start - margin, start + PIECE + REACH)
            frames = self(joined[seen].to(device), owner[seen].to(device))
            pieces.append([field[margin : margin + PIECE] for field in frames[1:]])
        fields = (torch.cat(field).split(lengths) for field in zip(*pieces, strict=True))
        return list(map(Frames, features, *fields))


def floored(logits: Tensor) -> Tensor:
    """Log posteriors of at least `FLOOR`. Those under it still get a gradient."""
    log_probs = logits.log_softmax(-1)
    return log_probs + (FLOOR - log_probs).clamp(min=0).detach()
