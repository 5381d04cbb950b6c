"""`texts.json` and `sounds.json`: all that an app needs of its lessons, and of their language."""

import json
import logging
import re
from collections import Counter
from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from capt import languages
from capt.alignment import reading_graph
from capt.alignment.syllables import TONES
from capt.app.export import tables
from capt.errors import InputError
from capt.io.files import read_text
from capt.languages import Language, Script, Word
from capt.languages.syllables import syllables_of
from capt.result import FORMAT
from capt.scoring import Model
from capt.scoring.readings import in_any_wording
from capt.scoring.verdicts import omitted_word

log = logging.getLogger(__name__)
MOST_WORDS = 120  # the exported search takes a text whole, and its cost grows with their square
MOST_WORDINGS, MOST_ARCS = 128, 40_000  # numbers have many readings
LARGE = 500_000  # bytes of an entry that are worth a warning
Entry = dict[str, Any]


def read_lines(path: Path, encoding: str | None) -> list[str]:
    """Blank ones stay, but for those at the end, so that each keeps its number."""
    if not (content := read_text(path, encoding).rstrip()):
        raise InputError(f"{path} holds no text")
    return [line.strip() for line in re.split(r"\r\n|[\r\n]", content)]


def language_of(lines: list[str]) -> str:
    """That of most of them."""
    codes = (languages.language_of(line[: languages.MAX_CHARACTERS]) for line in lines if line)
    return Counter(codes).most_common(1)[0][0]


def compiled(lines: list[str], model: Model, name: str = "the texts") -> list[Entry | None]:
    """None for a blank line."""
    entries = []
    for number, line in enumerate(lines, 1):
        try:
            entries.append(_entry(languages.parse(line, model.language), model) if line else None)
        except InputError as error:
            raise InputError(f"line {number} of {name}: {error}") from error
    return entries


def to_json(entries: list[Entry | None]) -> str:
    """A list with an entry on each line, so that one can be read without parsing the rest."""
    rows = [json.dumps(entry, separators=(",", ":")) for entry in entries]
    for number, row in enumerate(rows, 1):
        if len(row) > LARGE:
            advice = "It is far less with its numbers written out, as they should be read"
            log.warning("Line %d takes %.1f MB. %s.", number, len(row) / 1e6, advice)
    return "[" + ",\n".join(rows) + "]\n"


def _entry(script: Script, model: Model) -> Entry:
    """A text with numbers has an entry for each of its `wordings`, and arrays that choose one."""
    if (count := len(script.words)) > MOST_WORDS:
        most = f"an export takes {MOST_WORDS}, so split it"
        raise InputError(f"it has {count} {model.language.unit}s; {most}")
    if reading_graph(script.words, model.phones, model.costs).graph.num_arcs > MOST_ARCS:
        raise InputError("it can be read in too many ways; split it, or write its numbers in words")
    draft = in_any_wording(script.words)
    numbers = {at: word for at, word in enumerate(draft) if word.wording}
    if not numbers:
        return _worded(script, model)
    if (count := prod(sizes := [len(word.readings) for word in numbers.values()])) > MOST_WORDINGS:
        most = f"an export takes {MOST_WORDINGS}, so split it or write some in characters"
        raise InputError(f"its numbers can be read in {count} ways; {most}")
    steps = {at: prod(sizes[n + 1 :]) for n, at in enumerate(numbers)}
    spans = [word.span for word in numbers.values()]
    choices = (dict(zip(spans, each, strict=True)) for each in product(*map(range, sizes)))
    worded = (replace(script, words=model.language.worded(script.text, x)) for x in choices)
    arrays = tables.arrays(replace(script, words=tuple(draft)), model, steps)
    return {"text": script.text, "arrays": arrays, "wordings": [_worded(x, model) for x in worded]}


def _worded(script: Script, model: Model) -> Entry:
    """`words` are the entries of a result in which all are omitted. `phones` has one for each
    unit, and `syllables` and `pinyin` for the units at which those begin.
    """
    entry: Entry = {"text": script.text, "arrays": tables.arrays(script, model)}
    in_all = {"pinyin": None, "tone": None} if any(x.syllables for x in script.words) else {}
    entry |= {"words": [in_all | _omitted(word, model) for word in script.words]}
    entry |= {"phones": [], "syllables": {}, "pinyin": {}}
    for one in tables.variants(script, reading_graph(script.words, model.phones, model.costs)):
        first, offset = len(entry["phones"]), sum(map(len, one.parts[: one.part]))
        whole = _omitted(replace(one.word, readings=(tuple((x,) for x in one.parts),)), model)
        phones = whole["phones"][offset:][: len(one.phones)]
        shown = [_only(phone, "phone ipa letters span") for phone in phones]
        entry["phones"] += [{}] * len(one.phones) if one.word.foreign else shown
        places = syllables_of(one.parts, model.language)
        shown = whole["syllables"][sum(map(len, places[: one.part])) :]
        for place, syllable in zip(places[one.part], shown, strict=False):
            entry["syllables"][first + place.start - offset] = _only(syllable, "letters span ipa")
        if one.word.syllables:  # by the tone that is expected, from 0 for none
            entry["pinyin"][first] = [one.word.pinyin_said(one.phones, x) for x in range(TONES + 1)]
    return entry


def _omitted(word: Word, model: Model) -> Entry:
    entry = omitted_word(word, model).to_dict()
    del entry["other_reading"], entry["advice"]
    for phone in entry["phones"]:
        del phone["likeliest"]
    return entry


def _only(fields: Entry, names: str) -> Entry:
    return {name: fields[name] for name in names.split()}


def pieces(language: Language) -> list[list[str]]:
    """`Language.piece` for each two columns. Silence stands for no phone."""
    names = ["", *list(language.phones)[1:]]
    return [[phone and language.piece(before, phone) for phone in names] for before in names]


def sounds(model: Model) -> Entry:
    language = model.language
    return {
        "format": FORMAT,
        "model": model.label,
        "language": language.code,
        "accent": language.accent,
        "phones": [
            {"phone": x, "ipa": language.phones.ipa(x), "heard_ipa": language.heard_ipa(x)}
            for x in language.phones
        ],
        "foreign": [
            {"ipa": ipa, "name": x.name, "advice": dict(zip(x.stands_for, x.advice, strict=True))}
            for ipa, x in language.foreign.items()
        ],
        "pieces": pieces(language),
        "brackets": language.brackets,
        "separator": language.separator,
    }
