"""A recording as a list of sounds, which can be cut, replaced and relabelled, and then joined."""

from dataclasses import dataclass, field
from itertools import groupby, repeat
from math import nan
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from capt.audio import HOP
from capt.lab import Recording
from capt.lab.training.data import TRUSTED, AlignedPhone
from capt.languages import UNKNOWN, Pronunciation, bare
from capt.scoring import WORD_ASPECTS
from capt.scoring.decisions import WRONG_PHONE, WRONG_WORD

STEP = HOP // 2  # samples in a step of the first alignments
FADE = 64  # samples that a piece has beyond each end, over which it fades into its neighbour
PAUSE, OUTSIDE = "SIL", -1  # what is said in a pause; the word of a sound that is not in the text
RIGHT, WRONG = 100.0, WRONG_PHONE  # about what experts give a phone
WRONG_MARKS = 36.0, nan, WRONG_WORD  # and, for the `WORD_ASPECTS`, a word with one wrong phone


class Heard(NamedTuple):
    """Two sets of tones that a syllable sounds like. They differ only if it lies half-way."""

    first: tuple[int, ...]
    second: tuple[int, ...]


def heard_as(*tones: int) -> Heard:
    return Heard(tones, tones)


ANY_TONE = heard_as(1, 2, 3, 4, 5)


@dataclass(eq=False)
class Sound:
    """A phone of the text, a stretch of audio, or both."""

    pieces: list[np.ndarray]
    said: str | None  # a phone, `PAUSE`, `UNKNOWN` if it was said badly, or None if it was dropped
    expected: str | None = None  # None for a pause or an added sound
    word: int = OUTSIDE
    mark: float = nan  # as an expert would give it; NaN is unknown
    is_made: bool = False  # an error that was made or planted, so that `said` is sure
    tone: Heard | None = None  # of a syllable's final
    foreign: str = ""  # its class, if the language lacks it; `said` is then the nearest phone
    is_spliced: bool = False  # some of it is from elsewhere, and so is its pitch

    @property
    def length(self) -> int:
        return sum(len(piece) - 2 * FADE for piece in self.pieces)

    @property
    def is_right(self) -> bool:
        return self.mark >= TRUSTED and not self.is_made


@dataclass
class Draft:
    source: Recording
    sounds: list[Sound]
    is_whole: bool = True  # it still holds the recording's words, and no others
    omitted: set[int] = field(default_factory=set)  # words of the text that are not said

    def words(self) -> list[list[Sound]]:
        """The sounds of each word of the text, added ones too."""
        inside = (sound for sound in self.sounds if sound.word != OUTSIDE)
        return [list(sounds) for _, sounds in groupby(inside, lambda sound: sound.word)]

    def word_marks(self, sounds: list[Sound]) -> tuple[float, ...]:
        """The `WORD_ASPECTS`, as the experts gave them or would have."""
        word, rated = sounds[0].word, self.source.words
        if word in self.omitted or self.source.foreign:
            return (nan,) * len(WORD_ASPECTS)
        if any(sound.is_made for sound in sounds):
            return (nan,) * len(WORD_ASPECTS) if rated else WRONG_MARKS
        return tuple(rated[word].scores[aspect] if rated else RIGHT for aspect in WORD_ASPECTS)

    def joined(self) -> np.ndarray:
        """Pieces that were side by side in one recording come back exactly as they were."""
        pieces = [piece for sound in self.sounds for piece in sound.pieces]
        samples = np.zeros(sum(sound.length for sound in self.sounds) + 2 * FADE, np.float32)
        ramp, at = (np.arange(2 * FADE, dtype=np.float32) + 0.5) / (2 * FADE), 0
        for piece in pieces:
            faded = piece.copy()
            faded[: 2 * FADE] *= ramp
            faded[-2 * FADE :] *= ramp[::-1]
            samples[at : at + len(piece)] += faded
            at += len(piece) - 2 * FADE
        return samples[FADE:-FADE]


def draft_of(item: Recording, rows: list[AlignedPhone], samples: np.ndarray) -> Draft:
    """A recording as it is, from its first alignment."""
    padded, sounds, time = np.pad(samples, FADE), [], 0
    marks = zip(marks_of(item, rows), item.foreign or repeat(""), strict=False)
    for number, (_, part) in enumerate(groupby(rows, lambda row: row[:2])):
        for _, _, phone, start, end in part:
            if start > time:
                sounds.append(Sound([cut(padded, time, start)], PAUSE))
            mark, foreign = next(marks)
            said = phone if mark >= TRUSTED or foreign else UNKNOWN
            pieces = [cut(padded, start, end)]
            sounds.append(Sound(pieces, said, phone, number, mark, foreign=foreign))
            time = end
    if (end := len(samples) // STEP) > time:
        sounds.append(Sound([cut(padded, time, end)], PAUSE))
    draft = Draft(item, sounds)
    for word, meant in zip(draft.words(), item.meant, strict=False):
        expect(draft, word, meant)
    return draft


def marks_of(item: Recording, rows: list[AlignedPhone]) -> list[float]:
    """The experts' mark of each phone. A native's are right, or unknown if they are doubted or
    foreign.
    """
    rated = [mark for word in item.words for mark in word.phone_scores]
    unknown = item.doubted | {at for at, foreign in enumerate(item.foreign) if foreign}
    return rated or [nan if at in unknown else RIGHT for at in range(len(rows))]


def cut(padded: np.ndarray, start: int, end: int) -> np.ndarray:
    """The piece between two steps, of samples that are padded by `FADE`."""
    return padded[start * STEP : end * STEP + 2 * FADE]


def expect(draft: Draft, word: list[Sound], meant: Pronunciation) -> None:
    """Change what the text expects of a word, so that each difference is an error."""
    said = [bare(sound.expected or "") for sound in word]
    for edit in Levenshtein.editops([*map(bare, meant)], said):
        kind, place, at = edit.tag, edit.src_pos, edit.dest_pos
        if kind == "delete":
            where = draft.sounds.index(word[min(at, len(word) - 1)]) + (at == len(word))
            draft.sounds.insert(where, Sound([], None, meant[place], word[0].word, WRONG, True))
        else:
            word[at].expected = meant[place] if kind == "replace" else None
            word[at].mark, word[at].is_made = WRONG, True
