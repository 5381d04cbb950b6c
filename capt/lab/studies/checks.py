"""English from outside the training corpora: other voices, microphones and kinds of text."""

import logging
import random
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein
from tqdm import tqdm

import capt
from capt import languages
from capt.audio import RATE, load
from capt.lab import share
from capt.lab.studies import standard_accents
from capt.lab.studies.material import expected, flagged, table_rows, written
from capt.languages import bare
from capt.languages.script import table
from capt.result import Result

log = logging.getLogger(__name__)
Rows = list[dict[str, Any]]
NEAR = table("TH=S S=TH L=R R=L V=W W=V IH=IY IY=IH EH=AE AE=EH")
# TIMIT's phones that are not simply ARPAbet's in lower case, and those that are none.
TIMIT = table("ax=AH ax-h=AH ix=IH axr=ER ux=UW hv=HH el=L em=M en=N eng=NG nx=N dx=T")
CLOSURES, SILENCES = table("bcl=b dcl=d gcl=g pcl=p tcl=t kcl=k"), ("h#", "pau", "epi", "q")


def measure(scorer: capt.Assessor, folder: Path, limit: int | None) -> dict[str, Any]:
    """Each table that `folder` holds."""
    metrics = {}
    for check in (rhymes, lone_words, accents, timit):
        if (path := _table_of(check, folder)).is_file():
            metrics[check.__name__] = check(scorer, rows_of(check, folder, limit))
        else:
            log.warning("Leaving out %s, which is not there.", path)
    return metrics


def rows_of(check: Callable[..., Any], folder: Path, limit: int | None) -> Rows:
    return table_rows(_table_of(check, folder), ("audio", "text"), limit)


def _table_of(check: Callable[..., Any], folder: Path) -> Path:
    return folder / f"{check.__name__.replace('_', '-')}.tsv"


def natives(rows: Rows) -> Rows:
    return [row for row in rows if row["l1"] == "english"]


def rhymes(scorer: capt.Assessor, rows: Rows) -> dict[str, float]:
    """A sentence's last word, against itself and against the five words that rhyme with it."""
    right, wrong = [], []
    for row in tqdm(rows, "Rhymes"):
        audio, carrier = load(row["audio"]), row["text"].rpartition(" ")[0]
        texts = (f"{carrier} {word}." for word in (row["word"], *row["rhymes"].split()))
        own, *others = (written(x)[-1] for x in scorer.score_many((audio, text) for text in texts))
        right.append(own)
        wrong += others
    return flagged(right, "right") | flagged(wrong, "wrong")


def lone_words(scorer: capt.Assessor, rows: Rows) -> dict[str, float]:
    """Each against itself, and against a text with a `NEAR` consonant or stressed vowel."""
    rng, right, wrong = random.Random(0), [], []
    for row in tqdm(rows, "Lone words"):
        audio, phones = load(row["audio"]), list(languages.parse(row["text"]).words[0].phones)
        right += written(scorer.score(audio, row["text"]))
        if places := [at for at, p in enumerate(phones) if bare(p) in NEAR and p[-1] != "0"]:
            name = bare(phones[at := rng.choice(places)])
            phones[at] = phones[at].replace(name, NEAR[name])
            wrong += written(scorer.score(audio, f"[word]({' '.join(phones)})"))
    return flagged(right, "right") | flagged(wrong, "near_miss")


def accents(scorer: capt.Assessor, rows: Rows) -> dict[str, Any]:
    """One paragraph, read by natives and by speakers of other first languages."""
    results = scorer.score_many((row["audio"], row["text"]) for row in tqdm(rows, "Accents"))
    groups: dict[str, list[Result]] = {"americans": [], "other_natives": [], "learners": []}
    for row, result in zip(rows, results, strict=True):
        kind = "americans" if row["country"] == "usa" else "other_natives"
        groups[kind if row["l1"] == "english" else "learners"].append(result)
    figures = {
        name: {
            "readers": len(own),
            "words_marked": share([w.status != "ok" for result in own for w in written(result)]),
            "total": share([result.scores.total for result in own]),
        }
        for name, own in groups.items()
    }
    each = standard_accents.measure(scorer, natives(rows))
    return figures | each | {"refused": sum(result.status != "ok" for result in results)}


def timit(scorer: capt.Assessor, rows: Rows) -> dict[str, float]:
    """The mean distance in ms from the phoneticians' starts and ends. Phones are paired by their
    order in the sentence, and count where capt's has the same name.
    """
    words, phones = [], []
    for row in tqdm(rows, "Boundaries"):
        ours = written(scorer.score(row["audio"], row["text"]))
        words += _distances([(w.text, w.start, w.end) for w in ours], _marks(row["audio"], ".wrd"))
        sounds = [(p.phone, p.start, p.end) for word in ours for p in expected(word)]
        phones += _distances(sounds, _phones(_marks(row["audio"], ".phn")))
    return {"word_ms": share(words), "phone_ms": share(phones), "phones": len(phones) // 2}


def _marks(audio: Path, ending: str) -> list[tuple[str, float, float]]:
    rows = map(str.split, audio.with_suffix(ending).read_text().splitlines())
    return [(name, int(start) / RATE, int(end) / RATE) for start, end, name in rows]


def _phones(marks: list[tuple[str, float, float]]) -> list[tuple[str, float, float]]:
    """A closure counts to the stop or affricate after it."""
    phones: list[tuple[str, float, float]] = []
    closed = ""
    for name, start, end in marks:
        if closed and (name == closed or closed + name in ("tch", "djh")):
            start = phones.pop()[1]
        if name not in SILENCES:
            phones.append((TIMIT.get(name) or CLOSURES.get(name, name).upper(), start, end))
        closed = CLOSURES.get(name, "")
    return phones


def _distances(ours: list[Any], theirs: list[Any]) -> list[float]:
    blocks = Levenshtein.opcodes(*([row[0] for row in rows] for rows in (ours, theirs)))
    pairs = [
        (ours[a + k], theirs[b + k]) for a, b, n in blocks.as_matching_blocks() for k in range(n)
    ]
    times = [np.subtract(a[1:], b[1:]) for a, b in pairs if a[1] is not None]
    return (1000 * np.abs(times)).flatten().tolist()
