"""`capt batch --html`: each student, and the sounds and words that the class gets wrong most."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from statistics import fmean

from capt import languages
from capt.app import comparing, faults, report, wording
from capt.app.outputs import Line

MOST_ROWS, MOST_NAMED = 12, 3


@dataclass
class Tally:
    """Of one sound or word."""

    said: int = 0
    faults: Counter[str] = field(default_factory=Counter)
    students: set[str] = field(default_factory=set)  # who got it wrong

    def add(self, student: str, fault: str | None) -> None:
        self.said += 1
        if fault:
            self.faults[fault] += 1
            self.students.add(student)


@dataclass
class Student:
    recordings: int = 0  # that were scored or compared
    totals: list[float] = field(default_factory=list)
    likeness: list[float] = field(default_factory=list)  # to the references
    words: Counter[str] = field(default_factory=Counter)  # that were wrong
    faults: Counter[str] = field(default_factory=Counter)


class Class:
    def __init__(self) -> None:
        self.students = defaultdict[str, Student](Student)
        self.sounds, self.words = defaultdict[str, Tally](Tally), defaultdict[str, Tally](Tally)
        self.unscored: list[tuple[str, str, str]] = []
        self.accents: dict[str, Tally] = defaultdict(Tally)
        self.uncompared: list[tuple[str, str, str]] = []

    def add(self, line: Line) -> None:
        """Without a speaker, each recording stands for a student."""
        name = line.get("speaker") or line["id"]
        student = self.students[name]
        compared, reasons = (
            line.get("comparison"),
            wording.UNSCORED if "scores" in line else comparing.UNSCORED,
        )
        if why := line.get("error") or reasons.get(line["status"]):
            return self.unscored.append((name, line["id"], why))
        student.recordings += 1
        if compared and compared["status"] == "ok":
            student.likeness.append(compared["scores"]["total"])
        elif why := _why_not_compared(line):
            self.uncompared.append((name, line["id"], why))
        if "scores" in line:
            student.totals.append(line["scores"]["total"])
            self._add_words(name, line)

    def _add_words(self, name: str, line: Line) -> None:
        student = self.students[name]
        language = languages.get(line["language"], line["accent"])
        for word in (word for word in line["words"] if word["status"] != "inserted"):
            text, trials = word["text"].lower(), faults.trials(word, language)
            named = [
                f"{target} {fault}" for target, fault, accent in trials if fault and not accent
            ]
            whole = {"omitted": "skipped", "mispronounced": "unclear"}.get(word["status"])
            self.words[text].add(name, whole and next(iter(named), whole))
            student.words.update([text] * bool(whole))
            student.faults.update(named)
            for target, fault, is_accent in trials:
                self.sounds[target].add(name, None if is_accent else fault)
                self.accents[target].add(name, fault if is_accent else None)


def _why_not_compared(line: Line) -> str | None:
    if line.get("comparison"):
        return comparing.UNSCORED[line["comparison"]["status"]]
    return next((x["message"] for x in line["warnings"] if x["code"] == "no_reference"), None)


def render(lines: Iterable[Line]) -> str:
    group = Class()
    for line in lines:
        group.add(line)
    scored = sum(student.recordings for student in group.students.values())
    headings = "Students", "Wrong", "Most often"
    amount = f"Students: {len(group.students)}. Recordings scored: {scored}."
    body = [
        f"<h1>Class report</h1><p>{amount}</p>",
        "<p>No sound or word was flagged.</p>" * bool(group.words and not _worst(group.words)),
        _table("Sounds to teach", ("Sound", *headings), _worst(group.sounds)),
        _table("Words to practise", ("Word", *headings), _worst(group.words)),
        _table(
            "Accented sounds",
            ("Sound", "Students", "Accented", "Most often"),
            _worst(group.accents),
        ),
        _students(group.students),
        _table("Not scored", ("Student", "Recording", "Why"), group.unscored),
        _table("Not compared", ("Student", "Recording", "Why"), group.uncompared),
    ]
    return report.page("class report", "\n".join(body))


def _worst(tallies: dict[str, Tally]) -> list[tuple[object, ...]]:
    """By how many students err, as one student's habit is no lesson for the class."""
    wrong = [(name, one, one.faults.total()) for name, one in tallies.items() if one.faults]
    wrong.sort(key=lambda row: (-len(row[1].students), -row[2] / row[1].said))
    return [
        (name, len(one.students), f"{count} of {one.said}", _commonest(one.faults, 2))
        for name, one, count in wrong[:MOST_ROWS]
    ]


def _students(students: dict[str, Student]) -> str:
    def mean(scores: list[float]) -> str:
        return f"{fmean(scores):.0f}" if scores else ""

    group = students.values()
    columns: dict[str, list[str]] = {
        "Student": list(students),
        "Recordings": [str(x.recordings) for x in group],
        "Total": [mean(x.totals) for x in group],
        "Like the model": [mean(x.likeness) for x in group],
        "Words": [_commonest(x.words) for x in group],
        "Errors": [_commonest(x.faults) for x in group],
    }
    filled = {heading: cells for heading, cells in columns.items() if any(cells)}
    return _table("Students", list(filled), list(zip(*filled.values(), strict=True)))


def _commonest(counts: Counter[str], most: int = MOST_NAMED) -> str:
    return "; ".join(name + f" ({n}×)" * (n > 1) for name, n in counts.most_common(most))


def _table(title: str, headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    def cells(row: Sequence[object]) -> str:
        first, *rest = (escape(str(cell)) for cell in row)
        return f'<tr><th scope="row">{first}</th>{"".join(f"<td>{x}</td>" for x in rest)}</tr>'

    head = "".join(f'<th scope="col">{heading}</th>' for heading in headings)
    table = (
        f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(map(cells, rows))}</tbody></table>"
    )
    return f'<h2>{title}</h2><div class="table">{table}</div>' if rows else ""
