"""Run the networks of a format 1 folder as parts of format 2's.

Its head finds no onsets, and its Gaussians stand in for the second head.
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from capt.acoustic import Frames
from capt.alignment import Text
from capt.migrations.format2 import ALL_FITS, SecondNetwork
from capt.migrations.format2_detector import SecondDetector
from capt.scoring import Model
from capt.scoring.detector import Detections, added_phone, possible
from capt.scoring.features import MASKED, NONE, TIMINGS, PhoneFeatures, Times, slot_fit

# Its networks learned from another sum over alternatives, which found more ways to each outcome.
# These are the least log posteriors that it gave: to no sound or a neighbour; to another phone,
# from that phone's own; and the least log odds of an added sound.
LEAST_NEAR, LEAST_OTHER, LEAST_ADDED = -6.5, -4.0, -2.0
WORD_LONG = 1.1  # in `timing`, a length of added speech that it took for a word
# Mandarin's detector is much less sure of a syllable on its own. With its threshold this much
# higher there, 3% of the development syllables' right sounds are flagged, and not 9%.
LONE_SYLLABLE = 2.5
WRONG_WORD = 74.0  # the experts pass many of the words that it flags, so those keep this much


class FirstNetwork(SecondNetwork):
    def __init__(self, model: Model, *parts: Any) -> None:
        super().__init__(*parts)
        self.gaussians, self.posteriors = [model.gaussians], model.posteriors  # on the CPU

    def sounds(self, frames: Frames, lengths: Tensor, weights: Tensor) -> Tensor:
        (gaussians,), features = self.gaussians, frames.features.flatten(0, 1).cpu()
        observed = gaussians.projection(features) if gaussians.projection else features
        emissions = gaussians.mixtures(observed.flatten(0, -2).float())
        native = self.posteriors(emissions).unflatten(0, frames.onsets.shape)
        return weights @ native.to(weights.device)

    def pool(
        self, frames: Frames, lengths: Tensor, text: Text, extra: Tensor | None = None
    ) -> tuple[PhoneFeatures, Times]:
        feats, times = super().pool(frames, lengths, text, extra)
        columns, beside = (
            torch.arange(feats.slot.shape[2], device=lengths.device),
            F.pad(text.phone, (1, 1)),
        )
        left, expected, right = (
            x[..., None] == columns for x in (beside[:, :-2], text.phone, beside[:, 2:])
        )
        least = torch.where(
            left | right | (columns == NONE), LEAST_NEAR, feats.posterior + LEAST_OTHER
        )
        slot = (
            torch.stack([feats.slot, least.masked_fill(expected, MASKED)])
            .logsumexp(0)
            .log_softmax(2)
        )
        added = LEAST_ADDED + F.softplus(5 * feats.fit[..., 10:12]) / 2
        fit = [
            feats.fit[..., :6],
            torch.stack(slot_fit(expected, slot, added), 2),
            feats.fit[..., 14:],
        ]
        is_inside = torch.stack([beside[:, :-2], beside[:, 2:]], 2) > 0
        words = feats.timing[..., -2:] * (feats.timing[..., -2:] > WORD_LONG) * is_inside
        timing = torch.cat([feats.timing[..., :-2], words], 2)
        return feats._replace(fit=torch.cat(fit, 2), timing=timing, slot=slot), times


class FirstDetector(SecondDetector):
    """It holds its own thresholds, and leaves omitted words to the search."""

    thresholds: Tensor  # for `wrong` and `added`

    def __init__(self, phones: int, width: int, format: int, lone: float = 0.0) -> None:
        super().__init__(phones, width)
        self.settings |= {"format": format, "lone": lone}
        self.register_buffer("thresholds", torch.zeros(2))

    def sizes(self, phones: int) -> tuple[int, int]:
        return 28 + 3 * ALL_FITS + TIMINGS + 5 * phones, 3 + phones

    def both(self, feats: PhoneFeatures, text: Text) -> tuple[Detections, Detections]:
        out = self.layers(torch.cat(self.inputs(feats, text), dim=2)).float()
        wrong, added = out[..., 0] - self.thresholds[0], out[..., 1:3] - self.thresholds[1]
        wrong = wrong - self.settings["lone"] * (text.part.amax(1, keepdim=True) == 0)
        beside, extra = F.pad(text.phone, (1, 1)), added_phone(feats)
        others = torch.stack([beside[:, :-2], beside[:, 2:]], 2)
        is_held = (extra == text.phone[..., None]) | (extra == others)  # and so not added
        heard, added = (
            possible(out[..., 3:] + feats.slot / 2, text),
            added.masked_fill(is_held, MASKED),
        )
        unknown, never = torch.full_like(wrong, torch.nan), torch.full_like(wrong, MASKED)
        found = Detections(wrong, unknown, heard, added, extra, never)
        return found, found


def migrated(config: dict[str, Any]) -> dict[str, Any]:
    """A format 1 config as one of format 2. Its weights stay as they are."""
    costs = dict(config["costs"])
    if margins := costs.pop("skip_margins", None):  # by which a skip had to win
        costs["skip"] = max(costs["skip"], sum(margins) / len(margins))
    lone = LONE_SYLLABLE * (config["language"] == "zh")
    detector = config.get("detector") and config["detector"] | {"format": 1, "lone": lone}
    thresholds = {"gradual": False, "wrong_word": WRONG_WORD} if config.get("grader") else {}
    tones = (old := config.get("tones")) and old | {"network": old["network"] | {"format": 1}}
    return config | {"costs": costs, "detector": detector, "thresholds": thresholds, "tones": tones}
