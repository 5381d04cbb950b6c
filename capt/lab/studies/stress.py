"""Word stress that is moved in the text, by a vocoder, and by synthesisers.

Training uses neither WORLD nor Kokoro to move a stress. WORLD is no dependency of capt:
`pip install pyworld "setuptools<81"` adds that part of the study.
"""

import logging
import random
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
from hydra.utils import instantiate
from sklearn.metrics import roc_auc_score
from torch import Tensor
from tqdm import tqdm

import capt
from capt import languages
from capt.audio import RATE, Audio
from capt.errors import InputError
from capt.lab import Recordings, Run, samples_of, share
from capt.lab.studies import material
from capt.lab.training.stress_examples import group_of, synthesised, wrong_places
from capt.languages import Language, bare
from capt.result import Word

log = logging.getLogger(__name__)
WORLD_RATE = 200  # frames a second
# What WORLD does to the syllable that gains the stress. The one that loses it gets the opposite.
SEMITONES, DECIBELS, LENGTH = 2.5, 4.5, 1.45
PHRASE = 8  # words


def measure(run: Run, scorer: capt.Assessor, natives: Recordings) -> dict[str, Any]:
    language, settings = languages.get(scorer.language), run.cfg.study
    few = material.sample(natives, settings.stress_recordings)
    metrics = {"in_text": in_text(scorer, natives, language)}
    if find_spec("pyworld"):
        metrics["by_world"] = by_world(scorer, few, language)
    else:
        log.warning("Leaving out the stress that WORLD moves, which needs pyworld.")
    for name, voices in settings.stress_voices[material.split(run)].items():
        if source := (run.cfg.data.get("synthesised") or {}).get(name):
            try:
                synthesiser = instantiate(source.synthesiser)
                metrics[f"by_{name}"] = by_synthesiser(scorer, few, synthesiser, voices, language)
            except InputError as error:
                log.warning("Leaving out the stress that %s moves: %s", name, error)
    return metrics


def in_text(scorer: capt.Assessor, recordings: Recordings, language: Language) -> dict[str, float]:
    """Every word is pinned with its stress elsewhere, and with the same sounds."""
    rng = random.Random(0)
    seen: dict[bool, list[Word]] = {False: [], True: []}  # by whether the stress was moved
    for item in tqdm(recordings, "Stress in the text"):
        words, pins = languages.parse(item.text, language).words, {}
        for at, word in enumerate(words):
            if (group := group_of(word, language)) and (places := wrong_places(group)):
                phones = [bare(p) + "0" if p[-1] == "1" else p for p in word.phones]
                vowel = group.syllables[rng.choice(places)].vowel
                phones[vowel] = bare(phones[vowel]) + "1"
                pins[at] = f"[{word.text}]({' '.join(phones)})"
        audio, text = Audio(samples_of(item)), [pins.get(at, w.text) for at, w in enumerate(words)]
        results = scorer.score_many([(audio, item.text), (audio, " ".join(text))])
        own, moved = map(material.written, results)
        seen[False] += own
        seen[True] += [moved[at] for at in pins]
    return _figures(right=seen[False], wrong=seen[True])


def by_world(scorer: capt.Assessor, recordings: Recordings, language: Language) -> dict[str, float]:
    """Half of the words are moved. The right ones are the rest, which pass the vocoder too."""
    rng = random.Random(0)
    seen: dict[bool, list[Word]] = {False: [], True: []}  # by whether the stress was moved
    for item in tqdm(recordings, "Stress by WORLD"):
        samples, script = samples_of(item), languages.parse(item.text, language)
        words, moves = material.written(scorer.score((samples, RATE), item.text)), {}
        for at, (word, written) in enumerate(zip(words, script.words, strict=True)):
            group = group_of(written, language)
            is_timed = word.stress and all(one.start is not None for one in word.syllables)
            is_same = group and is_timed and len(group.syllables) == len(word.syllables)
            if group and is_same and (places := wrong_places(group)) and rng.random() < 0.5:
                moves[at] = word, group.usual[0], rng.choice(places)
        after = scorer.score((_vocoded(samples, [*moves.values()], language), RATE), item.text)
        for at, word in enumerate(material.written(after)):
            seen[at in moves].append(word)
    return _figures(right=seen[False], wrong=seen[True])


def _vocoded(samples: Tensor, moves: list[tuple[Word, int, int]], language: Language) -> np.ndarray:
    import pyworld

    hertz, envelope, aperiodicity = pyworld.wav2world(samples.double().numpy(), RATE)
    raised, longer = np.zeros((2, len(hertz)))
    for word, old, new in moves:
        vowels = [p for p in material.expected(word) if language.phones.is_vowel(p.phone)]
        for at, sign in ((old, -1), (new, 1)):
            raised[_frames(word.syllables[at])], longer[_frames(vowels[at])] = sign, sign
    raised = np.convolve(raised, np.ones(7) / 7, "same")
    hertz = hertz * 2 ** (raised * SEMITONES / 12)
    envelope = envelope * 10 ** (raised[:, None] * DECIBELS / 10)
    ends = np.cumsum(LENGTH**longer)
    taken = ends.searchsorted(np.arange(0.5, ends[-1]))
    return pyworld.synthesize(hertz[taken], envelope[taken], aperiodicity[taken], RATE)


def _frames(sound: Any) -> slice:
    return slice(*(round((time or 0) * WORLD_RATE) for time in (sound.start, sound.end)))


def by_synthesiser(
    scorer: capt.Assessor,
    recordings: Recordings,
    synthesiser: Any,
    voices: list[str],
    language: Language,
) -> dict[str, float]:
    """The start of each text is said rightly, and again with every stress moved."""
    rng = random.Random(0)
    seen: dict[bool, list[Word]] = {False: [], True: []}  # by whether the stress was moved
    for number, item in enumerate(tqdm(recordings, "Stress by a synthesiser")):
        words, voice = (
            languages.parse(item.text, language).words[:PHRASE],
            voices[number % len(voices)],
        )
        for moved in (range(0), range(len(words))):
            speech = synthesised(words, moved, synthesiser, voice, language, rng)
            result = scorer.score((speech.samples, RATE), " ".join(word.text for word in words))
            for at, word in enumerate(material.written(result)):
                seen[at in speech.stressed].append(word)
    return _figures(right=seen[False], wrong=seen[True])


def _figures(right: Sequence[Word], wrong: Sequence[Word]) -> dict[str, float]:
    """Of the words that were said, and whose stress is known."""
    low, high = (
        [
            word.scores.stress or 0
            for word in words
            if word.stress and word.stress.heard is not None and not word.guessed
        ]
        for words in (wrong, right)
    )
    area = roc_auc_score([0] * len(low) + [1] * len(high), low + high) if low and high else np.nan
    counts = {"right": len(high), "wrong": len(low), "area": float(area)}
    pairs = ("right", high), ("wrong", low)
    return counts | {f"{name}_under_60": share([x < 60 for x in own]) for name, own in pairs}
