"""The neural acoustic model: encoder features to a posterior over phones for each frame."""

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
    # (phones,) posteriors of a model that knows only native speech, and only the lowest layer. It
    # has not learned, as the head and the higher layers have, to hear what must have been meant.
    native: Tensor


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

    def lowest(self, features: Tensor) -> Tensor:
        """As `forward`, from the first layer alone."""
        width = features.shape[-1]
        return (features[..., 0, :].float() - self.mean[:width]) * self.scale[:width]


class Member(nn.Module):
    """A small network that sees three frames to each side."""

    def __init__(self, inputs: int, width: int, outputs: int, dropout: float) -> None:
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
    """One or more members, averaged. Each of several is trained without one fold of the speakers,
    so that the scorers can learn from posteriors that are as uncertain as those of a new speaker.

    `native` is the width of the model of native speech. A head without one finds no onsets either.
    """

    def __init__(
        self,
        layers: int,
        inputs: int,
        phones: int,
        width: int,
        members: int,
        native: int = 0,
        dropout: float = 0.0,
    ) -> None:
        super().__init__()
        self.settings, self.phones = {"width": width, "members": members, "native": native}, phones
        self.mix = LayerMix(layers, inputs)
        sizes = inputs, width, phones + bool(native), dropout
        self.members = nn.ModuleList(Member(*sizes) for _ in range(members))
        self.native = Member(inputs, native, phones, dropout) if native else None

    def forward(self, features: Tensor, owner: Tensor, chosen: Tensor | None = None) -> Frames:
        """Recordings end to end (N, layers, inputs), and which each frame is from (N,).

        `chosen` (N, members) says which members' mean each frame gets; by default, all.
        """
        mixed = self.mix(features)
        each = torch.stack([member(mixed, owner) for member in self.members], 1)
        chosen = torch.ones_like(each[..., 0]) if chosen is None else chosen
        mean = (each * chosen[..., None]).sum(1) / chosen.sum(1, keepdim=True)
        log_probs = _floored(mean[:, : self.phones])
        if not self.native:
            return Frames(features, log_probs, torch.zeros_like(mean[:, 0]), log_probs)
        native = self.native(self.mix.lowest(features), owner)
        return Frames(features, log_probs, mean[:, -1], _floored(native))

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


def _floored(logits: Tensor) -> Tensor:
    """Log posteriors of at least `FLOOR`. Those under it still get a gradient."""
    log_probs = logits.log_softmax(1)
    return log_probs + (FLOOR - log_probs).clamp(min=0).detach()
