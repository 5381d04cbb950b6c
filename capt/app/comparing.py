"""A comparison in a learner's words: for the terminal, the practice page, and a page of its own."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import asdict
from html import escape
from typing import Any

from rich.cells import cell_len
from rich.text import Text

from capt.app import report, terminal, wording
from capt.audio import Audio
from capt.result import Comparison, Difference, Track, Word

UNSCORED = wording.UNSCORED | {"off_script": "The recording and the model say different things."}
ALIKE = "No place stands out as different from the model."
WIDTH, HEIGHT, DEVIATION = 600, 120, 20  # of the picture of the pitch, and of one deviation in it
LETTER, LABELS = 8, 20  # the width of one letter under it, and the height of their line
GAP = 0.1  # seconds without a point, at which a pitch line breaks
MOST_LISTED = 20
Times = tuple[float, float]


def remark(difference: Difference, words: Sequence[Word] = ()) -> str:
    place = f"From {difference.start:.1f} to {difference.end:.1f} s"
    if difference.word is not None and words:
        place = f"At “{words[difference.word].text}”"
    own, model = (
        difference.end - difference.start,
        difference.reference_end - difference.reference_start,
    )
    what = {
        "sounds": "the sounds differ",
        "rhythm": f"you are {'slower' if own > model else 'quicker'} than the model",
        "intonation": "your pitch differs",
    }
    return f"{place}, {what[difference.kind]}."


def show(comparison: Comparison, words: Sequence[Word] = ()) -> None:
    out = terminal.console()
    if comparison.status != "ok":
        return out.print(Text(UNSCORED[comparison.status], "bold red"))
    remarks = [*dict.fromkeys(remark(one, words) for one in comparison.differences)] or [ALIKE]
    more = [f"There are {len(remarks) - MOST_LISTED} more."] * (len(remarks) > MOST_LISTED)
    out.print(Text("Beside the model:   ") + terminal.scores_line(comparison.scores))
    out.print(*map(terminal.plain, remarks[:MOST_LISTED] + more), sep="\n")


def view(comparison: Comparison, words: Sequence[Word] = ()) -> dict[str, Any]:
    """For the practice page."""
    differences = [asdict(x) | {"remark": remark(x, words)} for x in comparison.differences]
    return {
        "note": UNSCORED.get(comparison.status) or ALIKE * (not differences),
        "scores": asdict(comparison.scores) if comparison.status == "ok" else None,
        "differences": differences,
        "pitch": pitch_paths(comparison.track),
        "labels": labels(comparison.track, words),
    }


def labels(track: Track, words: Sequence[Word]) -> list[tuple[float, str]]:
    """Each word at its place across the picture of the pitch, if there is room for it."""
    found, taken = [], 0.0
    for word in words if track.time else ():
        if word.span and word.start is not None and word.end is not None:
            x = _across(track, (word.start + word.end) / 2)
            reach = LETTER * cell_len(word.text) / 2
            if taken <= x - reach and x + reach <= WIDTH:
                found.append((round(x, 1), word.text))
                taken = x + reach + LETTER / 2
    return found


def _across(track: Track, time: float) -> float:
    first, last = track.time[0], track.time[-1]
    return 8 + (WIDTH - 16) * (time - first) / max(last - first, GAP)


def pitch_paths(track: Track) -> list[str]:
    """For SVG: the learner's line and the model's, both at the learner's times."""

    def path(pitches: list[float | None]) -> str:
        steps, before = [], -1.0
        for time, pitch in zip(track.time, pitches, strict=True):
            if pitch is not None:
                x = _across(track, time)
                y = HEIGHT / 2 - DEVIATION * max(min(pitch, 2.7), -2.7)
                steps.append(f"{'L' if time - before < GAP else 'M'}{x:.1f} {y:.0f}h0")
                before = time
        return "".join(steps)

    return [path(track.pitch), path(track.reference_pitch)]


def model_times(track: Track, words: Sequence[Word]) -> list[Times | None]:
    """Where the model says each word. A skipped one is shown with the edges of its neighbours."""
    found = [_matched(track, word) for word in words]
    for at, word in enumerate(words):
        if word.status == "omitted" and track.time:
            before = next((_matched(track, x) for x in words[:at][::-1] if x.end), None)
            after = next((_matched(track, x) for x in words[at:] if x.end), None)
            first, last = track.reference_time[0], track.reference_time[-1]
            start, end = sum(before) / 2 if before else first, sum(after) / 2 if after else last
            found[at] = (round(start, 2), round(end, 2)) if end > start else None
    return found


def _matched(track: Track, word: Word) -> Times | None:
    low, high = bisect_left(track.time, word.start or 0), bisect_right(track.time, word.end or 0)
    inside = track.reference_time[low:high]
    return (min(inside), max(inside)) if inside else None


def section(comparison: Comparison, model: Audio, words: Sequence[Word] = ()) -> str:
    """For a page whose first `audio` is the learner's."""
    if comparison.status != "ok":
        return f'<p class="note">{UNSCORED[comparison.status]}</p>'
    own, theirs = pitch_paths(comparison.track)
    named = "".join(
        f'<text x="{x}" y="{HEIGHT + LABELS - 6}">{escape(text)}</text>'
        for x, text in labels(comparison.track, words)
    )
    places = "".join(
        f"<li>{escape(remark(x, words))} "
        f'<button class="play" data-start="{x.start}" data-end="{x.end}">Hear yourself</button> '
        f'<button class="play" data-audio="model" data-start="{x.reference_start}" '
        f'data-end="{x.reference_end}">Hear the model</button></li>'
        for x in comparison.differences
    )
    return (
        f"<h2>Beside the model</h2>{report.score_list(comparison.scores)}"
        f'<audio id="model" controls aria-label="The model" src="{report.data_url(model)}"></audio>'
        f'<svg class="pitch wide" viewBox="0 0 {WIDTH} {HEIGHT + LABELS}" role="img">'
        f'<title>Your pitch over the model\'s</title><path class="target" d="{theirs}"/>'
        f'<path d="{own}"/>{named}</svg>'
        '<p class="key">Line: your pitch. Band: the model\'s.</p>'
        + (f"<ul>{places}</ul>" if places else f"<p>{ALIKE}</p>")
    )


def render(comparison: Comparison, recording: Audio, model: Audio) -> str:
    player = f'<audio controls aria-label="You" src="{report.data_url(recording)}"></audio>'
    return report.page("comparison", f"<h2>You</h2>{player}{section(comparison, model)}")
