"""Azure's feedback on the break before each word, and on intonation."""

import re

from capt import languages
from capt.app.server.azure.sounds import Entry, ticks
from capt.result import Result, Word

FLAGGED = 0.75  # the confidence over which Azure advises apps to report a break
LONG, BRIEF = 0.5, 0.08  # seconds: a pause that capt's own reports name; and the least at a stop
STOP = re.compile(r"[.!?;。！？；]")


def feedback(result: Result, words: list[Word]) -> list[Entry]:
    """For each of the `words`, which are some of the result's."""
    unexpected = {x.end: x.end - x.start for x in result.pauses if not x.expected}
    is_level = result.intonation == "monotone"
    tune = {
        "ErrorTypes": ["Monotone"] * is_level,
        "Monotone": {"SyllablePitchDeltaConfidence": float(is_level)},
    }
    script = languages.parse(result.text, result.language)
    breaks = {word.span for word in script.words if word.before_break}  # so not after "Mr."
    found, before = [], None
    for word in words:
        gap, extra, missing = 0.0, 0.0, 0.0
        if before and before.end is not None and word.start is not None:
            gap = max(word.start - before.end, 0)
            extra = min(FLAGGED * unexpected.get(word.start, 0) / LONG, 1)
            if (
                before.span
                and before.span in breaks
                and word.span
                and STOP.search(result.text[before.span[1] : word.span[0]])
            ):
                missing = min(max(FLAGGED + 0.25 * (1 - gap / BRIEF), 0), 1)
        errors = ["UnexpectedBreak"] * (extra > FLAGGED) + ["MissingBreak"] * (missing > FLAGGED)
        pause = {
            "ErrorTypes": errors or ["None"],
            "UnexpectedBreak": {"Confidence": round(extra, 3)},
            "MissingBreak": {"Confidence": round(missing, 3)},
            "BreakLength": ticks(0, gap)["Duration"],
        }
        found.append({"Feedback": {"Prosody": {"Break": pause, "Intonation": tune}}})
        before = word if word.start is not None else before
    return found
