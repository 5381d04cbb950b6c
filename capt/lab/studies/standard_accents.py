"""American and British natives, each in their own accent: against their text, and near words."""

import random
from functools import cache
from typing import Any

import capt
from capt import languages
from capt.audio import load
from capt.lab import share
from capt.lab.planting import confusable
from capt.lab.studies.material import written
from capt.languages import Pronunciation, bare
from capt.languages.english import dictionary, tagger

COUNTRIES = {"usa": "US", "uk": "GB"}
APART = 6  # words, between two that are changed in one text


def measure(
    scorer: capt.Assessor, rows: list[dict[str, Any]], plant: bool = True
) -> dict[str, Any]:
    """Without `plant`, only against their text."""
    found = {}
    for country, accent in COUNTRIES.items():
        right: list[bool] = []
        planted: list[bool] = []
        for row in (row for row in rows if row["country"] == country):
            audio, trials = load(row["audio"]), _trials(row["text"]) if plant else []
            texts = [row["text"], *(text for text, _ in trials)]
            own, *others = scorer.with_accent(accent).score_many((audio, text) for text in texts)
            right += [word.status != "ok" for word in written(own)]
            for result, (_, places) in zip(others, trials, strict=True):
                planted += [written(result)[at].status != "ok" for at in places]
        found[f"own_accent_{accent}"] = {"words_marked": share(right), "caught": share(planted)}
    return found


@cache
def _trials(text: str) -> list[tuple[str, list[int]]]:
    """Texts in which some words are swapped for near ones, with the places of those words."""
    words, rng = languages.parse(text, "en").words, random.Random(0)
    near = {at: others for at, word in enumerate(words) if (others := _near(word.phones))}
    trials = []
    for first in range(APART):
        changed, places = text, [at for at in near if at % APART == first]
        for at in reversed(places):
            start, end = words[at].span
            changed = changed[:start] + rng.choice(near[at]) + changed[end:]
        trials += [(changed, places)] * bool(places)
    return trials


def _near(phones: Pronunciation) -> list[str]:
    """Common words that differ by one sound that learners mix up."""
    names, mixed = [bare(phone) for phone in phones], confusable(languages.get("en"))
    changed = (
        (*names[:at], other, *names[at + 1 :])
        for at, name in enumerate(names)
        for other in mixed.get(name, ())
    )
    return [_common()[x] for x in changed if x in _common()] if len(phones) > 2 else []


@cache
def _common() -> dict[Pronunciation, str]:
    """By their sounds. Each has one reading, and is in the British dictionary too."""
    known = (x for x in tagger.shipped().known if x in dictionary.read("british.dict.gz"))
    each = ((word, dictionary.lookup(word)) for word in known)
    return {tuple(map(bare, own[0])): word for word, own in each if len(own) == 1}
