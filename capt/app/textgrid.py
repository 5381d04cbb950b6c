"""A result as a Praat TextGrid."""

from collections.abc import Iterator

from capt.result import Phone, Result

Interval = tuple[float | None, float | None, str]


def render(result: Result) -> str:
    """What was not said has no time, and so no interval."""
    phones = [phone for word in result.words for phone in word.phones]
    tiers: dict[str, list[Interval]] = {
        "words": [(word.start, word.end, word.text) for word in result.words],
        "phones": [(phone.start, phone.end, phone.phone) for phone in phones],
        "word scores": [(w.start, w.end, f"{w.scores.total:.0f} {w.status}") for w in result.words],
        "phone scores": [(phone.start, phone.end, _verdict(phone)) for phone in phones],
    }
    end = max(result.duration, 0.001)
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', ""]
    lines += ["xmin = 0", f"xmax = {end}", "tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, marked) in enumerate(tiers.items(), 1):
        intervals = list(_without_gaps(marked, end))
        lines += [f"    item [{number}]:"]
        fields = ['class = "IntervalTier"', f'name = "{name}"', "xmin = 0", f"xmax = {end}"]
        lines += [f"        {field}" for field in (*fields, f"intervals: size = {len(intervals)}")]
        for index, (start, stop, text) in enumerate(intervals, 1):
            quoted = " ".join(text.replace('"', '""').split())
            lines += [f"        intervals [{index}]:"]
            lines += [
                f"            {f}"
                for f in (f"xmin = {start}", f"xmax = {stop}", f'text = "{quoted}"')
            ]
    return "\n".join(lines) + "\n"


def _verdict(phone: Phone) -> str:
    remark = {"substituted": f" heard {phone.heard}", "inserted": " inserted"}.get(phone.status, "")
    return f"{phone.score:.0f}{remark}"


def _without_gaps(intervals: list[Interval], end: float) -> Iterator[Interval]:
    time = 0.0
    for start, stop, text in intervals:
        if start is not None and stop is not None:
            if start > time:
                yield time, start, ""
            yield start, stop, text
            time = stop
    if time < end:
        yield time, end, ""
