"""Tones and voices that are changed in the audio by WORLD, which training never uses.

A changed text cannot show whether a model hears the tone that was said, or only knows the one that
the word should have. WORLD is no dependency of capt: `pip install pyworld "setuptools<81"`.
"""

import random
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

import capt
from capt.alignment.syllables import accepted_tones
from capt.audio import RATE
from capt.lab import Recordings, samples_of, share
from capt.lab.studies.mandarin import texts
from capt.lab.studies.material import expected, written
from capt.lab.training.data import words_of
from capt.languages import Words
from capt.languages.mandarin.pinyin import NEUTRAL
from capt.result import Word

FRAME_RATE = 200  # WORLD's
SHORTEST, VOICED = 0.1, 0.7  # seconds of a final, and their voiced share, for it to carry a tone
# Chao's tone letters, from 1 at the bottom of a voice to 5 at its top, and semitones for each.
CHAO, FULL_THIRD, LETTER = {1: (5, 5), 2: (3, 3, 4, 5), 3: (2, 1, 1), 4: (5, 1)}, (2, 1, 4), 2.0
# A recording is changed once for each entry, at every third syllable.
PASSES = ("swapped", "swapped", "swapped", "borrowed", "flat", "half_way", "bad_third", "own")
VOICES = {"woman": (215, 1.17), "child": (290, 1.33)}  # Hz; and formants, against a man's


class Vocoded(NamedTuple):
    hertz: np.ndarray  # (F,) 0 where there is no voice
    envelope: np.ndarray  # (F, bins)
    aperiodicity: np.ndarray

    @classmethod
    def of(cls, samples: Tensor) -> "Vocoded":
        import pyworld

        return cls(*pyworld.wav2world(samples.double().numpy(), RATE))

    def samples(self) -> Tensor:
        import pyworld

        return torch.from_numpy(pyworld.synthesize(*map(np.ascontiguousarray, self), RATE)).float()

    @property
    def median(self) -> float:
        return float(np.median(self.hertz[self.hertz > 0])) if self.hertz.any() else 1.0

    def as_voice(self, hertz: float, size: float) -> "Vocoded":
        """A voice that is already a woman's keeps more of its formants."""
        size = size / VOICES["woman"][1] if self.median > 170 else size
        bins = (np.arange(self.envelope.shape[1]) / size).round().astype(int)
        return Vocoded(self.hertz * hertz / self.median, self.envelope[:, bins], self.aperiodicity)


class Final(NamedTuple):
    frames: slice
    tones: tuple[int, ...]  # that are right for it, the expected one first
    is_last: bool  # before a pause


def measure(scorer: capt.Assessor, recordings: Recordings) -> dict[str, Any]:
    rng, voiced = random.Random(0), defaultdict(list)
    seen: dict[str, list[Any]] = defaultdict(list)  # each kind's tones
    for item in tqdm(recordings, "Changing tones"):
        samples = samples_of(item)
        words, source = written(scorer.score((samples, RATE), item.text)), Vocoded.of(samples)
        finals = dict(_finals(words, words_of(item), source))
        for turn, kind in enumerate(PASSES):
            chosen = {at: final for at, final in finals.items() if at % 3 == turn % 3}
            chosen = finals if kind == "bad_third" else chosen
            shapes = {at: _shape(kind, x, finals, source, rng) for at, x in chosen.items()}
            made = {at: shape for at, shape in shapes.items() if shape is not None}
            changed = _with_shapes(source, [(finals[at].frames, x) for at, x in made.items()])
            after = written(scorer.score((changed.samples(), RATE), item.text)) if made else []
            seen[kind] += [after[at].tone for at in made]
        for name, voice in VOICES.items():
            voiced[name].append(source.as_voice(*voice).samples())
    metrics: dict[str, Any] = {
        kind: {"syllables": len(x), "flagged": share([tone.status != "ok" for tone in x])}
        for kind, x in seen.items()
    }
    metrics["flat"]["heard_as_falling"] = share([tone.heard == 4 for tone in seen["flat"]])
    return {"retoned": metrics} | {
        k: texts.measure(scorer, recordings, x) for k, x in voiced.items()
    }


def _finals(words: list[Word], script: Words, source: Vocoded) -> Iterator[tuple[int, Final]]:
    """Those with a full tone that are long enough to carry another, whatever their verdict."""
    for at, (word, known) in enumerate(zip(words, script, strict=True)):
        phones = expected(word)
        start, end = phones[len(phones) > 1].start, word.end
        if start is None or end is None or not word.tone or end - start < SHORTEST:
            continue
        frames = slice(round(start * FRAME_RATE), round(end * FRAME_RATE))
        tones = (word.tone.expected, *accepted_tones(known.syllables, before_pause=True))
        following = next((x.start for x in words[at + 1 :] if x.start is not None), np.inf)
        if NEUTRAL not in tones and (source.hertz[frames] > 0).mean() >= VOICED:
            yield at, Final(frames, tones, following - end > 0.12)


def _shape(
    kind: str, final: Final, finals: dict[int, Final], source: Vocoded, rng: random.Random
) -> np.ndarray | None:
    """Semitones from the speaker's median. None if this kind is no error for this syllable."""
    wrong = [tone for tone in CHAO if tone not in final.tones]
    if kind == "own":
        return _textbook(final.tones[0], final.is_last)
    if kind == "flat":
        return None if {1, 3} & {*final.tones} else np.zeros(2)
    if kind == "bad_third":
        letters = (4, 1) if final.is_last or rng.random() < 0.5 else (2, 1, 4)
        return _semitones(letters) if {*final.tones} == {3} else None
    if kind == "borrowed":  # from another syllable of the sentence, as the speaker said it
        pool = [x for x in finals.values() if {*x.tones} <= {*wrong}]
        hertz = source.hertz[rng.choice(pool).frames] if pool else np.zeros(0)
        return 12 * np.log2(hertz[hertz > 0] / source.median) if pool else None
    if not wrong:
        return None
    own, other = (_textbook(x, final.is_last) for x in (final.tones[0], rng.choice(wrong)))
    return other if kind == "swapped" else (own + other) / 2


def _textbook(tone: int, is_last: bool) -> np.ndarray:
    return _semitones(FULL_THIRD if tone == 3 and is_last else CHAO[tone])


def _semitones(letters: tuple[int, ...]) -> np.ndarray:
    return _resized(LETTER * (np.array(letters) - 3), 20)


def _with_shapes(source: Vocoded, shapes: list[tuple[slice, np.ndarray]]) -> Vocoded:
    hertz = source.hertz.copy()
    for frames, shape in shapes:
        wanted = source.median * 2 ** (_resized(shape, len(hertz[frames])) / 12)
        hertz[frames] = wanted * (hertz[frames] > 0)
    return source._replace(hertz=hertz)


def _resized(line: np.ndarray, points: int) -> np.ndarray:
    return np.interp(np.linspace(0, len(line) - 1, points), range(len(line)), line)
