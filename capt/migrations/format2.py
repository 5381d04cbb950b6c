"""The head, the grader and the pooling of formats 1 and 2.

In place of a sound model, format 2 has a second head over the language's own phones, which
learned from natives. `PhoneFeatures.sounds` holds its mean log posteriors, and `fit` has six more
columns from them.
"""

import torch
from torch import Tensor, nn

from capt.acoustic import Frames, Head, LayerMix
from capt.acoustic.head import FrameNetwork, floored
from capt.alignment import Text
from capt.scoring import Grader, Network, PhoneFeatures
from capt.scoring.detector import Detections
from capt.scoring.features import FITS, MASKED, TIMINGS, Times, pick
from capt.scoring.grader import Transformer
from capt.scoring.network import real_frames

ALL_FITS = FITS + 6
NATIVE_MARGIN = FITS + 1  # the column of `fit` that sets the phone against its best rival


class EnsembleHead(Head):
    """The mean of its `members`. `native` is the width of the second head. Format 1 has none, and
    finds no onsets.
    """

    def __init__(
        self, layers: int, inputs: int, phones: int, width: int, members: int, native: int = 0
    ) -> None:
        nn.Module.__init__(self)
        self.settings = {"width": width, "members": members, "native": native}
        self.phones, self.width, self.mix = phones, width, LayerMix(layers, inputs)
        sizes = inputs, width, phones + bool(native)
        self.members = nn.ModuleList(FrameNetwork(*sizes) for _ in range(members))
        self.native = FrameNetwork(inputs, native, phones) if native else None

    def forward(self, features: Tensor, owner: Tensor) -> Frames:
        mixed = self.mix(features)
        mean = torch.stack([member(mixed, owner) for member in self.members]).mean(0)
        onsets = mean[:, -1] if self.native else torch.zeros_like(mean[:, 0])
        return Frames(features, floored(mean[:, : self.phones]), onsets)


class SecondNetwork(Network):
    def sounds(self, frames: Frames, lengths: Tensor, weights: Tensor) -> Tensor:
        if not isinstance(self.head, EnsembleHead) or not self.head.native:
            return weights @ frames.log_probs
        mix, width = self.head.mix, frames.features.shape[3]
        lowest = (frames.features[:, :, 0].float() - mix.mean[:width]) * mix.scale[:width]
        real = real_frames(lengths, lowest.shape[1])
        owner = torch.arange(real.shape[0], device=real.device)[:, None].where(real, -1)
        logits = self.head.native(lowest.flatten(0, 1), owner.flatten())
        return weights @ floored(logits).unflatten(0, real.shape)

    def pool(
        self, frames: Frames, lengths: Tensor, text: Text, extra: Tensor | None = None
    ) -> tuple[PhoneFeatures, Times]:
        feats, times = super().pool(frames, lengths, text, extra)
        return feats._replace(fit=torch.cat([feats.fit, _native_fit(feats, text)], 2)), times


def _native_fit(feats: PhoneFeatures, text: Text) -> Tensor:
    """(B, P, 6): three columns for each phone, and three for the whole sentence."""
    posterior, native, real = feats.posterior, feats.sounds, text.real
    expected = text.phone[..., None] == torch.arange(native.shape[2], device=native.device)
    own, rival = pick(native, expected), posterior.masked_fill(expected, MASKED).argmax(2, True)
    sharpness = (native.amax(2) * real).sum(1, True) / real.sum(1, True).clamp(min=1)
    overall = _median(own, real) / 2, _median(pick(posterior, expected), real), sharpness
    columns = [
        own / 3,
        (own - native.masked_fill(expected, MASKED).amax(2)) / 4,
        (own - native.gather(2, rival)[..., 0]) / 4,
        *(value.expand_as(own) for value in overall),
    ]
    return torch.stack(columns, 2)


def _median(values: Tensor, real: Tensor) -> Tensor:
    """(B, P) -> (B, 1) over the real phones."""
    ordered, count = values.masked_fill(~real, 0).sort(1).values, real.sum(1, keepdim=True)
    middle = torch.cat([(count - 1).clamp(min=0) // 2, count // 2], 1)
    return ordered.gather(1, middle).mean(1, keepdim=True)


class EnsembleGrader(Grader):
    """`members` that get the encoder's features, and `blind` ones that do not."""

    def __init__(
        self,
        layers: int,
        inputs: int,
        phones: int,
        width: int,
        depth: int,
        members: int,
        blind: int,
    ) -> None:
        nn.Module.__init__(self)
        self.settings = {"width": width, "depth": depth, "members": members, "blind": blind}
        self.mix, numbers = LayerMix(layers, inputs), ALL_FITS + TIMINGS + 3 * phones
        sizes = [inputs] * members + [0] * blind
        self.members = nn.ModuleList(Transformer(x, numbers, phones, width, depth) for x in sizes)

    def numbers(self, feats: PhoneFeatures, found: Detections, text: Text) -> Tensor:
        log_probs = [feats.posterior / 8 + 1, feats.sounds / 8 + 1, feats.slot / 16 + 1]
        return torch.cat([feats.fit, feats.timing, *log_probs], 2)
