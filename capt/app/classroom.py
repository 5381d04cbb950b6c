"""`capt batch --html`: each student, and the sounds and words that the class gets wrong most."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from statistics import fmean

from capt import languages
from capt.app import faults, report, wording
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
    totals: list[float] = field(default_factory=list)
    likeness: list[float] = field(default_factory=list)  # to the references
    words: Counter[str] = field(default_factory=Counter)  # that were wrong
    faults: Counter[str] = field(default_factory=Counter)


class Class:
    def __init__(self) -> None:
        self.students = defaultdict[str, Student](Student)
        self.sounds, self.words = defaultdict[str, Tally](Tally), defaultdict[str, Tally](Tally)
        self.unscored: list[tuple[str, str, str]] = []

    def add(self, line: Line) -> None:
        """Without a speaker, each recording stands for a student."""
        name = line.get("speaker") or line["id"]
        student = self.students[name]
        if why := line.get("error") or wording.UNSCORED.get(line["status"]):
            return self.unscored.append((name, line["id"], why))
        student.totals.append(line["scores"]["total"])
        if (compared := line.get("comparison")) and compared["status"] == "ok":
            student.likeness.append(compared["scores"]["total"])
        language = languages.get(line["language"], line["accent"])
        for word in (word for word in line["words"] if word["status"] != "inserted"):
            text, trials = word["text"].lower(), faults.trials(word, language)
            named = [f"{target} {fault}" for target, fault in trials if fault]
            whole = {"omitted": "skipped", "mispronounced": "unclear"}.get(word["status"])
            self.words[text].add(name, whole and next(iter(named), whole))
            student.words.update([text] * bool(whole))
            student.faults.update(named)
            for target, fault in trials:
                self.sounds[target].add(name, fault)


def render(lines: Iterable[Line]) -> str:
    group = Class()
    for line in lines:
        group.add(line)
    scored = sum(len(student.totals) for student in group.students.values())
    headings = "Students", "Wrong", "Most often"
    amount = f"Students: {len(group.students)}. Recordings scored: {scored}."
    body = [
        f"<h1>Class report</h1><p>{amount}</p>",
        "<p>No sound or word was flagged.</p>" * bool(scored and not _worst(group.words)),
        _table("Sounds to teach", ("Sound", *headings), _worst(group.sounds)),
        _table("Words to practise", ("Word", *headings), _worst(group.words)),
        _students(group.students),
        _table("Not scored", ("Student", "Recording", "Why"), group.unscored),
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

    compared = any(student.likeness for student in students.values())
    headings = "Student", "Recordings", "Total", *["Like the model"] * compared, "Words", "Errors"
    rows = [
        (
            name,
            len(x.totals),
            mean(x.totals),
            *[mean(x.likeness)] * compared,
            *map(_commonest, (x.words, x.faults)),
        )
        for name, x in students.items()
    ]
    return _table("Students", headings, rows)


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
