"""The learners of the discovery study: rated ones, and natives with planted error patterns."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from capt import languages
from capt.alignment import AlignedWord, Segment, decode, text_network
from capt.lab import FeatureCache, Recording
from capt.lab.planting import confusable, with_phones
from capt.lab.training.data import words_of
from capt.languages import Language, PhoneSet, Word, bare
from capt.learner import voice
from capt.learner.instances import PhoneInstances, instances_of
from capt.papers.zhang.observer import mfcc
from capt.scoring import NONE, Model

UNNAMED = -1
PAPER_SIZE = 2400  # segments of one learner
OFTEN = 0.7  # how often a planted pattern shows where it can


class Habit(NamedTuple):
    """A planted pattern: `heard` is said for `phone`. With no `heard`, a first phone is dropped."""

    phone: str
    heard: str | None
    at_start: bool  # only at the start of a word


@dataclass(frozen=True)
class LabelledScript:
    """A recording's words, and the truth about each of their phones."""

    recording: Recording
    words: list[Word]
    marks: list[float]  # from 0 to 100
    said: list[int]  # a column, or UNNAMED


@dataclass(frozen=True)
class Subject:
    sounds: PhoneInstances
    marks: np.ndarray  # (N,)
    said: np.ndarray  # (N,)
    emissions: list[Tensor]  # of each recording
    features: dict[str, list[Tensor]]  # each sound's frames, of each kind

    @property
    def wrong(self) -> np.ndarray:
        return self.marks <= 50


def rated(recording: Recording, names: PhoneSet) -> LabelledScript:
    marks = [mark for word in recording.words for mark in word.phone_scores]
    named = [p for word in recording.words for p in word.pronounced or [None] * len(word.phones)]
    expected = [bare(phone) for word in recording.words for phone in word.phones]
    named = [None if p == phone else p for p, phone in zip(named, expected, strict=True)]
    said = [NONE if p == "" else names.column(p) if p and p in names else UNNAMED for p in named]
    return LabelledScript(recording, list(words_of(recording)), marks, said)


def draw_habits(language: Language, count: int, rng: random.Random) -> list[Habit]:
    """As in a class with one first language, a few are common and most are rare."""
    names, near = language.phones, confusable(language)
    pool: list[tuple[str, str | None]] = [(phone, heard) for phone in near for heard in near[phone]]
    pool += [(phone, None) for phone in names if phone in ("HH", "W", "Y", "h", "n", "w")]
    random.Random(0).shuffle(pool)
    habits: dict[str | None, Habit] = {}
    while len(habits) < count:
        ((phone, heard),) = rng.choices(pool, [1 / (rank + 3) for rank in range(len(pool))])
        at_start = language.unit == "word" and not names.is_vowel(phone) and rng.random() < 0.3
        habits[heard] = Habit(phone, heard, at_start)
    return list(habits.values())


def planted(
    recording: Recording, habits: Sequence[Habit], rng: random.Random, often: float = OFTEN
) -> LabelledScript:
    """The text has `phone` where the speaker says `heard`, in at most one place of a word."""
    words, names = list(words_of(recording)), languages.get(recording.language).phones
    said: list[int] = []
    for index, word in enumerate(words):
        phones = [bare(phone) for phone in word.phones]
        truth = [UNNAMED] * len(phones)
        chances = list(_chances(phones, habits, names))
        if chances and rng.random() < often:
            position, habit = rng.choice(chances)
            changed = slice(position, position + bool(habit.heard))
            phones[changed] = [habit.phone]
            truth[changed] = [names.column(habit.heard) if habit.heard else NONE]
        words[index], said = with_phones(word, phones), said + truth
    return LabelledScript(recording, words, [100.0 * (phone == UNNAMED) for phone in said], said)


def _chances(
    phones: list[str], habits: Sequence[Habit], names: PhoneSet
) -> Iterator[tuple[int, Habit]]:
    for habit in habits:
        if habit.heard is None and names.is_vowel(phones[0]):
            yield 0, habit
        places = phones[:1] if habit.at_start else phones
        yield from ((at, habit) for at, phone in enumerate(places) if phone == habit.heard)


def paper_sized(scripts: Sequence[LabelledScript]) -> list[LabelledScript]:
    ends = np.cumsum([len(script.marks) for script in scripts])
    return list(scripts[: int(np.searchsorted(ends, PAPER_SIZE)) + 1])


@torch.no_grad()
def subject(model: Model, cache: FeatureCache, scripts: Sequence[LabelledScript]) -> Subject:
    """Force-aligned and adapted, as in the paper."""
    cepstra = FeatureCache(cache.folder.parent, mfcc())
    cepstra.fill([script.recording for script in scripts])
    kept, tokens, frames, acoustics = [], [], [], []
    for script in scripts:
        heard = model.acoustics(cache.get(script.recording))
        network = text_network(script.words, model.phones)
        if parts := decode(network.graph, model.hmms, heard.emissions).parts(network):
            kept.append(script)
            tokens.append([_aligned_word(i, part, model.steps) for i, part in enumerate(parts)])
            frames.append(model.gaussians.frames(heard.features))
            acoustics.append(heard)
    emissions = [heard.emissions for heard in acoustics]
    if model.teachers:
        weights = voice.weights_from(model, zip(tokens, frames, strict=True))
        means = voice.means(model, weights)
        pairs = zip(frames, acoustics, strict=True)
        emissions = [model.emissions(x, heard.log_probs, means) for x, heard in pairs]
    each = [(i, sound) for i, words in enumerate(tokens) for sound in instances_of(words)]
    sounds = PhoneInstances([sound for _, sound in each], [i for i, _ in each], model.phones)
    spectra = [cepstra.get(script.recording).flatten(0, 1).float() for script in kept]
    features = dict(encoder=sounds.cut(frames, model.gaussians.steps), mfcc=sounds.cut(spectra, 2))
    marks, said = (np.concatenate([getattr(s, name) for s in kept]) for name in ("marks", "said"))
    return Subject(sounds, marks, said, emissions, features)


def _aligned_word(index: int, part: list[Segment], steps: int) -> AlignedWord:
    segments = [Segment(s.phone, s.start // steps, s.end // steps) for s in part]
    return AlignedWord(index, segments[0].start, segments[-1].end, [segments])
