"""Recordings as the tone systems see them, and tone errors planted by changing the script."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from capt.alignment.syllables import TONES, AlignedSyllable, syllables
from capt.lab import FeatureCache, Recording, Recordings, fixed_sample
from capt.lab.training.data import words_of
from capt.lab.training.tonal_examples import WORD
from capt.lab.zhang.context import PhoneFrames, train_context_models
from capt.lab.zhang.discriminant import tone_projection
from capt.languages.mandarin.pinyin import NEUTRAL
from capt.papers.zhang.context import Comparison, ContextModels
from capt.papers.zhang.multispace import Frames
from capt.papers.zhang.observer import Observer
from capt.scoring import Model, pipeline
from capt.scoring.tones.judge import ToneScores, Voice

Spoken = tuple[Recording, list[AlignedSyllable]]
PROJECTED = 600  # recordings that the projection is fitted on


class ToneData:
    """A model, with its encoder's features and the pitch of each recording cached."""

    def __init__(self, model: Model, cache: FeatureCache) -> None:
        self.model, self.cache = model, FeatureCache(cache.folder.parent, cache.encoder, True)

    @torch.no_grad()
    def aligned(self, recordings: Sequence[Recording]) -> list[Spoken]:
        self.cache.fill(recordings)
        found = []
        for item in tqdm(recordings, "Finding syllables", disable=len(recordings) < 100):
            acoustics, words = self.model.acoustics(self.cache.get(item)), words_of(item)
            if said := pipeline.align_words(self.model, [(words, acoustics)])[0].spoken:
                found.append((item, syllables(said, words)))
        return found

    @torch.no_grad()
    def by_network(self, spoken: Sequence[Spoken]) -> ToneScores:
        tones = self.model.tones
        assert tones
        voices = (Voice(self.cache.samples(item)) for item, _ in spoken)
        pairs = zip(spoken, voices, strict=True)
        each = [tones.by_network(said, voice, self.cache.get(r)) for (r, said), voice in pairs]
        return ToneScores(*map(torch.cat, zip(*each, strict=True)))

    def frames(
        self, observer: Observer, spoken: Sequence[Spoken]
    ) -> Iterator[tuple[list[AlignedSyllable], Frames]]:
        cache = self.cache
        for item, said in spoken:
            yield said, observer(cache.samples(item), cache.get(item), cache.contour(item))

    def compare(self, models: ContextModels, spoken: Sequence[Spoken]) -> Comparison:
        each = [models.compare(*pair) for pair in self.frames(models.observer, spoken)]
        return Comparison(*map(torch.cat, zip(*each, strict=True)))

    def context_models(
        self, train: Sequence[Spoken], settings: Any, triphones: bool = False
    ) -> ContextModels:
        """Train the paper's tone models."""
        observer = Observer(settings.local_pitch)
        if settings.dimensions:
            some = ((said, self.cache.get(r)) for r, said in fixed_sample(train, PROJECTED))
            projection = tone_projection(some, settings.dimensions)
            sizes = len(self.cache.encoder.spec.layers), *projection.axes.shape
            observer = Observer(settings.local_pitch, sizes)
            observer.projection = projection
        phones = PhoneFrames.of(self.frames(observer, train))
        return train_context_models(phones, observer, settings, triphones)


def sentences_and_words(recordings: Recordings) -> tuple[Recordings, Recordings]:
    is_word = [len(words_of(item)) <= WORD for item in recordings]
    pairs = list(zip(recordings, is_word, strict=True))
    return [item for item, word in pairs if not word], [item for item, word in pairs if word]


def paper_sample(recordings: Recordings, settings: Any) -> Recordings:
    """What the paper's models learn from."""
    sentences, words = sentences_and_words([item for item in recordings if not item.voice])
    return fixed_sample(sentences, settings.sentences) + fixed_sample(words, settings.words)


def accepted(spoken: Iterable[Spoken]) -> Tensor:
    """(S, TONES) whether natives may say each tone."""
    rows = [syllable.accepted for _, said in spoken for syllable in said]
    return torch.tensor([[tone in tones for tone in range(1, TONES + 1)] for tones in rows])


@dataclass(frozen=True)
class Trials:
    """As in the paper, each syllable but the neutral ones is given each other tone in turn."""

    right: np.ndarray  # (S,) the cost of each syllable under its true script
    wrong: np.ndarray  # (S, 4) and under each full tone; NaN where that is no error

    @classmethod
    def of(cls, scores: ToneScores, truth: Tensor) -> "Trials":
        right = scores.costs.masked_fill(~truth, torch.inf).amin(1)
        wrong = scores.costs.masked_fill(truth | truth[:, [NEUTRAL - 1]], torch.nan)
        return cls(right.numpy(), wrong[:, : NEUTRAL - 1].numpy())

    def at(self, rows: np.ndarray) -> "Trials":
        return Trials(self.right[rows], self.wrong[rows])

    def rates(self, thresholds: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The shares of right tones that are rejected, and of wrong ones that pass."""
        right, wrong = np.sort(self.right), np.sort(self.wrong[~np.isnan(self.wrong)])
        kept, passed = (np.searchsorted(costs, thresholds, "right") for costs in (right, wrong))
        return 1 - kept / len(right), passed / max(len(wrong), 1)

    def equal_error(self) -> tuple[float, float]:
        """The rate, and its threshold."""
        thresholds = np.unique(np.r_[self.right, self.wrong[~np.isnan(self.wrong)]])
        rejected, passed = self.rates(thresholds)
        at = np.abs(rejected - passed).argmin()
        return float(rejected[at] + passed[at]) / 2, float(thresholds[at])
