"""How often the context chooses a word's reading, and how often it rules out the right one.

Each row of the tables here has a reading, and texts in which the word after `*` has it. The
sentences and their readings are model-labelled. Cues may be mended on `dev.tsv` only.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from capt import languages
from capt.lab import Run, share
from capt.lab.studies import material
from capt.languages import Word
from capt.languages.english import heteronyms
from capt.languages.phones import read_tsv


def study(run: Run) -> dict[str, Any]:
    found = measure(split := material.split(run))
    hidden = () if split == "dev" else ("failures",)
    return {code: {k: x for k, x in own.items() if k not in hidden} for code, own in found.items()}


def measure(split: str) -> dict[str, Any]:
    cases: dict[str, dict[str, list[bool]]] = defaultdict(dict)
    for reading, texts in read_tsv(Path(__file__).with_name(f"{split}.tsv")):
        for text in texts.split("|"):
            script = languages.parse(text.replace("*", ""))
            word = next(word for word in script.words if word.span[0] == text.index("*"))
            cases["zh" if word.syllables else "en"][text] = _are_right(word, reading)
    return {code: _figures(own) for code, own in cases.items()}


def _are_right(word: Word, reading: str) -> list[bool]:
    """For each reading that is accepted. One that only loses its tone is not counted."""
    if word.syllables:
        accepted = [syllable.pinyin for syllable in word.syllables]
        return [x == reading for x in accepted if x == reading or x != f"{reading[:-1]}5"]
    variants, right = word.readings[0][0], tuple(reading.split())
    if not (known := heteronyms.readings(word.text.lower())):
        return [re.sub("[02]", "", " ".join(x)) == re.sub("[02]", "", reading) for x in variants]
    own = known[heteronyms.nearest(right, known).index(True)]
    return [variant in own for variant in variants]


def _figures(cases: dict[str, list[bool]]) -> dict[str, Any]:
    return {
        "texts": len(cases),
        "right_ruled_out": share([not any(own) for own in cases.values()]),
        "decided": share([any(own) and all(own) for own in cases.values()]),
        "right_first": share([any(own[:1]) for own in cases.values()]),
        "failures": [text for text, own in cases.items() if not any(own)],
    }
