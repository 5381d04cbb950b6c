"""A small tagger of parts of speech, which tells "they record" from "a record"."""

import re
import zlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import torch
from torch import Tensor, nn

from capt.io import storage

KIND = "tagger"
# A verb is `base` after "to" or "can" and in an order, and `present` after a subject.
TAGS = ("other", "noun", "adjective", "adverb", "base", "present", "past", "participle")
UNKNOWN, HIDDEN = range(2)  # words; the tag of a hidden one must be told from its neighbours
ENDINGS = 1024
HIDDEN_WEIGHT = 0.15
TOKEN = re.compile(r"[^\W_]+(?:'[^\W_]+)*|[^\w\s]")


class Tagger(nn.Module):
    """It reads tokens in lower case, so that a text in capitals is tagged as well as any."""

    def __init__(self, vocabulary: str, width: int = 48, hidden: int = 112) -> None:
        super().__init__()
        self.settings = {"width": width, "hidden": hidden, "vocabulary": vocabulary}
        self.known = {word: at for at, word in enumerate(vocabulary.split(), HIDDEN + 1)}
        self.words = nn.Embedding(len(self.known) + HIDDEN + 1, width)
        self.endings = nn.Embedding(ENDINGS, width)
        self.read = nn.LSTM(width, hidden, batch_first=True, bidirectional=True)
        self.tag = nn.Sequential(
            nn.Linear(2 * hidden, hidden), nn.GELU(), nn.Linear(hidden, len(TAGS))
        )
        for table in (self.words, self.endings):
            nn.init.normal_(table.weight, std=0.1)

    def encoded(self, tokens: Sequence[str]) -> Tensor:
        """(T, 3) each token's word, its last three letters, and whether it ends as a plural."""
        rows = [
            (self.known.get(x, UNKNOWN), zlib.crc32(x[-3:].encode(errors="replace")), _is_plural(x))
            for x in tokens
        ]
        return torch.tensor([(word, 2 + end % (ENDINGS - 2), s) for word, end, s in rows])

    def forward(self, tokens: Tensor, hide: Tensor) -> Tensor:
        """(B, T, 3), and (B, T) which to hide -> (B, T, tags) log probabilities."""
        word, ending, plural = tokens.unbind(2)
        inputs = self.words(word.masked_fill(hide, HIDDEN)) + self.endings(
            plural.where(hide, ending)
        )
        return self.tag(self.read(inputs)[0]).float().log_softmax(2)

    @torch.no_grad()
    def chances(self, tokens: Sequence[str], at: int) -> dict[str, float]:
        """Of the tags of a token that is a noun, verb, adjective or adverb. It is also tagged
        while hidden, so that a rare use, as in "we house them", is not ruled out by the usual one.
        """
        hide = torch.zeros(2, len(tokens), dtype=torch.bool)
        hide[1, at] = True
        seen, hidden = self(self.encoded(tokens).expand(2, -1, -1), hide)[:, at, 1:].softmax(1)
        return dict(zip(TAGS[1:], seen.lerp(hidden, HIDDEN_WEIGHT).tolist(), strict=True))

    def save(self, folder: Path) -> None:
        storage.write_folder(folder, KIND, {"tagger": self.settings}, self.state_dict())

    @classmethod
    def load(cls, folder: Path) -> "Tagger":
        with storage.open_folder(folder, KIND) as (config, weights):
            tagger = cls(**config["tagger"])
            tagger.load_state_dict(weights)
        return tagger.eval()


def _is_plural(token: str) -> bool:
    return token.endswith("s") and not token.endswith("ss")


@cache
def shipped() -> Tagger:
    return Tagger.load(storage.SHIPPED / KIND)
