"""`scorer.onnx`: the network alone, for phones that the caller gives."""

import torch
from torch import Tensor

from capt.acoustic import Frames
from capt.alignment import Text
from capt.app.export.network import AfterEncoder
from capt.app.export.tracing import Graph, traced
from capt.audio import FRAME_RATE
from capt.scoring import Model
from capt.scoring.decisions import decide

OUTPUTS = ("times", "phone_scores", "heard", "word_scores", "scores")


class ScorerGraph(AfterEncoder):
    vowel: Tensor

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.register_buffer("vowel", torch.tensor([*map(model.phones.is_vowel, model.phones)]))

    def forward(
        self, features: Tensor, phones: Tensor, stresses: Tensor, words: Tensor
    ) -> tuple[Tensor, ...]:
        """(T, layers, width), and (P,) each -> `OUTPUTS`, as docs/export.md has them."""
        text, lengths = self._text(phones, stresses, words), torch.full((1,), features.shape[0])
        frames = Frames(*(field[None] for field in self.frames(features)))
        _, times, found, grades = self.network.score(frames, lengths, text)
        decided = decide(found, grades, text, self.model.thresholds, "normal")
        said = torch.where(decided.wrong > 0, found.heard.argmax(2), phones)
        seconds = torch.stack([times.start, times.end], 2) / FRAME_RATE
        # A sentence is no better than its words.
        means = (decided.word[0] * text.first.T).sum(0) / text.first.sum()
        limits = torch.stack([means[0], *grades.sentence[0, 1:3], means[2]])
        return (
            seconds[0],
            decided.phone[0],
            said[0],
            decided.word[0],
            grades.sentence[0].minimum(limits),
        )

    def _text(self, phones: Tensor, stresses: Tensor, words: Tensor) -> Text:
        """As `Text.of`."""
        is_vowel = self.vowel[phones].long()
        vowels = ((words[:, None] == words) * is_vowel).sum(1)
        stress = torch.where((stresses >= 0) & (vowels > 1), 2 + stresses, is_vowel)
        return Text(phones[None], stress[None], words[None], torch.zeros_like(phones)[None])


def trace(model: Model) -> Graph:
    inputs = {
        "features": torch.randn(40, len(model.encoder.spec.layers), model.encoder.width),
        "phones": torch.arange(1, 8),
        "stresses": torch.full((7,), -1),
        "words": torch.arange(7) // 3,
    }
    axes = {name: ["frames" if name == "features" else "phones"] for name in inputs}
    return traced(ScorerGraph(model), inputs, axes, OUTPUTS)
