"""A result in Azure's form."""

import re
from typing import Any

from capt.app.server.azure import prosody, sounds
from capt.app.server.azure.settings import Settings
from capt.app.server.azure.sounds import Entry, ticks
from capt.languages import PIN
from capt.result import Result, Word

STATUSES = {"no_speech": "InitialSilenceTimeout", "off_script": "NoMatch"}
NESTED = ("ErrorType", "NBestPhonemes", "Feedback")  # with the scores, in the sockets' form
MARKS = ".!?。！？;；:：,，、"
MISPRONOUNCED = 60
WEAK = 30.0  # the most that a reader scores whose speech is hardly the text


def reply(result: Result, settings: Settings, is_whole: bool = True) -> Entry:
    """The REST form. It `is_whole` unless it is one phrase of a continuous recognition."""
    words = [x for x in result.words if settings.has("EnableMiscue") or x.status != "inserted"]
    if settings.text is None:  # with no text, a miscue is the transcriber's
        words = [word for word in words if word.status not in ("omitted", "inserted")]
    said = [word for word in words if word.start is not None]
    # Microsoft's samples cut a text into words by sending other speech, and reading the omissions.
    lists_omissions = is_whole and settings.has("EnableMiscue") and result.status == "off_script"
    if not said and not (words and lists_omissions):
        return {"RecognitionStatus": STATUSES[result.status]} | ticks(0, result.duration)
    texts = {word.text for word in words if word.span}  # other added speech has no spelling
    lexical = lexical_of([word for word in said if word.text in texts])
    shown = displayed(result.text, [word for word in words if word.text in texts])
    share_read = 100 if result.scores.completeness is None else result.scores.completeness
    best: Entry = {
        "Confidence": round(result.scores.accuracy * share_read / 1e4, 3),
        **dict.fromkeys(("Lexical", "ITN", "MaskedITN"), lexical),
        "Display": shown,
        **_marks(result, settings),
    }
    if settings.chosen["Granularity"] != "FullText":
        feedback = (
            prosody.feedback(result, words) if settings.has("EnableProsodyAssessment") else []
        )
        best["Words"] = [_word(word, settings) for word in words]
        for entry, own in zip(best["Words"], feedback, strict=False):
            entry |= own
    about = {"DisplayText": shown, "SNR": result.measures["snr"] or 0.0, "NBest": [best]}
    times = ticks(said[0].start, said[-1].end) if said else ticks(0, result.duration)
    return {"RecognitionStatus": "Success"} | times | about


def phrase(result: Result, settings: Settings, offset: float, is_whole: bool) -> Entry:
    """The sockets' form, for audio that began `offset` seconds into the turn."""
    whole = reply(result, settings, is_whole)
    for best in whole.get("NBest", ()):  # Python's SDK needs all four
        best.setdefault("CompletenessScore", settings.score(100))
        best.setdefault("FluencyScore", best["AccuracyScore"])
    return _nested(whole, ticks(offset, offset)["Offset"])


def lexical_of(words: list[Word]) -> str:
    """A Mandarin number has an entry for each of its syllables."""
    return " ".join({word.span or word.start: word.text.lower() for word in words}.values())


def displayed(text: str, words: list[Word]) -> str:
    """The text as it was heard: without skipped words, and with any added ones in `words`."""
    said = {word.span for word in words if word.start is not None}
    shown, at = "", 0
    for word in words:
        if not word.span:
            shown += f" {word.text} "
        elif word.span[0] >= at:
            shown, at = shown + text[at : word.span[word.span in said]], word.span[1]
    shown = " ".join(re.sub(PIN, r"\1", shown + text[at:]).split())
    if all(word.span and word.span in said for word in words):
        return shown
    return re.sub(f" ?[{MARKS}][ {MARKS}]*", _one_mark, shown).lstrip(f" {MARKS}").rstrip()


def _one_mark(run: re.Match[str]) -> str:
    """Of the punctuation that skipped words leave in a row, a full stop comes first."""
    return min(run[0].replace(" ", ""), key=MARKS.index) + " " * run[0].endswith(" ")


def _marks(result: Result, settings: Settings) -> dict[str, float]:
    scores, most = result.scores, 100 if result.status == "ok" else WEAK
    marks: dict[str, float | None] = {"AccuracyScore": scores.accuracy}
    if settings.has("Dimension"):
        marks |= {"FluencyScore": scores.fluency, "CompletenessScore": scores.completeness}
        marks["PronScore"] = scores.total
    if settings.has("EnableProsodyAssessment"):
        marks["ProsodyScore"] = scores.prosody
    return {name: settings.score(min(x, most)) for name, x in marks.items() if x is not None}


def _word(word: Word, settings: Settings) -> Entry:
    accuracy = word.scores.accuracy
    is_wrong = accuracy is not None and (word.status != "ok" or accuracy < MISPRONOUNCED)
    error = "Mispronunciation" if is_wrong else "None"
    if settings.has("EnableMiscue"):
        error = {"omitted": "Omission", "inserted": "Insertion"}.get(word.status, error)
    entry: Entry = {"Word": word.text.lower(), **ticks(word.start, word.end), "ErrorType": error}
    entry["Confidence"] = round((accuracy or 0) / 100, 3)
    if accuracy is not None:
        entry["AccuracyScore"] = settings.score(accuracy)
    return entry if settings.has("Granularity") else entry | sounds.of_word(word, settings)


def _nested(value: Any, offset: int) -> Any:
    if isinstance(value, list):
        return [_nested(item, offset) for item in value]
    if not isinstance(value, dict):
        return value
    inner = {k: x for k, x in value.items() if k in NESTED or k.endswith("Score")}
    outer = {k: _nested(x, offset) for k, x in value.items() if k not in inner}
    if "Offset" in outer:
        outer["Offset"] += offset
    return outer | ({"PronunciationAssessment": inner} if inner else {})
