"""The network that names each syllable's tone, with three syllables on each side in view."""

import torch
from torch import Tensor, nn

from capt.acoustic import LayerMix
from capt.acoustic.head import FrameNetwork
from capt.alignment.syllables import TONES
from capt.scoring.tones.features import ALL_POINTS, CHANNELS, FRAMES, NUMBERS, ToneFeatures

SOUND, FILTERS = 64, 32  # numbers that are kept of each frame, and of each point of the pitch


class ToneMember(nn.Module):
    def __init__(self, inputs: int, width: int, dropout: float) -> None:
        super().__init__()
        self.sound = nn.Sequential(nn.Linear(inputs, SOUND), nn.GELU(), nn.Dropout(dropout))
        self.point = nn.Sequential(nn.Linear(3 * CHANNELS, FILTERS), nn.GELU())
        self.pitch = nn.Sequential(nn.Linear((ALL_POINTS - 2) * FILTERS, width), nn.GELU())
        self.context = FrameNetwork(
            (1 + len(FRAMES)) * SOUND + width + NUMBERS, width, TONES, dropout
        )

    def forward(self, mixed: Tensor, contours: Tensor, numbers: Tensor, owner: Tensor) -> Tensor:
        """`ToneFeatures` with their layers mixed -> (S, TONES) log posteriors."""
        pitch = self.pitch(self.point(contours.unfold(1, 3, 1).flatten(2)).flatten(1))
        inputs = torch.cat([self.sound(mixed).flatten(1), pitch, numbers], 1)
        return self.context(inputs, owner).log_softmax(1)


class ToneNetwork(nn.Module):
    """Several members, averaged."""

    def __init__(
        self, layers: int, inputs: int, width: int, members: int, dropout: float = 0.0
    ) -> None:
        super().__init__()
        self.settings = {"width": width, "members": members}
        self.mix = LayerMix(layers, inputs)
        self.members = nn.ModuleList(ToneMember(inputs, width, dropout) for _ in range(members))

    def forward(self, feats: ToneFeatures, owner: Tensor | None = None) -> Tensor:
        """(S, TONES) log posteriors. `owner` (S,) says which recording each is from, if several."""
        owner = torch.zeros_like(feats.numbers[:, 0]) if owner is None else owner
        given = self.mix(feats.encoded), feats.contours, feats.numbers, owner
        return torch.stack([member(*given) for member in self.members]).mean(0).log_softmax(1)
