"""Make halting speech, or monotone speech, from a fluent reading."""

import random
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from capt.audio import RATE, pitch
from capt.lab import voices
from capt.languages import Language
from capt.result import Phone, Word

KINDS = ("pauses", "fillers", "repeats", "drags")
FADE, BREATH = RATE // 200, 0.12  # samples at a cut; seconds on each side of a filler or a repeat
FILLER_VOWELS = ("AH", "ER", "EH", "AA", "e", "en", "a")


class Halting(NamedTuple):
    """A short pause after every word is a reading word by word."""

    kind: str
    words: int  # with one seed, a higher number has all the words of a lower
    seconds: float  # of each pause or filler, or that a word is dragged by; a repeat has its own


def halted(
    samples: Tensor, words: Sequence[Word], halting: Halting, language: Language, seed: int = 0
) -> Tensor:
    """`words` are those of the reading's own result."""
    (kind, count, seconds), pieces, done = halting, [], 0
    breath = _room(samples, BREATH)
    for word in chosen(words, count, seed):
        start, end = _span(word)
        pieces.append(samples[done:start])
        if kind == "drags":
            pieces.append(_lasting(samples[start:end], (end - start) / RATE + seconds))
        elif kind == "pauses":
            pieces.append(_room(samples, seconds))
        elif kind == "fillers":
            pieces += [breath, _lasting(_vowel(samples, words, language), seconds), breath]
        else:
            pieces += [samples[start:end], breath, breath]
        done = end if kind == "drags" else start
    return torch.cat([_faded(piece) for piece in (*pieces, samples[done:])])


def chosen(words: Sequence[Word], count: int, seed: int = 0) -> list[Word]:
    """The words at which the reader halts, in order. The first that was said is never one."""
    said = [word for word in words if word.start is not None][1:]
    return [
        said[at] for at in sorted(random.Random(seed).sample(range(len(said)), len(said))[:count])
    ]


def flattened(samples: Tensor, contour: pitch.Contour) -> Tensor:
    """On one note, the speaker's median."""
    return voices.with_pitch(samples, contour, 0 * contour.semitones)


def _span(sound: Word | Phone) -> tuple[int, int]:
    return round((sound.start or 0) * RATE), round((sound.end or 0) * RATE)


def _lasting(samples: Tensor, seconds: float) -> Tensor:
    return voices.stretched(samples, seconds * RATE / max(len(samples), 1))


def _vowel(samples: Tensor, words: Sequence[Word], language: Language) -> Tensor:
    """The reader's longest vowel that is like an "uh", or else their longest."""
    vowels = [p for word in words for p in word.phones if language.phones.is_vowel(p.phone)]
    best = max(vowels, key=lambda p: len(range(*_span(p))) * (1 + 2 * (p.phone in FILLER_VOWELS)))
    return samples[slice(*_span(best))]


def _room(samples: Tensor, seconds: float) -> Tensor:
    """The recording's quietest tenth of a second, to and fro."""
    stretches = samples.unfold(0, min(RATE // 10, len(samples)), RATE // 50)
    quiet, length = stretches[stretches.std(1).argmin()], round(seconds * RATE)
    return torch.cat([quiet, quiet.flip(0)]).repeat(length // len(quiet) + 1)[:length]


def _faded(piece: Tensor) -> Tensor:
    places = torch.arange(len(piece)) + 0.5
    return piece * (places.minimum(places.flip(0)) / FADE).clamp(max=1)
