"""Three-state GMM-HMMs for the phones, on MFCCs or on projected encoder features."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from capt.acoustic.gaussian import Mixtures, Projection
from capt.acoustic.phone_models import PhoneModels
from capt.languages import PhoneSet

STATES = 3


class GaussianModel(nn.Module):
    """`dimensions=None` is for MFCCs, whose "layers" are consecutive 10 ms frames."""

    def __init__(
        self, layers: int, width: int, phones: PhoneSet, dimensions: int | None, mixtures: int
    ) -> None:
        super().__init__()
        self.projection = Projection(layers, width, dimensions) if dimensions else None
        self.mixtures = Mixtures(len(phones) * STATES, mixtures, dimensions or width)
        # Three frames of 20 ms are longer than many a phone.
        self.hmms = PhoneModels(phones, STATES, may_skip=bool(dimensions))
        self.steps = 1 if dimensions else layers  # frames to each of the encoder's

    @property
    def settings(self) -> dict[str, int | None]:
        _, mixtures, dimensions = self.mixtures.mean.shape
        return {"dimensions": dimensions if self.projection else None, "mixtures": mixtures}

    def frames(self, features: Tensor) -> Tensor:
        """(T, layers, width) -> (T * steps, D)."""
        if self.projection is None:
            return features.flatten(0, 1).float()
        return _in_pieces(self.projection, features)

    def forward(self, frames: Tensor, mean: Tensor | None = None) -> Tensor:
        """(T, D) -> (T, phones * STATES) log densities, with adapted means if they are given."""
        return _in_pieces(lambda piece: self.mixtures(piece, mean), frames)


def _in_pieces(function: Callable[[Tensor], Tensor], frames: Tensor) -> Tensor:
    """Bounds the memory of a long recording."""
    return torch.cat([function(piece) for piece in frames.split(2000)])
