"""A result that a learner can read at a glance."""

import io
import re
import sys
from dataclasses import asdict
from itertools import accumulate, groupby

from rich.console import Console
from rich.table import Table
from rich.text import Text

from capt import advice, languages
from capt.app import wording
from capt.result import ComparisonScores, Result, Scores, Word

STYLES = {"good": "green", "fair": "yellow underline", "poor": "bold red underline"}
STYLES |= {"omitted": "dim strike", "inserted": "cyan italic"}
BRACKETS = {"omitted": ("[", "]"), "inserted": ("(+", ")")}  # so that nothing rests on colour alone


def console() -> Console:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a legacy console has no IPA
    return Console(highlight=False, markup=False, emoji=False)


def show(result: Result) -> None:
    out = console()
    if result.status == "ok":
        parts = (
            _passage(result),
            *_pinyin(result),
            "",
            scores_line(result.scores),
            "",
            *_faults(result),
        )
        out.print(*parts, sep="\n")
        for remark in wording.flow_remarks(result):
            out.print(Text(plain(remark), "yellow"))
    else:
        out.print(Text(wording.UNSCORED[result.status], "bold red"))
    for warning in result.warnings:
        out.print(Text(f"Note: {warning.message}", "yellow"))


def plain(text: str) -> str:
    """Without control characters, which would steer the terminal."""
    return re.sub(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", "", text)


def _passage(result: Result) -> Text:
    line, paused = Text(), wording.pause_marks(result)
    for piece, word in wording.pieces(result):
        band = wording.word_band(word) if word else ""
        before, after = BRACKETS.get(band, ("", ""))
        runs = wording.spelling(piece, word) if word else [(piece, False)]
        marked = ((plain(run), "reverse" * wrong) for run, wrong in runs)
        line.append(Text.assemble(before, *marked, after, style=STYLES.get(band, "")))
        if id(word) in paused:
            line.append(f" <{paused[id(word)]}>", "dim")
    return line


def _pinyin(result: Result) -> list[Text]:
    said = [word for word in result.words if word.pinyin]
    line = Text(" ").join(Text(wording.pinyin(w), STYLES[wording.word_band(w)]) for w in said)
    return [line] if said else []


def scores_line(scores: Scores | ComparisonScores) -> Text:
    known = {name: score for name, score in asdict(scores).items() if score is not None}
    shown = {name: (f"{x:.0f}", f"bold not underline {_colour(x)}") for name, x in known.items()}
    return Text("   ").join(Text.assemble(f"{name.capitalize()} ", x) for name, x in shown.items())


def _colour(score: float) -> str:
    return {"good": "green", "fair": "yellow", "poor": "red"}[wording.band(score)]


def _faults(result: Result) -> list[Table | Text]:
    """The words with errors, and then those that only have an accent."""
    language, told = languages.get(result.language, result.accent), set[str]()
    errors, accents = _table("To work on"), _table("Smaller things: your accent")
    for omitted, run in groupby(result.words, lambda word: word.status == "omitted"):
        words = list(run)
        if omitted:
            names = [word.text for word in words]
            names = names if len(names) < 4 else [names[0], "…", names[-1]]
            errors.add_row(Text(plain(" ".join(names))), "", "", "skipped")
            continue
        for word in words:
            if remarks := advice.remarks(word, language):
                table = accents if wording.is_only_accented(word, language) else errors
                cells = wording.points(word), _sounds(word), _remarks(remarks, told)
                table.add_row(Text(plain(word.text)), *cells)
    shown: list[Table | Text] = [table for table in (errors, accents) if table.row_count]
    return shown or [Text("Every sound was clear.", "green")]


def _table(last_heading: str) -> Table:
    table = Table(box=None, pad_edge=False, header_style="dim")
    for heading in ("Word", "Score", "Sounds", last_heading):
        table.add_column(heading, overflow="fold")
    table.columns[1].justify = "right"
    return table


def _remarks(remarks: list[advice.Remark], told: set[str]) -> Text:
    """How to mend a fault is `told` only once."""
    lines = []
    for what, how, _ in remarks:
        lines += [Text(plain(what))] + [Text(how, "dim")] * bool(how and how not in told)
        told.add(how)
    return Text("\n").join(lines)


def _sounds(word: Word) -> Text:
    if word.status == "inserted":
        return Text()
    if word.pinyin:
        return Text(wording.pinyin(word), STYLES[wording.word_band(word)])
    expected = [phone for phone in word.phones if phone.status != "inserted"]
    phones = [Text(phone.ipa, STYLES[wording.phone_band(phone)]) for phone in expected]
    ends = set(accumulate(len(syllable.ipa) for syllable in word.syllables[:-1]))
    places = accumulate(len(phone.ipa) for phone in expected)
    dotted = (phone + "." * (at in ends) for phone, at in zip(phones, places, strict=True))
    return Text.assemble("/", *dotted, "/")
