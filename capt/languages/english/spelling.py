"""A letter-to-sound model, for words that the dictionary lacks."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import torch
from torch import Tensor, nn

from capt import hmm
from capt.io import storage
from capt.languages.english.dictionary import PHONES
from capt.languages.script import Part, Pronunciation, bare

LETTERS = " abcdefghijklmnopqrstuvwxyz'"
SOUNDS = ("", *PHONES.consonants, *(vowel + stress for vowel in PHONES.vowels for stress in "012"))
SLOTS = 2  # sounds that one letter can stand for, as x does
MARGIN = 1.5  # nats under the best guess within which others are accepted too


class LetterToSound(nn.Module):
    """Gives each letter two slots, and fills each with a sound or with nothing."""

    def __init__(self, width: int = 128, layers: int = 2) -> None:
        super().__init__()
        self.settings = {"width": width, "layers": layers}
        self.embed = nn.Embedding(len(LETTERS), 48)
        self.read = nn.LSTM(48, width, layers, batch_first=True, bidirectional=True)
        self.sound = nn.Linear(2 * width, SLOTS * len(SOUNDS))

    def forward(self, words: Sequence[str]) -> Tensor:
        """B words of L letters each -> (B, SLOTS * L, sounds) log probabilities."""
        letters = [[LETTERS.index(letter) for letter in word] for word in words]
        hidden, _ = self.read(self.embed(torch.tensor(letters, device=self.embed.weight.device)))
        return self.sound(hidden).view(len(words), -1, len(SOUNDS)).float().log_softmax(-1)

    @torch.no_grad()
    def guess(self, word: str, most: int = 3) -> Part:
        """The likeliest pronunciations, best first."""
        (paths,) = hmm.nbest(_any_sounds(), self([word]), None, 3 * most, by="tags")
        guesses: dict[Pronunciation, Pronunciation] = {}
        for path in paths:
            if path.score >= paths[0].score - MARGIN:
                sounds = tuple(SOUNDS[label] for label in path.labels.tolist() if label)
                guesses.setdefault(tuple(map(bare, sounds)), sounds)
        return tuple(guesses.values())[:most]

    def save(self, folder: Path) -> None:
        storage.write_folder(folder, "spelling", {"speller": self.settings}, self.state_dict())

    @classmethod
    def load(cls, folder: Path) -> "LetterToSound":
        with storage.open_folder(folder, "spelling") as (config, weights):
            speller = cls(**config["speller"])
            speller.load_state_dict(weights)
        return speller.eval()


@cache
def shipped() -> LetterToSound:
    return LetterToSound.load(storage.SHIPPED / "spelling")


def sounds_graph(pronunciation: Pronunciation) -> hmm.Graph:
    """These sounds in order, with empty slots anywhere."""
    states = list(range(len(pronunciation) + 1))
    labels = [SOUNDS.index(sound) for sound in pronunciation] + [0] * len(states)
    return hmm.Graph(states[:-1] + states, states[1:] + states, labels)


@cache
def _any_sounds() -> hmm.Graph:
    """One sound or more."""
    labels = list(range(len(SOUNDS))) * 2
    src = [0] * len(SOUNDS) + [1] * len(SOUNDS)
    return hmm.Graph(src, [0] + [1] * (len(src) - 1), labels, tag=[label - 1 for label in labels])
