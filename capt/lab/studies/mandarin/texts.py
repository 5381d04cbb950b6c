"""Natives against their own texts, and against texts with other tones or near sounds."""

import random
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
from torch import Tensor
from tqdm import tqdm

import capt
from capt import languages
from capt.alignment.syllables import accepted_tones
from capt.audio import Audio
from capt.lab import Recordings, share
from capt.lab.errors.slips import accents
from capt.lab.metrics import speaker_interval
from capt.lab.studies.material import expected, written
from capt.lab.training.data import words_of
from capt.languages import Words
from capt.languages.mandarin import pinyin
from capt.languages.mandarin.pinyin import NEUTRAL, Spelling
from capt.result import Result, Word

HEADLINES = ("right_rejected", "wrong_passed", "sounds_flagged", "no_flag")  # these get intervals
KINDS = {  # of near sounds, with their groups
    "sibilants": "zh z j|ch c q|sh s x",
    "aspiration": "b p|d t|g k|zh ch|z c|j q",
    "n_ng": "an ang|en eng|in ing|ian iang|uan uang",
    "r_l_n": "r l n",
    "u_umlaut": "v u i iu|ve ie uo|van uan ian|vn un in",
}
Changes = dict[int, Spelling]  # by the syllable's place in the text
Observations = Iterator[tuple[str, float]]


def measure(
    scorer: capt.Assessor, recordings: Recordings, sounds: Iterable[Tensor], level: str = "normal"
) -> dict[str, Any]:
    """Shares. A syllable that is called omitted counts as rejected, and its sounds as flagged."""
    rng, seen = random.Random(0), defaultdict(list)
    for item, samples in zip(tqdm(recordings, "Natives"), sounds, strict=True):
        audio, words = Audio(samples), words_of(item)
        own = scorer.score(audio, item.text, strictness=level)
        said = list(map(_said, written(own)))
        others, near = _other_tones(words, said), _near_sounds(said, rng)
        pairs = [(audio, _pinned(said, changes)) for changes in (*others, near)]
        *retoned, missaid = scorer.score_many(pairs, strictness=level)
        found = *_as_read(own), *_passed(retoned, others), *_caught(missaid, near, said)
        for name, value in found:
            seen[name].append((item.speaker, value))
    metrics: dict[str, Any] = {name: share([x for _, x in own]) for name, own in seen.items()}
    for name in (name for name in HEADLINES if len({who for who, _ in seen[name]}) > 2):
        metrics[f"{name}_interval"] = _interval(seen[name])
    return metrics | {"recordings": len(recordings), "syllables": len(seen["right_rejected"])}


def _interval(seen: list[tuple[str, float]]) -> list[float]:
    values = np.array([value for _, value in seen])
    return speaker_interval(lambda rows: share(values[rows]), [who for who, _ in seen])


def _said(word: Word) -> Spelling:
    assert word.pinyin and word.tone
    return word.pinyin[:-1], word.tone.expected


def _pinned(said: list[Spelling], changes: Changes) -> str:
    spelt = ("{}{}".format(*changes.get(at, own)) for at, own in enumerate(said))
    return " ".join(f"[{one}]({one})" for one in spelt)


def _other_tones(words: Words, said: list[Spelling]) -> list[Changes]:
    """Three texts, which between them give each syllable each full tone that is wrong for it.

    As in Zhang et al., a syllable that may be neutral is left as it is.
    """
    texts: list[Changes] = [{}, {}, {}]
    for at, (word, (base, _)) in enumerate(zip(words, said, strict=True)):
        right = accepted_tones([s for s in word.syllables if s.base == base], before_pause=True)
        wrong = [] if NEUTRAL in right else [t for t in range(1, NEUTRAL) if t not in right]
        for text, tone in zip(texts, wrong, strict=False):
            text[at] = base, tone
    return texts


def _near_sounds(said: list[Spelling], rng: random.Random) -> Changes:
    """Every third syllable becomes one that a learner might have meant, as zhi for a spoken zi."""
    changes = {}
    for at in range(rng.randrange(min(3, len(said))), len(said), 3):
        if pool := _meant_by().get(said[at][0]):
            changes[at] = rng.choice(pool), said[at][1]
    return changes


@cache
def _meant_by() -> dict[str | None, list[str]]:
    """Each syllable, and those that one of the usual errors turns into it."""
    real, rules = pinyin.real_syllables(), accents(languages.get("zh"))
    meant = defaultdict(list)
    for phones, base in real.items():
        for at in range(len(phones)):
            for other in filter(None, rules.instead(phones, at)):
                meant[real.get((*phones[:at], other, *phones[at + 1 :]))].append(base)
    return meant


def _as_read(result: Result) -> Observations:
    yield "total", result.scores.total
    yield "refused", result.status != "ok"
    yield "no_flag", all(word.status == "ok" for word in result.words)
    yield "with_added_word", len(written(result)) < len(result.words)
    for word in written(result):
        yield "right_rejected", not word.tone or word.tone.status != "ok"
        yield "with_added_sound", len(expected(word)) < len(word.phones)
        yield "omitted", word.status == "omitted"
        yield from (("sounds_flagged", phone.status != "ok") for phone in word.phones)


def _passed(results: list[Result], texts: list[Changes]) -> Observations:
    for result, changes in zip(results, texts, strict=True):
        tones = [word.tone for word in written(result)]
        yield from (("wrong_passed", bool((x := tones[at]) and x.status == "ok")) for at in changes)


def _caught(result: Result, changes: Changes, said: list[Spelling]) -> Observations:
    for at, (base, _) in changes.items():
        word = written(result)[at]
        is_caught = any(phone.status != "ok" for phone in word.phones)
        yield "near_sounds_caught", is_caught
        yield f"near_sounds_caught/{_kind(base, said[at][0])}", is_caught


def _kind(meant: str, said: str) -> str:
    pairs = zip(pinyin.phones(meant)[0], pinyin.phones(said)[0], strict=True)
    pair = next({ours, theirs} for ours, theirs in pairs if ours != theirs)
    fitting = (k for k, groups in KINDS.items() for x in groups.split("|") if pair <= {*x.split()})
    return next(fitting, "other")
