"""Move a word's stress: in a recording by its pitch, length and loudness, or in a synthesiser's
phones.
"""

import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torchaudio.functional import lowpass_biquad

from capt.audio import HOP, RATE, pitch, prosody
from capt.audio.prosody import Tracks
from capt.lab import voices
from capt.languages import Language, Pronunciation, bare
from capt.languages.script import table
from capt.languages.syllables import syllables_of

LEVELLED = 0.2  # the chance that one cue is only made even, so that the others must tell
SPELT = table("a=AE e=EH i=IH o=AA u=AH y=IH")  # what a reader makes of a schwa that they stress


class Move(NamedTuple):
    """If the two syllables are one, the word gets the same treatment and stays right."""

    edges: np.ndarray  # (syllables, 4) as `edges_of` gives them
    old: int
    new: int


class Changes(NamedTuple):
    """For each step of the pitch track."""

    semitones: np.ndarray  # from the speaker's median
    slowness: np.ndarray
    gain: np.ndarray  # dB


def changes(
    contour: pitch.Contour, tracks: Tracks, moves: Sequence[Move], rng: random.Random
) -> Changes:
    made = Changes(contour.semitones.copy(), *np.ones((2, len(contour.semitones))) * [[1], [0]])
    levels = tracks.levels[:, :2].logsumexp(1).numpy()
    for move in moves:
        steps = (move.edges * pitch.STEPS).round().astype(int).clip(0, len(made.gain) - 1)
        steps[:, 2:] = np.maximum(steps[:, 2:], steps[:, 1:2] + 1)
        move = move._replace(edges=steps)
        _move_pitch(made.semitones, move, rng)
        _move_length(made.slowness, move, rng)
        _move_loudness(made.gain, levels, move, rng)
    return made._replace(gain=np.convolve(made.gain, np.ones(5) / 5)[2:-2])


def restressed(
    samples: Tensor, tracks: Tracks, moves: Sequence[Move], rng: random.Random
) -> Tensor:
    contour = prosody.contour(tracks)
    made = changes(contour, tracks, moves, rng)
    steps = np.arange(len(samples)) * pitch.STEPS / HOP - 0.5
    gain = torch.from_numpy(10 ** (np.interp(steps, range(len(made.gain)), made.gain) / 20)).float()
    low = lowpass_biquad(samples / 8, RATE, 600) * 8  # effort raises the higher partials most
    louder = low * gain + (samples - low) * gain ** rng.uniform(1, 1.5)
    return voices.with_pitch(louder, contour, made.semitones, 1 / made.slowness)


def _move_pitch(semitones: np.ndarray, move: Move, rng: random.Random) -> None:
    """Either the word's own tune is slid to the new syllable, or a new peak is put there."""
    edges, old, new = move
    steps = np.arange(edges[0, 0], edges[-1, 3])
    if old != new and rng.random() < 0.25 and np.ptp(semitones[steps]) > 3:
        to, source = ([steps[0] - 1, *edges[at, 1:3], steps[-1] + 2] for at in (new, old))
        semitones[steps] = semitones[np.interp(steps, to, source).astype(int).clip(0, steps[-1])]
        return
    start, end = edges[new, 1:3]
    peak, height = rng.uniform(start, end - 0.2 * (end - start)), rng.uniform(1.5, 6)
    knots = [edges[new, 0] - 4, peak - 2, peak + 2, edges[new, 3] + rng.uniform(0, 10)]
    accent = np.interp(steps, knots, [0, 1, 1, rng.uniform(-0.5, 0.1)]) * height
    kept, middle = rng.uniform(0, 1 if old == new else 0.25), np.median(semitones[steps])
    accent = accent * (rng.random() > LEVELLED) - height / 4
    semitones[steps] = middle + kept * (semitones[steps] - middle) + accent


def _move_length(slowness: np.ndarray, move: Move, rng: random.Random) -> None:
    edges, old, new = move
    lengths = edges[:, 2] - edges[:, 1]
    factors = np.array([rng.uniform(0.75, 1.15) for _ in edges])
    factors[new] = rng.uniform(0.9, 1.5)
    if old != new:
        even = max(lengths[old] / lengths[new], 1) ** 0.5
        more = rng.uniform(1.15, 1.5) if rng.random() > LEVELLED else 1
        factors[new], factors[old] = min(even * more, 2.6), max(1 / even / more, 0.45)
    for (first, start, end, last), factor in zip(edges, factors, strict=True):
        slowness[first:last] = factor**0.3
        slowness[start:end] = factor


def _move_loudness(gain: np.ndarray, levels: np.ndarray, move: Move, rng: random.Random) -> None:
    edges, old, new = move
    peaks = np.array([levels[start:end].max() for _, start, end, _ in edges])
    lead = np.clip(peaks[old] - peaks[new], 0, 14)
    more = rng.uniform(1, 7) * (rng.random() > LEVELLED) - 2 * (old == new)
    gain[edges[0, 0] : edges[-1, 3]] = -(lead + more) / 4
    gain[edges[old, 0] : edges[old, 3]] = -(lead + more) / 2
    gain[edges[new, 0] : edges[new, 3]] = (lead + more) / 2


def with_stress_on(
    word: str, phones: Pronunciation, new: int, language: Language, rng: random.Random
) -> Pronunciation:
    """English phones with the stress on the syllable `new`. Its vowel may become the one that is
    spelt, and the vowel that loses the stress may weaken.
    """
    (syllables,), spans = syllables_of([phones], language), language.letters(word, phones)
    said = [bare(p) + "0" if p[-1] in "12" else p for p in phones]
    for at in (at for at, phone in enumerate(phones) if phone in ("AE1", "AA1", "EH1")):
        said[at] = "AH0" if rng.random() < 0.4 else said[at]
    at = syllables[new].vowel
    letter = word[spans[at][0]].lower() if spans and rng.random() < 0.6 else ""
    said[at] = (SPELT.get(letter, "AH") if phones[at] == "AH0" else bare(phones[at])) + "1"
    return tuple(said)
