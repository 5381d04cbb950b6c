"""How comparisons agree with experts, and what they make of natives, rhymes and other texts."""

import random
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from torch import Tensor
from tqdm import tqdm

from capt import audio, languages
from capt.app.inputs.tables import read_table
from capt.comparison import Comparer, Speech, compare
from capt.io.storage import SHIPPED
from capt.lab import Recordings, Run, fixed_sample, pearson, samples_of, share, voices
from capt.lab.comparison.examples import heard, spoken
from capt.lab.studies import material
from capt.result import Comparison

SLOWER = 1.25  # times as long: four fifths of the speed
SYLLABLES, INITIALS = 200, "bpmfdtnlgkhjqxzcsr"


def study(run: Run) -> dict[str, Any]:
    settings, root = run.cfg.study, Path(run.cfg.data_root)
    comparer = Comparer.load(Path(settings.comparer or SHIPPED / "comparer"))
    comparer.on(run.device, run.precision)
    found = {
        "learners": _learners(
            comparer, material.sample(material.learners(run), settings.learners), settings
        )
    }
    tables: dict[str, Any] = {
        "checks/accents": _accents,
        "checks/rhymes": _rhymes,
        "mandarin/syllables": partial(_syllables, root=root),
    }
    for name, measure in tables.items() if material.split(run) == "test" else ():
        if (path := root / f"{name}.tsv").is_file():
            rows = [
                x | {"audio": path.parent / x["audio"]} for x in read_table(path, ("audio", "text"))
            ]
            found[path.stem] = measure(comparer, rows)
    return found


def _learners(comparer: Comparer, recordings: Recordings, settings: Any) -> dict[str, Any]:
    """Against synthetic voices. Some are also slowed, and each is set beside the next's text."""
    rng, names = random.Random(0), list(settings.voices)

    def readings(at: int) -> dict[str, Tensor]:
        own = samples_of(recordings[at])
        slow = {"slow": voices.stretched(own, SLOWER)} if at < settings.slowed else {}
        return {"person": own, **slow, **{x: spoken(recordings[at], x, rng) for x in names}}

    made = heard(comparer, map(readings, tqdm(range(len(recordings)), "Learners")))
    kept = [(one, item) for one, item in zip(made, recordings, strict=True) if one]
    marks, found = [item.scores or {} for _, item in kept], {}
    for count in (1, len(names)):
        own = [compare(comparer, one["person"], [one[x] for x in names[:count]]) for one, _ in kept]
        found[f"references_{count}"] = _agreement(own, marks)
    losses = [
        compare(comparer, one["person"], [one[names[0]]]).scores.sounds
        - compare(comparer, one["slow"], [one[names[0]]]).scores.sounds
        for one, _ in kept
        if "slow" in one
    ]
    others = [
        compare(comparer, a["person"], [b[names[0]]])
        for (a, x), (b, y) in pairwise(kept)
        if x.text != y.text
    ]
    return found | {
        "no_speech": len(made) - len(kept),
        "slowed_loss": share(losses),
        "other_texts_refused": _refused(others),
    }


def _agreement(found: Sequence[Comparison], marks: Sequence[dict[str, float]]) -> dict[str, float]:
    """A refused reading counts with its 0."""
    aspects = {"total": "total", "sounds": "accuracy", "rhythm": "fluency", "intonation": "prosody"}
    figures = {
        f"{ours}_r": pearson(
            [getattr(x.scores, ours) or 0 for x in found], [x[theirs] for x in marks]
        )
        for ours, theirs in aspects.items()
    }
    return figures | {"refused": _refused(found)}


def _refused(found: Sequence[Comparison]) -> float:
    return share([one.status == "off_script" for one in found])


def _speech(comparer: Comparer, rows: list[dict[str, Any]], title: str) -> list[Speech]:
    return [comparer.hear([audio.load(row["audio"]).samples])[0] for row in tqdm(rows, title)]


def _accents(comparer: Comparer, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """The first three Americans are the references."""
    groups: dict[str, list[Speech]] = {"americans": [], "other_natives": [], "learners": []}
    for row, speech in zip(rows, _speech(comparer, rows, "Accents"), strict=True):
        natives = "americans" if row["country"] == "usa" else "other_natives"
        groups[natives if row["l1"] == "english" else "learners"].append(speech)
    references, groups["americans"] = groups["americans"][:3], groups["americans"][3:]
    found = {k: [compare(comparer, one, references) for one in own] for k, own in groups.items()}
    totals = {name: [one.scores.total for one in own] for name, own in found.items()}
    higher = [a > b for a in totals["americans"] for b in totals["learners"]]
    return {name: share(own) for name, own in totals.items()} | {"american_higher": share(higher)}


def _rhymes(comparer: Comparer, rows: list[dict[str, Any]]) -> dict[str, float]:
    """Against the other speaker's recordings of the same word, and of each rhyme."""
    each = list(zip(rows, _speech(comparer, rows, "Rhymes"), strict=True))
    sets = [{row["word"], *row["rhymes"].split()} for row in rows]
    wins: dict[str, list[bool]] = {"total": [], "sounds": []}
    for (row, speech), own in zip(each, sets, strict=True):
        others = (
            x
            for x, words in zip(each, sets, strict=True)
            if words == own and x[0]["speaker"] != row["speaker"]
        )
        found = {
            other["word"]: compare(comparer, speech, [model]).scores for other, model in others
        }
        if same := found.pop(row["word"], None):
            for name, won in wins.items():
                won += [getattr(same, name) > getattr(rhyme, name) for rhyme in found.values()]
    return {f"{name}_higher": share(won) for name, won in wins.items()}


def _syllables(comparer: Comparer, rows: list[dict[str, Any]], root: Path) -> dict[str, float]:
    """A Mandarin word of one syllable, against another speaker's: the same, in another tone, and
    with another initial.
    """
    files, rng = {row["pinyin"]: row["audio"] for row in rows}, random.Random(0)
    lone = (
        x for x in read_table(root / "mandarin" / "words.tsv", ("audio",)) if len(x["text"]) == 1
    )
    wins: dict[str, list[bool]] = {"tone": [], "initial": []}
    for row in tqdm(fixed_sample(list(lone), SYLLABLES), "Syllables"):
        own, *more = (x.pinyin for x in languages.parse(row["text"], "zh").words[0].syllables)
        ending = own.lstrip(INITIALS)
        tones = [x for x in files if x[:-1] == own[:-1] and x != own]
        initials = [x for x in files if x.lstrip(INITIALS) == ending and x != own]
        if own in files and tones and initials and not more:
            names = own, rng.choice(tones), rng.choice(initials)
            paths = root / "mandarin" / row["audio"], *(files[name] for name in names)
            speech, *models = comparer.hear([audio.load(path).samples for path in paths])
            same, *others = (
                compare(comparer, speech, [x]).scores.total if len(x.at) else 0 for x in models
            )
            for won, other in zip(wins.values(), others, strict=True):
                won.append(same > other)
    return {f"over_another_{name}": share(won) for name, won in wins.items()} | {
        "words": len(wins["tone"])
    }
