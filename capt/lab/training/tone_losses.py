"""The tone network's batches and its loss, in the joint stage or on its own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from capt.alignment.syllables import TONES
from capt.lab.training.examples import ToneExample
from capt.scoring.tones.features import ToneFeatures, frames_of
from capt.scoring.tones.network import ToneNetwork

Syllables = tuple[Tensor, Tensor, Tensor, Tensor]  # one example's `ToneFeatures` and targets


class ToneBatch(NamedTuple):
    """Examples end to end."""

    feats: ToneFeatures
    owner: Tensor  # (S,)
    targets: Tensor  # (S, 2, TONES)


def syllables_of(features: Tensor, examples: Sequence[ToneExample | None]) -> list[Syllables]:
    """From padded encoder features (B, T, layers, width), for the examples that have syllables."""
    found = [(row, one) for row, one in enumerate(examples) if one]
    if not found:
        return []
    frames = [row * features.shape[1] + frames_of(x.edges, features.shape[1]) for row, x in found]
    # One gather for all, as each would have a gradient of the whole batch's size.
    encoded = features.flatten(0, 1)[torch.cat(frames)].split([len(x) for x in frames])
    return [(own, *one[1:]) for own, (_, one) in zip(encoded, found, strict=True)]


def tone_batch(examples: Sequence[Syllables]) -> ToneBatch:
    with torch.autocast("cpu", enabled=False):  # which cannot join stored, half-precision frames
        *feats, targets = [torch.cat(field) for field in zip(*examples, strict=True)]
    counts = torch.tensor([len(one[0]) for one in examples], device=targets.device)
    return ToneBatch(ToneFeatures(*feats), torch.repeat_interleave(counts), targets)


def tone_loss(network: ToneNetwork, examples: Sequence[Syllables], settings: Any) -> Tensor:
    """The sum over syllables, and the mean over members.

    The encoder half knows which word, and so which tone, was meant. At times the pitch must do
    without it, and it without the pitch, which fails in creak and noise.
    """
    if not examples:
        return network.mix.shares.new_zeros(())
    feats, owner, targets = tone_batch(examples)
    mixed, losses = network.mix(feats.encoded), []
    for member in network.members:
        dice = torch.rand(len(examples), 1, 1, device=owner.device)[owner]
        sound = mixed * (dice > settings.pitch_alone) + settings.noise * torch.randn_like(
            mixed[:, :1]
        )
        contours = feats.contours * (dice < 1 - settings.encoder_alone)
        probs = member(sound, contours, feats.numbers, owner).exp()
        # Any tone of a set will do, and a few labels are simply wrong.
        right = (probs[:, None] * targets).sum(2)
        losses.append(-(right + settings.label_noise / TONES).log().mean(1).sum())
    return torch.stack(losses).mean()
