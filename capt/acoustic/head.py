"""The neural acoustic model: encoder features to a posterior over phones for each frame."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

FLOOR = -14.0  # no single frame may outvote a whole word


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


class Member(nn.Module):
    """A small network that sees three frames to each side."""

    def __init__(self, inputs: int, width: int, phones: int, dropout: float) -> None:
        super().__init__()
        self.first = nn.Sequential(nn.Linear(inputs, width), nn.GELU(), nn.Dropout(dropout))
        self.context = nn.ModuleList(nn.Linear(3 * width, width) for _ in range(2))
        self.last = nn.Linear(width, phones)

    def forward(self, frames: Tensor, owner: Tensor) -> Tensor:
        """Recordings end to end (N, inputs), and which each frame is from (N,) -> (N, phones)."""
        x = self.first(frames)
        for reach, layer in enumerate(self.context, 1):
            wide, owners = F.pad(x, (0, 0, reach, reach)), F.pad(owner, (reach, reach))
            sides = slice(None, -2 * reach), slice(2 * reach, None)
            before, after = (wide[side] * (owners[side] == owner)[:, None] for side in sides)
            x = x + F.gelu(layer(torch.cat([before, x, after], dim=1)))
        return self.last(x).float().log_softmax(1)


class Head(nn.Module):
    """Several members, averaged. Each is trained without one fold of the speakers, so that the
    scorers can learn from posteriors that are as uncertain as those of a new speaker.
    """

    def __init__(
        self, layers: int, inputs: int, phones: int, width: int, members: int, dropout: float = 0.0
    ) -> None:
        super().__init__()
        self.settings = {"width": width, "members": members}
        self.mix = LayerMix(layers, inputs)
        self.members = nn.ModuleList(Member(inputs, width, phones, dropout) for _ in range(members))

    def run(self, member: int, mixed: Sequence[Tensor]) -> Tensor:
        """(T, inputs) each -> one member's log posteriors, end to end (sum of T, phones)."""
        total = sum(map(len, mixed))
        # In training, few distinct sizes: each new one has its bfloat16 kernels compiled afresh.
        padding = -total % 256 if self.training else 0
        filled = [*mixed, mixed[0].new_zeros(padding, mixed[0].shape[1])]
        owner = torch.repeat_interleave(torch.tensor([len(frames) for frames in filled]))
        return self.members[member](torch.cat(filled), owner.to(mixed[0].device))[:total]

    def forward(self, features: Tensor, member: int | None = None) -> Tensor:
        """(T, layers, inputs) -> (T, phones) log posteriors, of all members unless one is named."""
        chosen = range(len(self.members)) if member is None else [member]
        pieces = []
        for start in range(0, max(len(features), 1), 4000):  # bounds memory on long recordings
            margin = min(start, 3)
            mixed = self.mix(features[start - margin : start + 4003])
            mean = torch.stack([self.run(index, [mixed]) for index in chosen]).mean(0)
            pieces.append(mean[margin : margin + 4000])
        return torch.cat(pieces).log_softmax(1).clamp(min=FLOOR)
