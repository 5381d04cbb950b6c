"""One learner's phones, each with its context, its frames, and its word's emissions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from capt import dtw
from capt.alignment import AlignedWord
from capt.languages import PhoneSet, Pronunciation, bare

EDGE = "#"  # of a word or, in Mandarin, of a syllable
Context = tuple[str, str, str]  # the triphone or tripinyin


class PhoneInstance(NamedTuple):
    word: Pronunciation
    position: int
    frames: slice  # never empty
    word_frames: slice

    @property
    def context(self) -> Context:
        left, phone, right = (EDGE, *self.word, EDGE)[self.position : self.position + 3]
        return left, phone, right


def instances_of(tokens: Sequence[AlignedWord]) -> Iterator[PhoneInstance]:
    """Every phone of the aligned words, in order."""
    for aligned in tokens:
        for part, (start, end) in zip(aligned.parts, aligned.part_spans, strict=True):
            word = tuple(bare(segment.phone) for segment in part)
            for position, aligned_phone in enumerate(part):
                first = min(aligned_phone.start, end - 1)
                frames = slice(first, max(aligned_phone.end, first + 1))
                yield PhoneInstance(word, position, frames, slice(start, end))


@dataclass(frozen=True)
class PhoneInstances:
    """N phone instances in R distinct contexts."""

    each: list[PhoneInstance]
    recording: list[int]  # (N,) which one each is from
    phone_set: PhoneSet

    @cached_property
    def contexts(self) -> dict[Context, int]:
        return {context: i for i, context in enumerate(dict.fromkeys(s.context for s in self.each))}

    @cached_property
    def context(self) -> np.ndarray:
        return np.array([self.contexts[sound.context] for sound in self.each])

    @cached_property
    def phone(self) -> np.ndarray:
        return np.array([self.phone_set.column(sound.context[1]) for sound in self.each])

    def cut(self, tensors: Sequence[Tensor], steps: int = 1, words: bool = False) -> list[Tensor]:
        """Each sound's frames, or its word's, from (T * steps, D) for each recording."""
        spans = (sound.word_frames if words else sound.frames for sound in self.each)
        places = zip(self.recording, spans, strict=True)
        return [tensors[i][span.start * steps : span.stop * steps] for i, span in places]

    def by_context(self, values: np.ndarray, how: np.ufunc) -> np.ndarray:
        """(N, ...) -> (R, ...) reduced over each context's sounds."""
        order = self.context.argsort(kind="stable")
        starts = np.searchsorted(self.context[order], range(len(self.contexts)))
        return how.reduceat(values[order], starts)


def distances(
    segments: Sequence[Tensor], gamma: float = 0.0, others: Sequence[Tensor] | None = None
) -> np.ndarray:
    """(N, M) for each frame and dimension: hard DTW or, with `gamma`, the soft-DTW divergence."""
    width, sides = segments[0].shape[1], (segments, others or segments)
    found = dtw.all_pairs(segments, others, gamma=(scaled := gamma * width))
    if gamma:
        first, second = (_with_itself(x, scaled) if others else found.diagonal() for x in sides)
        found = found - (first[:, None] + second) / 2
    rows, columns = (torch.tensor([len(segment) for segment in side]) for side in sides)
    return (found / (rows[:, None] + columns) / width).numpy()


def _with_itself(segments: Sequence[Tensor], gamma: float) -> Tensor:
    batches = (segments[at : at + 16] for at in range(0, len(segments), 16))
    return torch.cat([dtw.all_pairs(batch, gamma=gamma).diagonal() for batch in batches])
