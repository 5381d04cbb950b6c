"""The detector of format 2, which has two judgements and blends them by the reader's accent."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from capt.acoustic import LayerMix
from capt.alignment import STRESSES, Text
from capt.migrations.format2 import ALL_FITS, NATIVE_MARGIN
from capt.scoring.detector import Detections, added_phone, perceptron, possible
from capt.scoring.features import GAPS, TIMINGS, PhoneFeatures, phone_lengths

MOST_NATS, MOST_FRAMES = 8, 8  # that count in `native_doubt`
FAR_SLOPE = 4.0  # log odds for each nat of `word_doubt`
ACCENT_SLOPE = 2.0  # of the move from the plain judgement to the tolerant one


class Accent(nn.Module):
    """How like the learners whom the experts rated a reader sounds."""

    threshold: Tensor

    def __init__(self, layers: int, inputs: int) -> None:
        super().__init__()
        self.mix, self.out = LayerMix(layers, inputs), nn.Linear(inputs, 1)
        self.register_buffer("threshold", torch.zeros(1))

    def each(self, feats: PhoneFeatures) -> Tensor:
        """(B, P) log odds, from each phone alone."""
        return self.out(self.mix(feats.encoded.detach()))[..., 0].float()

    def forward(self, feats: PhoneFeatures, text: Text) -> Tensor:
        """(B,) their mean."""
        return (self.each(feats) * text.real).sum(1) / text.real.sum(1).clamp(min=1)


class SecondDetector(nn.Module):
    """Experts pass much of their learners' accent, and the marks teach `layers` to pass it too.

    Given the encoder's `features`, as (layers, width), it also has `plain` layers, which learn
    from natives alone. Those judge a reader who does not have that accent.

    Made errors are single sounds, so those layers pass a whole word that is another. With `far`,
    they flag one whose phones' log posteriors are so many nats low on average.
    """

    offsets: Tensor  # of the plain log odds of wrong and of added sounds, to share the thresholds
    trust: Tensor  # plain log odds for each nat of `native_doubt`

    def __init__(
        self,
        phones: int,
        width: int,
        features: Sequence[int] = (),
        far: float | None = None,
    ) -> None:
        super().__init__()
        self.far = far
        self.settings: dict[str, Any] = {"width": width} | (
            {"far": far} if far and features else {}
        )
        self.phone = nn.Embedding(phones, 24)
        self.stress = nn.Embedding(STRESSES, 4)
        inputs, outputs = self.sizes(phones)
        self.layers = perceptron(inputs, width, outputs)
        self.accent = Accent(*features) if features else None
        if features:
            self.settings["features"], self.plain = [*features], perceptron(inputs, width, 3)
            self.register_buffer("offsets", torch.zeros(2))
            self.register_buffer("trust", torch.zeros(1))

    def sizes(self, phones: int) -> tuple[int, int]:
        """The numbers of inputs and outputs."""
        return 28 + 4 * ALL_FITS + 2 * TIMINGS + 7 * phones + 2 * GAPS, 4 + phones

    def forward(self, feats: PhoneFeatures, text: Text) -> Detections:
        tolerant, plain = self.both(feats, text)
        if not self.accent:
            return tolerant
        odds = ACCENT_SLOPE * (self.accent(feats, text) - self.accent.threshold)
        share = odds.sigmoid()[:, None]
        wrong = plain.wrong - self.offsets[0]
        if self.far:
            wrong = wrong.maximum(1 + FAR_SLOPE * (word_doubt(feats, text) - self.far))
        return tolerant._replace(
            wrong=wrong.lerp(tolerant.wrong, share),
            added=(plain.added - self.offsets[1]).lerp(tolerant.added, share[..., None]),
        )

    def both(self, feats: PhoneFeatures, text: Text) -> tuple[Detections, Detections]:
        """The tolerant judgement, and the plain one."""
        word = text.same_word / text.same_word.sum(2, keepdim=True).clamp(min=1)
        more = feats.gaps.flatten(2), word @ feats.fit, word @ feats.timing
        inputs = torch.cat([*self.inputs(feats, text), *more], dim=2)
        out = self.layers(inputs).float()
        heard = possible(out[..., 4:] + feats.slot / 2, text)
        omitted = (word * out[:, None, :, 3]).sum(2)
        unknown = torch.full_like(omitted, torch.nan)
        found = Detections(out[..., 0], unknown, heard, out[..., 1:3], added_phone(feats), omitted)
        if not self.accent:
            return found, found
        plain = self.plain(inputs).float()
        wrong = plain[..., 0] + self.trust * native_doubt(feats)
        return found, found._replace(wrong=wrong, added=plain[..., 1:3])

    def inputs(self, feats: PhoneFeatures, text: Text) -> list[Tensor]:
        # Not the neighbours' names: an unlikely sequence would give a planted error away.
        fit = F.pad(feats.fit * text.real[..., None], (0, 0, 1, 1))
        return [
            self.phone(text.phone),
            self.stress(text.stress),
            *(fit[:, :-2], feats.fit, fit[:, 2:]),
            feats.timing,
            *(feats.posterior / 8 + 1, feats.posterior.exp() * 2),
            feats.sounds / 8 + 1,
            *(feats.slot / 16 + 1, feats.slot.exp() * 2),
        ]


def native_doubt(feats: PhoneFeatures) -> Tensor:
    """(B, P) nats by which the second head prefers another phone, summed over the frames."""
    margin, length = -4 * feats.fit[..., NATIVE_MARGIN], phone_lengths(feats)
    return margin.clamp(0, MOST_NATS) * length.clamp(0, MOST_FRAMES)


def word_doubt(feats: PhoneFeatures, text: Text) -> Tensor:
    """(B, P) the mean doubt of each phone's word, as if it had one more that was right; or the
    phone's own, if that is less.
    """
    own, word = -feats.posterior.gather(2, text.phone[..., None]), text.same_word
    return own.minimum(word @ own / (word.sum(2, keepdim=True) + 1))[..., 0]
