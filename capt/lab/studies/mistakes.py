"""Plant each kind of reading mistake in a recording's text, and see whether the result shows it."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import capt
from capt import languages
from capt.lab import Recording, Recordings, planting, share
from capt.lab.planting import Plant, plant_writable
from capt.lab.studies import material
from capt.lab.studies.material import expected, written
from capt.lab.training.data import words_of
from capt.languages import Word
from capt.result import Result

RIGHT = 90  # experts' 1.8

Observations = Iterator[tuple[str, float]]


@dataclass(frozen=True)
class Trial:
    words: list[Word]
    observe: Callable[[Result], Observations]


def measure(scorer: capt.Assessor, recordings: Recordings, title: str) -> dict[str, float]:
    """The mean of each observation, and how many substitutions were planted."""
    rng, language = random.Random(0), languages.get(scorer.language)
    texts = [list(words_of(item)) for item in recordings]
    trials = [list(_trials(*pair, texts, rng)) for pair in zip(recordings, texts, strict=True)]
    typed = [[planting.as_text(trial.words, language) for trial in group] for group in trials]
    seen = defaultdict(list)
    scored = material.score_texts(scorer, recordings, typed, title)
    for group, results in zip(trials, scored, strict=True):
        for trial, result in zip(group, results, strict=True):
            for name, value in trial.observe(result):
                seen[name].append(value)
    counts = {"recordings": len(recordings), "planted_phones": len(seen["substituted_flagged"])}
    return {name: share(seen[name]) for name in sorted(seen)} | counts


def _trials(
    item: Recording, words: list[Word], texts: list[list[Word]], rng: random.Random
) -> Iterator[Trial]:
    marks = [w.phone_scores for w in item.words] or [(100.0,) * len(w.phones) for w in words]
    language = languages.get(item.language)
    yield Trial(words, lambda result: _as_read(result, item))
    for kind in ("substituted", rng.choice(["deleted", "inserted"])):
        changed, plants = list(words), []
        # About one in ten words, and never two side by side.
        for first in range(0, len(words), 10):
            nine = range(first, min(first + 9, len(words)))
            places = [(w, p) for w in nine for p, mark in enumerate(marks[w]) if mark >= RIGHT]
            word, position = rng.choice(places) if places else (-1, -1)
            if places and (plant := plant_writable(changed, word, position, kind, language, rng)):
                plants.append(plant)
        yield Trial(changed, partial(_phones_found, plants=plants, marks=marks))
    at, unread = rng.randrange(len(words) + 1), rng.choice(rng.choice(texts))
    if all(unread.text != word.text for word in words[max(at - 1, 0) : at + 1]):
        yield Trial([*words[:at], unread, *words[at:]], partial(_skip_found, at=at, unread=unread))
    if len(words) > 2:
        gone = rng.randrange(len(words))
        yield Trial(words[:gone] + words[gone + 1 :], lambda result: _addition_found(result, gone))
    other = rng.choice(texts)
    if [word.text for word in other] != [word.text for word in words]:
        name = "wrong_sentence_off_script"
        yield Trial(other, lambda result: iter([(name, result.status == "off_script")]))
        yield Trial(words + other, lambda result: _early_stop_found(result, len(words)))
        longest = max(range(len(words)), key=lambda at: len(words[at].phones))
        unsaid = max(other, key=lambda word: len(word.phones))
        if unsaid.phones[:3] != words[longest].phones[:3]:
            changed = [*words[:longest], unsaid, *words[longest + 1 :]]
            yield Trial(changed, partial(_other_word_found, at=longest))


def _as_read(result: Result, item: Recording) -> Observations:
    yield "total", result.scores.total
    yield "real_reading_refused", result.status != "ok"
    yield "added_words_per_recording", len(result.words) - len(written(result))
    for index, word in enumerate(written(result)):
        yield "spoken_word_called_omitted", word.status == "omitted"
        phones = expected(word)
        marks = item.words[index].phone_scores if item.words else (100.0,) * len(phones)
        for phone, mark in zip(phones, marks, strict=True):
            if mark >= RIGHT:
                yield "right_phone_flagged", phone.status != "ok"
            elif mark < 25:
                yield "expert_error_flagged", phone.status != "ok"
            if phone.status != "ok":
                yield "flagged_under_80", phone.score < 80
        if min(marks) >= RIGHT:
            yield "right_word_given_added_sound", len(phones) < len(word.phones)


def _phones_found(
    result: Result, plants: list[Plant], marks: list[tuple[float, ...]]
) -> Observations:
    for plant in plants:
        word = written(result)[plant.word]
        if plant.kind == "inserted":
            yield "inserted_found", any(phone.status == "inserted" for phone in word.phones)
            continue
        phones = expected(word)
        phone = phones[plant.position]
        yield f"{plant.kind}_flagged", phone.status != "ok"
        if phone.status != "ok":
            yield f"{plant.kind}_named", phone.heard == plant.said
        sides = (plant.position - 1, plant.position + 1) if plant.kind == "substituted" else ()
        for beside in sides:
            if 0 <= beside < len(phones) and marks[plant.word][beside] >= RIGHT:
                yield "neighbour_flagged", phones[beside].status != "ok"


def _skip_found(result: Result, at: int, unread: Word) -> Observations:
    status = written(result)[at].status if result.status == "ok" else "ok"
    yield "skipped_word_found", status == "omitted"
    yield "skipped_word_found_or_flagged", status != "ok"
    if len(unread.phones) > 3:
        yield "skipped_long_word_found", status == "omitted"


def _other_word_found(result: Result, at: int) -> Observations:
    yield "replaced_word_flagged", written(result)[at].status != "ok"


def _addition_found(result: Result, at: int) -> Observations:
    """An inserted entry after exactly `at` written words."""
    places = [i for i, word in enumerate(result.words) if word.status == "inserted"]
    yield "added_word_found", at in [place - earlier for earlier, place in enumerate(places)]


def _early_stop_found(result: Result, read: int) -> Observations:
    unread = written(result)[read:]
    yield "early_stop_found", result.status == "ok" and all(w.status == "omitted" for w in unread)
