"""Hear each syllable's tone by either system, and judge it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from capt.alignment import AlignedWord
from capt.alignment.syllables import AlignedSyllable, Expected, syllables
from capt.audio import pitch, prosody
from capt.languages import Words
from capt.papers.zhang.context import ROOTS, ContextModels
from capt.scoring.tones.features import features_of
from capt.scoring.tones.network import ToneNetwork
from capt.scoring.tones.verdict import HeardTones

SYSTEMS = ("neural", "paper")


class ToneScores(NamedTuple):
    heard: Tensor  # (S,) tones
    costs: Tensor  # (S, TONES) how badly each tone fits


def from_posteriors(log_probs: Tensor) -> ToneScores:
    """The cost of a tone is the log odds against it."""
    others = log_probs[:, None].masked_fill(torch.eye(log_probs.shape[1]).bool(), -torch.inf)
    return ToneScores(log_probs.argmax(1) + 1, others.logsumexp(2) - log_probs)


def from_divergence(heard: Tensor, divergence: Tensor) -> ToneScores:
    """`divergence` is (S, TONES, the phones that count)."""
    return ToneScores(heard, divergence.sum(2).log1p())


class Voice:
    """A recording's pitch by either tracker. Each runs once, and only if it is needed."""

    def __init__(self, samples: Tensor) -> None:
        self.samples = samples

    @cached_property
    def tracks(self) -> prosody.Tracks:
        return prosody.track(self.samples)

    @cached_property
    def cleaned(self) -> prosody.Tracks:
        return prosody.cleaned(self.tracks)

    @cached_property
    def line(self) -> Tensor:
        return pitch.track(self.samples)

    @cached_property
    def contour(self) -> pitch.Contour:
        return pitch.contour(self.line)


class Tones(nn.Module):
    NETWORK: Any = ToneNetwork
    threshold: Tensor  # for each system, the cost past which a tone is wrong at normal strictness
    spread: Tensor  # and how far past that a typical wrong tone lies

    def __init__(
        self, layers: int, inputs: int, network: dict[str, Any], context: dict[str, Any] | None
    ) -> None:
        """With no `context`, the paper's models are yet to be trained."""
        super().__init__()
        self.network = self.NETWORK(layers, inputs, **network)
        self.context = ContextModels(**context) if context else ContextModels(ROOTS, 1, 0.0)
        self.system = SYSTEMS[0]
        self.register_buffer("threshold", torch.zeros(len(SYSTEMS)))
        self.register_buffer("spread", torch.ones(len(SYSTEMS)))

    @property
    def settings(self) -> dict[str, Any]:
        return {"network": self.network.settings, "context": self.context.settings}

    @property
    def is_quick(self) -> bool:
        """Whether it needs only `prosody`'s pitch, and not the neural tracker."""
        return self.system == "neural" and isinstance(self.network, ToneNetwork)

    def forward(
        self, tokens: Sequence[AlignedWord], words: Words, voice: Voice, features: Tensor
    ) -> HeardTones:
        """For the aligned syllables. `features` are the recording's, (T, layers, width)."""
        said = syllables(tokens, words)
        if self.is_quick:
            return self.hear(Expected.of(said), voice.cleaned, features)
        if self.system == "paper":
            frames = self.context.observer(voice.samples, features, voice.contour)
            scores = from_divergence(*self.context.compare(said, frames))
        else:
            scores = self.by_network(said, voice, features)
        return self._heard(Expected.of(said), scores, voice.line)

    def hear(self, said: Expected, cleaned: prosody.Tracks, features: Tensor) -> HeardTones:
        """As `forward`, where it `is_quick`."""
        scores = from_posteriors(self.network(features_of(said.edges, features, cleaned)))
        return self._heard(said, scores, prosody.line(cleaned))

    def _heard(self, said: Expected, scores: ToneScores, line: Tensor) -> HeardTones:
        which = SYSTEMS.index(self.system)
        excess = (scores.costs - self.threshold[which]) / self.spread[which]
        return HeardTones(said, scores.heard, excess.float(), line)

    def by_network(
        self, said: Sequence[AlignedSyllable], voice: Voice, features: Tensor
    ) -> ToneScores:
        edges = Expected.of(said).edges
        return from_posteriors(self.network(features_of(edges, features, voice.cleaned)))
