"""Readings of one text in several voices: a person's, and synthetic ones, right and with a slip."""

import random
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from capt import languages
from capt.audio import pitch
from capt.comparison import Comparer, Speech
from capt.lab import Recording, Recordings, Run, augment, samples_of, voices
from capt.lab.errors.slips import choose_slip
from capt.lab.errors.synthesisers import Piper
from capt.lab.training.data import words_of
from capt.languages import Pronunciation

Example = dict[str, Speech]  # a "reference", with a "person" or with a "right" reading and a "slip"
AT_ONCE = 8  # texts that are encoded together
VARIED = 0.6  # the share of synthetic readings that get another voice, room and line


def examples(
    run: Run, comparer: Comparer, recordings: Recordings, names: list[str], slips: bool
) -> list[Example]:
    """Of the recordings or, with `slips`, of their texts alone. They are kept in the cache."""

    def make() -> list[dict[str, Any]]:
        rng = random.Random(0)
        made = (_readings(item, names, slips, rng) for item in tqdm(recordings, "Readings"))
        return [
            {k: [*map(torch.as_tensor, x)] for k, x in one.items()} for one in heard(comparer, made)
        ]

    gate = float(comparer.projection.is_speech.bias.detach().half())
    key = run.key(comparer.encoder.spec, gate, [(r.id, r.text) for r in recordings], names, slips)
    kept = run.remember("readings", key, make, shared=True)
    return [
        {k: Speech(x, phones, *map(np.asarray, rest)) for k, (x, phones, *rest) in one.items()}
        for one in kept
    ]


def heard(comparer: Comparer, readings: Iterable[dict[str, Tensor]]) -> list[Example]:
    """Those in which every reading has speech; the others are empty."""
    found, waiting = [], iter(readings)
    while batch := list(islice(waiting, AT_ONCE)):
        speech = iter(comparer.hear([samples for one in batch for samples in one.values()]))
        found += [{name: next(speech) for name in one} for one in batch]
    return [one if all(len(x.at) for x in one.values()) else {} for one in found]


def spoken(item: Recording, voice: str, rng: random.Random, slip: bool = False) -> Tensor:
    """A recording's text, by one of Piper's voices."""
    words, piper = words_of(item, pinned=False), Piper()
    meant = [word.phones for word in words]
    said = _with_slip(meant, rng) if slip else meant
    symbols = " ".join(map(piper.symbols, (word.text.lower() for word in words), meant, said))
    return piper.speak(f"{symbols}.", voice, rng.uniform(0.75, 1.05))


def phrases(recordings: Recordings, count: int) -> Recordings:
    """With a few words of their texts. A short phrase is cheap to say, and its slip stands out."""
    rng, found = random.Random(0), []
    for item in rng.choices(recordings, k=min(count, 2 * len(recordings))):
        words = item.text.split()
        at = rng.choices(range(len(words)), [min(len(word), 5) ** 2 for word in words])[0]
        found.append(
            replace(
                item,
                text=" ".join(words[max(at - rng.randrange(3), 0) : at + 1 + rng.randrange(2)]),
            )
        )
    return found


def _readings(
    item: Recording, names: list[str], slips: bool, rng: random.Random
) -> dict[str, Tensor]:
    first, second = rng.sample(names, 2) if len(names) > 1 else names * 2
    reference = _varied(spoken(item, first, rng), rng)
    if not slips:
        return {"person": samples_of(item), "reference": reference}
    right, slip = (_varied(spoken(item, second, rng, slip), rng) for slip in (False, True))
    return {"reference": reference, "right": right, "slip": slip}


def _with_slip(words: list[Pronunciation], rng: random.Random) -> list[Pronunciation]:
    """One that a listener would notice, in a word that has a stress."""
    english = languages.get("en")
    for at in rng.choices(range(len(words)), [len(word) ** 2 for word in words], k=20):
        slip = choose_slip(words[at], english, rng)
        if slip and not slip.is_reduction(english):
            said = slip.made_in(words[at])
            if any(map(english.phones.is_vowel, said)):
                return [*words[:at], said, *words[at + 1 :]]
    return words


def _varied(samples: Tensor, rng: random.Random) -> Tensor:
    if rng.random() > VARIED:
        return samples
    numbers = np.random.default_rng(rng.getrandbits(32))
    other = voices.other_voice(samples, pitch.contour(pitch.track(samples)), numbers)
    return augment.degrade(other, numbers)
