"""Give syllables new pitch contours: right ones, other tones', and learners' faulty ones.

In native speech every word has its right tones, so a network that heard nothing else would learn
to name the tone that was meant. Heights are semitones from the middle of an average voice.
"""

import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from capt.audio import pitch
from capt.lab.errors.drafts import Heard, heard_as

POINTS = 32  # of a shape
# How a changed syllable is said. A right contour is made too, or the network would find the edit.
KINDS = {"right": 0.22, "swapped": 0.5, "flat": 0.16, "half_way": 0.12}
BAD_THIRD = 0.3  # the share of third tones that get a fault of their own
CREAKY = 0.35  # and of the rest that creak at the bottom
SHORTEST, VOICED = 8, 0.7  # steps of a final, and their voiced share, for it to carry a tone


class Place(NamedTuple):
    """A syllable's steps in the pitch track, and the tones that are right for it."""

    start: int
    middle: int  # where its final begins
    end: int
    tones: tuple[int, ...]
    is_last: bool  # before a pause


class Shape(NamedTuple):
    semitones: np.ndarray  # (POINTS,)
    heard: Heard


def textbook(tone: int, is_last: bool, rng: random.Random) -> Shape:
    """One of the ways in which a careful speaker says a full tone."""
    draw = rng.uniform
    if tone == 1:
        high = draw(2, 4.5)
        knots = {0.0: high + draw(-0.8, 0.4), 0.3: high, 1: high + draw(-0.5, 0.6)}
    elif tone == 2:
        start = draw(-2.5, 0.3)
        knots = {0.0: start, draw(0.1, 0.45): start + draw(-0.9, 0.6), 1: draw(2, 5)}
    elif tone == 3 and is_last and rng.random() < 0.7:
        low, turn = draw(-6.5, -3.5), draw(0.3, 0.55)
        knots = {0.0: draw(-2, 0.5), turn: low, turn + draw(0.02, 0.2): low, 1: draw(-2.5, 2)}
    elif tone == 3:
        low = draw(-6, -3)
        knots = {0.0: draw(-3, 0), draw(0.35, 0.8): low, 1: low + draw(-0.5, 0.7)}
    else:
        top, end = draw(3, 6), draw(-6.5, -2.5) if is_last else draw(-5, 0)
        knots = {0.0: top + draw(-0.7, 0.5), draw(0.05, 0.35): top - draw(0, 0.6), 1: end}
    return Shape(_line(knots), heard_as(tone))


def flat(rng: random.Random) -> Shape:
    """A level pitch is a first tone if it is high, a third if it is low, and never another."""
    height = rng.uniform(-4, 3)
    tones = (1,) if height > 0 else (3,) if height < -2.2 else (1, 3)
    return Shape(_line({0: height, 1: height + rng.uniform(-0.3, 0.3)}), heard_as(*tones))


def half_way(tone: int, other: int, is_last: bool, rng: random.Random) -> Shape:
    """Between two tones. The network learns to be torn between them, or to take the nearer."""
    own, theirs = (textbook(one, is_last, rng).semitones for one in (tone, other))
    share = rng.uniform(0.45, 0.8)
    mixed = own + share * (theirs - own)
    if np.ptp(mixed) < 1.5:  # a rise and a fall have cancelled
        return Shape(mixed, heard_as(*{1, 3} - {tone}) if mixed.mean() < 1 else heard_as(1))
    return Shape(mixed, heard_as(other) if share > 0.65 else Heard((tone,), (other,)))


def bad_third(is_last: bool, rng: random.Random) -> Shape:
    """It only falls, from too high, or it rises though no pause follows."""
    draw = rng.uniform
    if is_last or rng.random() < 0.5:
        return Shape(_line({0: draw(1.5, 3.5), 1: draw(-6, -3)}), heard_as(4))
    return Shape(
        _line({0: draw(-2, 0), draw(0.2, 0.4): draw(-4, -2), 1: draw(1.5, 4)}), heard_as(2)
    )


def any_shape(place: Place, rng: random.Random, right: float = 0.0) -> Shape:
    """With the chance `right`, it is surely the syllable's own tone."""
    tone, (kind,) = place.tones[0], rng.choices(list(KINDS), list(KINDS.values()))
    other = rng.choice([one for one in (1, 2, 3, 4) if one != tone])
    if (kind == "right" or rng.random() < right) and tone < 5:
        return textbook(tone, place.is_last, rng)
    if tone == 3 and rng.random() < BAD_THIRD:
        return bad_third(place.is_last, rng)
    if kind == "half_way" and tone < 5:
        return half_way(tone, other, place.is_last, rng)
    return flat(rng) if kind == "flat" else textbook(other, place.is_last, rng)


def carries(place: Place, contour: pitch.Contour, shortest: int = SHORTEST) -> bool:
    voiced = contour.voiced[place.middle : place.end]
    return len(voiced) >= shortest and voiced.mean() >= VOICED


def drawn_in(
    contour: pitch.Contour, made: Sequence[tuple[Place, Shape]], width: float, rng: random.Random
) -> tuple[np.ndarray, np.ndarray]:
    """The new semitones, and a gain for each step. `width` scales the shapes to the voice."""
    semitones, gain = contour.semitones.copy(), np.ones(len(contour.semitones))
    # Pitch drifts down through a phrase, and a tone is high or low beside its neighbours.
    weights = contour.voiced + 1e-3
    register = _smoothed(semitones * weights, 121) / _smoothed(weights, 121) * rng.random()
    creaks = []
    for place, shape in made:
        start, middle, end = (min(step, len(semitones)) for step in place[:3])
        if middle == end:
            continue
        line = np.interp(np.linspace(0, POINTS - 1, end - middle), range(POINTS), shape.semitones)
        semitones[middle:end] = width * line + register[middle:end]
        before = semitones[max(start - 1, 0)]
        semitones[start:middle] = np.linspace(before, semitones[middle], middle - start)
        if shape.heard == heard_as(3) and np.ptp(line) > 1 and rng.random() < CREAKY:
            creaks.append(middle + np.flatnonzero(line < line.min() + rng.uniform(0.2, 1.2)))
    semitones = _smoothed(semitones, rng.choice([1, 3, 5, 7]))
    for steps in creaks:
        semitones[steps] -= [rng.uniform(0, 9) for _ in steps]
        gain[steps] = rng.uniform(0.1, 0.7)
    return semitones, _smoothed(gain, 7)


def _line(knots: dict[float, float]) -> np.ndarray:
    return _smoothed(np.interp(np.linspace(0, 1, POINTS), [*knots], [*knots.values()]), 5)


def _smoothed(values: np.ndarray, span: int) -> np.ndarray:
    return np.convolve(np.pad(values, span // 2, "edge"), np.ones(span) / span, "valid")
