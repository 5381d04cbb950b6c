"""`capt phones`: what a reader of a text is expected to say."""

from itertools import groupby
from typing import Any

from rich.table import Table
from rich.text import Text

from capt.app import terminal
from capt.languages import Language, Part, Pronunciation, Reading, Script, Word
from capt.languages.mandarin.pinyin import marked
from capt.result import FORMAT

MOST_SHOWN = 6  # other readings of a word, in the terminal


def to_dict(script: Script, language: Language) -> dict[str, Any]:
    words = [_entry(word, language) for word in script.words]
    about = {"language": language.code, "accent": language.accent, "text": script.text}
    return {"format": FORMAT, **about, "words": words}


def _entry(word: Word, language: Language) -> dict[str, Any]:
    meant, *others = word.senses or [None]
    return {
        "text": word.text,
        "span": list(word.span),
        "readings": _syllables(word) or _readings(word, language),
        "guessed": word.guessed,
        "meaning": meant and meant.meaning,
        "ruled_out": [{"written": x.shown, "meaning": x.meaning} for x in others if x],
        "wordings": list(word.wording.shown) if word.wording else [],
    }


def _syllables(word: Word) -> list[dict[str, Any]]:
    """With the tones as they are said, after sandhi."""
    each = (
        (f"{one.base}{tone or ''}", one.variants[0])
        for one in word.syllables
        for tone in one.spoken or [0]
    )
    return [
        {"written": marked(x), "phones": [*phones], "pinyin": x} for x, phones in dict(each).items()
    ]


def _readings(word: Word, language: Language) -> list[dict[str, Any]]:
    """Each variant of a single word, and each phrase in its usual variants."""
    found: dict[str, dict[str, Any]] = {}
    for reading in () if word.foreign else word.readings:
        for parts in _ways(reading):
            written = " ".join(language.written(x, word.ipa(x, language.phones.ipa)) for x in parts)
            phones = [phone for part in parts for phone in part]
            found.setdefault(written, {"written": written.replace("/ /", " "), "phones": phones})
    return list(found.values())


def _ways(reading: Reading) -> list[list[Pronunciation]]:
    only: Part = reading[0] if len(reading) == 1 else ()
    return [[variant] for variant in only] or [[part[0] for part in reading]]


def show(script: Script, language: Language) -> None:
    table = Table(box=None, pad_edge=False, header_style="dim")
    for heading in (language.unit.capitalize(), "Expected", "Also accepted", "Note"):
        table.add_column(heading, overflow="fold")
    for _, run in groupby(script.words, lambda word: word.wording or word.span):
        words = list(run)
        span = words[0].wording.span if words[0].wording else words[0].span
        cells = script.text[slice(*span)], *_cells([_entry(word, language) for word in words])
        table.add_row(*(Text(terminal.plain(cell)) for cell in cells))
    terminal.console().print(table)


def _cells(entries: list[dict[str, Any]]) -> tuple[str, str, str]:
    """Of one word, or of the syllables of one number."""
    each, first = [[x["written"] for x in entry["readings"]] for entry in entries], entries[0]
    if not all(each):
        return "", "", "in another language, and not scored"
    usual = [own[0] for own in each]
    others = [
        " ".join([*usual[:at], x, *usual[at + 1 :]]) for at, own in enumerate(each) for x in own[1:]
    ]
    others = first["wordings"][1:] + others
    more = [f"and {len(others) - MOST_SHOWN} more"] * (len(others) > MOST_SHOWN)
    notes = [f"not {x['written']}, which is {x['meaning']}" for x in first["ruled_out"]]
    notes += ["a guess, as it is not in the dictionary"] * first["guessed"]
    return " ".join(usual), ", ".join(others[:MOST_SHOWN] + more), "; ".join(notes)
