"""Learners' real errors, as phoneticians transcribed them. docs/accuracy.md describes the table."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from sklearn.metrics import roc_auc_score

import capt
from capt import languages
from capt.errors import InputError
from capt.lab import Recordings, Run, corpora, share
from capt.lab.metrics import speaker_interval
from capt.lab.studies import material
from capt.result import Phone, Result

NATIVE = "english"  # the first language of the readers who are no learners
FALSE_ALARMS = 0.05  # the share of right sounds under the threshold for `caught_at_5_percent`
KINDS = {  # of errors, as patterns for `expected>said`
    "trilled_r": "E?R>r",
    "stop_or_sibilant_for_th": "(TH|DH)>[TSDZ]",
    "v_for_w": "W>V",
    "sheep_for_ship": "IH>IY",
    "x_for_h": "HH>x",
    "devoiced": "Z>S|V>F|B>P|D>T|G>K",
    "dropped": ".*>-",
}
_LABEL = re.compile(r"([A-Z]+)>(\S+)([+!?])")


class Label(NamedTuple):
    expected: str
    said: str  # "-" for nothing
    mark: str  # "!" for an error, "+" where natives say it so, and "?" where that is unsure


class Reader(NamedTuple):
    recording: corpora.Recording
    first_language: str
    labels: list[list[Label]]  # for each word; none where the reader said another word


class Sound(NamedTuple):
    """A labelled sound, and capt's verdict on it."""

    label: Label
    score: float  # its nativeness or, where the model cannot tell that, its score
    is_flagged: bool
    is_pointed_out: bool  # flagged or accented
    heard: str | None  # "-" for nothing
    speaker: str


def study(run: Run) -> dict[str, Any]:
    return measure(material.assessor(run), readers_of(run))


def readers_of(run: Run) -> list[Reader]:
    path = Path(run.cfg.data_root) / "transcribed" / "readers.tsv"
    rows = material.table_rows(path, ("audio", "text", "l1", "labels"), run.cfg.limit)
    return [_reader(row, path) for row in rows]


def _reader(row: dict[str, Any], path: Path) -> Reader:
    name, words = row["audio"].stem, [word.split() for word in row["labels"].split("|")]
    if wrong := [x for word in words for x in word if not _LABEL.fullmatch(x)]:
        raise InputError(f"{path}, {name}: {wrong[0]!r} is not a label such as TH>S!")
    labels = [[Label(*_LABEL.findall(x)[0]) for x in word] for word in words]
    return Reader(corpora.Recording(name, row["audio"], row["text"], name), row["l1"], labels)


def measure(scorer: capt.Assessor, readers: list[Reader]) -> dict[str, Any]:
    """Each reader is scored against the plain text, as a user's would be."""
    recordings: Recordings = [reader.recording for reader in readers]
    scored = material.score_texts(scorer, recordings, [[x.text] for x in recordings], "Real errors")
    sounds: list[Sound] = []
    natives: list[Result] = []
    for reader, (result,) in zip(readers, scored, strict=True):
        if reader.first_language.lower() == NATIVE:
            natives.append(result)
        else:
            sounds += sounds_of(reader, result)
    words = [word for result in natives for word in material.written(result)]
    return figures(sounds) | {
        "natives_words_marked": share([word.status != "ok" for word in words]),
        "natives_sounds_pointed_out": share([_is_pointed_out(p) for x in words for p in x.phones]),
    }


def sounds_of(reader: Reader, result: Result) -> Iterator[Sound]:
    """A labelled sound with no counterpart in the pronunciation that capt chose has passed."""
    words, speaker = material.written(result), reader.recording.speaker
    if len(words) != len(reader.labels):
        raise InputError(f"{speaker} has labels for {len(reader.labels)} words, of {len(words)}")
    for word, labels in zip(words, reader.labels, strict=True):
        phones = _paired(labels, material.expected(word))
        for at, label in enumerate(labels):
            if phone := phones.get(at):
                score = phone.score if phone.nativeness is None else phone.nativeness
                verdicts = phone.status != "ok", _is_pointed_out(phone)
                yield Sound(label, score, *verdicts, _as_labelled(phone), speaker)
            else:
                yield Sound(label, 100.0, False, False, None, speaker)


def _is_pointed_out(phone: Phone) -> bool:
    return phone.status != "ok" or phone.accented


def _as_labelled(phone: Phone) -> str | None:
    """What was heard, as a label names it. The labels have one class for every r but English's."""
    if phone.status == "deleted":
        return "-"
    return phone.heard_ipa and languages.get("en").sound_written(phone.heard_ipa.replace("ʁ", "r"))


def _paired(labels: list[Label], phones: list[Phone]) -> dict[int, Phone]:
    """capt's phone for each label, by the label's place."""
    edits = Levenshtein.opcodes([x.expected for x in labels], [x.phone for x in phones])
    return {
        at: phone
        for edit in edits
        for at, phone in zip(
            range(edit.src_start, edit.src_end),
            phones[edit.dest_start : edit.dest_end],
            strict=False,
        )
    }


def figures(sounds: list[Sound]) -> dict[str, Any]:
    """Errors, against the sounds that were said just as expected."""
    errors = [x for x in sounds if x.label.mark == "!"]
    right = [x for x in sounds if x.label.mark == "+" and x.label.said == x.label.expected]
    scores = np.array([x.score for x in errors + right])
    is_right = np.arange(len(scores)) >= len(errors)

    def area(rows: np.ndarray) -> float:
        has_both = 0 < is_right[rows].sum() < len(rows)
        return float(roc_auc_score(is_right[rows], scores[rows])) if has_both else np.nan

    threshold = np.quantile(scores[is_right], FALSE_ALARMS) if right else np.nan
    speakers = [x.speaker for x in errors + right]
    return {
        "errors": len(errors),
        "right": len(right),
        "area": area(np.arange(len(scores))),
        "area_interval": speaker_interval(area, speakers, 200) if speakers else None,
        "caught_at_5_percent": share(scores[~is_right] < threshold),
        "errors_pointed_out": share([x.is_pointed_out for x in errors]),
        "right_pointed_out": share([x.is_pointed_out for x in right]),
        "errors_flagged": share([x.is_flagged for x in errors]),
        "right_flagged": share([x.is_flagged for x in right]),
        "rightly_named": share([x.heard == x.label.said for x in errors if x.is_pointed_out]),
        **{name: _pointed_out(errors, pattern) for name, pattern in KINDS.items()},
    }


def _pointed_out(errors: list[Sound], pattern: str) -> float:
    return share([x.is_pointed_out for x in errors if re.fullmatch(pattern, ">".join(x.label[:2]))])
