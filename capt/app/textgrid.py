"""A result as a Praat TextGrid."""

from collections.abc import Iterator

from capt.result import Phone, Result, Tone, Word

Interval = tuple[float | None, float | None, str]


def render(result: Result) -> str:
    """What was not said has no time, and so no interval."""
    phones = [phone for word in result.words for phone in word.phones]
    tiers: dict[str, list[Interval]] = {
        "words": [(word.start, word.end, word.text) for word in result.words],
        "phones": [(phone.start, phone.end, phone.phone) for phone in phones],
        "word scores": [(w.start, w.end, _mark(w)) for w in result.words],
        "phone scores": [(phone.start, phone.end, _verdict(phone)) for phone in phones],
    }
    if result.language == "zh":
        tiers["pinyin"] = [(word.start, word.end, word.pinyin or "") for word in result.words]
        tiers["tones"] = [(word.start, word.end, _tone(word.tone)) for word in result.words]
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


def _mark(word: Word) -> str:
    return "" if word.scores.total is None else f"{word.scores.total:.0f} {word.status}"


def _tone(tone: Tone | None) -> str:
    if tone is None:
        return ""
    return str(tone.expected) + f" heard {tone.heard}" * (tone.status == "wrong")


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
