"""A result as a Praat TextGrid."""

from collections.abc import Callable, Sequence
from typing import Any

from praatio.utilities.textgrid_io import getTextgridAsStr

from capt import advice
from capt.result import Phone, Result, Tone, Word


def render(result: Result) -> str:
    """What was not said has no time, and so no interval."""
    words, end = result.words, max(result.duration, 0.001)
    phones = [phone for word in words for phone in word.phones]
    tiers = {
        "words": _entries(words, lambda word: word.text),
        "phones": _entries(phones, lambda phone: phone.phone),
        "word scores": _entries(words, _word_score),
        "phone scores": _entries(phones, _phone_score),
    }
    if result.has_pinyin:
        tiers["pinyin"] = _entries(words, lambda word: word.pinyin or "")
        tiers["tones"] = _entries(words, lambda word: _tone(word.tone))
    else:
        tiers["syllables"] = _syllables(words)
        tiers["stress"] = _entries(words, _stress)
    tiers["pauses"] = _entries(result.pauses, lambda p: "expected" if p.expected else "unexpected")
    span = {"xmin": 0, "xmax": end}
    grid = [{"class": "IntervalTier", "name": n, "entries": e, **span} for n, e in tiers.items()]
    return getTextgridAsStr({"tiers": grid, **span}, "long_textgrid", includeBlankSpaces=True)


def _entries(items: Sequence[Any], label: Callable[[Any], str]) -> list[tuple[float, float, str]]:
    return [(i.start, i.end, " ".join(label(i).split())) for i in items if i.start is not None]


def _syllables(words: Sequence[Word]) -> list[tuple[float, float, str]]:
    """In IPA, with ˈ where the stress was heard."""
    stressed = {
        id(w.syllables[w.stress.heard]) for w in words if w.stress and w.stress.heard is not None
    }
    return _entries(
        [x for w in words for x in w.syllables], lambda x: "ˈ" * (id(x) in stressed) + x.ipa
    )


def _stress(word: Word) -> str:
    if word.stress is None:
        return ""
    expected, heard = (
        advice.stressed(word, at) for at in (word.stress.expected, word.stress.heard)
    )
    return expected + f", not {heard}" * (word.stress.status == "wrong")


def _word_score(word: Word) -> str:
    return "" if word.scores.total is None else f"{word.scores.total:.0f} {word.status}"


def _tone(tone: Tone | None) -> str:
    if tone is None:
        return ""
    return str(tone.expected) + f" heard {tone.heard}" * (tone.status == "wrong")


def _phone_score(phone: Phone) -> str:
    remarks = {"substituted": f" heard {phone.heard or phone.heard_ipa}", "inserted": " inserted"}
    remark = f" accented {phone.heard_ipa}" if phone.accented else remarks.get(phone.status, "")
    return f"{phone.score:.0f}{remark}"
