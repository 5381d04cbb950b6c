"""The request header and the reply of Azure's pronunciation assessment."""

import base64
import json
import re
from dataclasses import dataclass
from typing import Any

from capt.errors import InputError
from capt.io import charsets
from capt.languages import PIN
from capt.result import Phone, Result, Word

PATH = "/speech/recognition/conversation/cognitiveservices/v1"
HEADER = "Pronunciation-Assessment"
TICKS = 10_000_000  # in a second
MISPRONOUNCED = 60
STATUSES = {"ok": "Success", "no_speech": "InitialSilenceTimeout", "off_script": "NoMatch"}
CHOICES = {  # the default first
    "GradingSystem": ("FivePoint", "HundredMark"),
    "Granularity": ("Phoneme", "Word", "FullText"),
    "Dimension": ("Basic", "Comprehensive"),
    "PhonemeAlphabet": ("SAPI", "IPA"),
    "EnableMiscue": ("False", "True"),
    "EnableProsodyAssessment": ("False", "True"),
}


@dataclass(frozen=True)
class Settings:
    text: str
    chosen: dict[str, str]  # for each of CHOICES

    @classmethod
    def from_header(cls, header: str | None) -> "Settings":
        if not header:
            raise InputError(f"the header {HEADER} is missing")
        try:
            data = base64.b64decode(header + "==", altchars=b"-_")
            settings = json.loads(charsets.decode(data, HEADER, web=True))
            given = {name.lower(): value for name, value in settings.items()}
        except (ValueError, AttributeError, RecursionError):
            raise InputError(f"{HEADER} must be base64 of a JSON object") from None
        if not isinstance(given.get("referencetext"), str):
            raise InputError(f"{HEADER} needs a ReferenceText")
        chosen = {name: _choice(name, given.get(name.lower())) for name in CHOICES}
        return cls(given["referencetext"], chosen)

    def has(self, name: str) -> bool:
        """Whether a setting is other than its default."""
        return self.chosen[name] != CHOICES[name][0]

    def score(self, score: float | None) -> float:
        return round((score or 0) / (1 if self.has("GradingSystem") else 20), 1)


def _choice(name: str, value: object) -> str:
    for choice in CHOICES[name]:
        if value in (None, "") or str(value).lower() == choice.lower():
            return choice
    raise InputError(f"{name} must be one of {', '.join(CHOICES[name])}")


def reply(result: Result, settings: Settings) -> dict[str, Any]:
    status = {"RecognitionStatus": STATUSES[result.status]}
    if result.status != "ok":
        return status | _ticks(0, result.duration)
    miscue, scores = settings.has("EnableMiscue"), result.scores
    words = [word for word in result.words if miscue or word.status != "inserted"]
    said = [word for word in words if word.start is not None]
    # A Mandarin number has an entry for each of its syllables.
    once = {word.span or word.start: word.text.lower() for word in said}
    lexical, shown = " ".join(once.values()), re.sub(PIN, r"\1", result.text)
    marks: dict[str, float | None] = {"AccuracyScore": scores.accuracy}
    if settings.has("Dimension"):
        marks |= {"FluencyScore": scores.fluency, "CompletenessScore": scores.completeness}
        marks["PronScore"] = scores.total
    if settings.has("EnableProsodyAssessment"):
        marks["ProsodyScore"] = scores.prosody
    best: dict[str, Any] = {
        "Confidence": round(scores.accuracy * scores.completeness / 1e4, 3),
        **dict.fromkeys(("Lexical", "ITN", "MaskedITN"), lexical),
        "Display": shown,
        **{name: settings.score(score) for name, score in marks.items() if score is not None},
    }
    if settings.chosen["Granularity"] != "FullText":
        best["Words"] = [_word(word, settings) for word in words]
    about = {"DisplayText": shown, "SNR": result.measures["snr"] or 0.0, "NBest": [best]}
    return status | _ticks(said[0].start, said[-1].end) | about


def _word(word: Word, settings: Settings) -> dict[str, Any]:
    accuracy = word.scores.accuracy
    is_misstressed = word.stress is not None and word.stress.status == "wrong"
    is_wrong = is_misstressed or (accuracy is not None and accuracy < MISPRONOUNCED)
    error = "Mispronunciation" if is_wrong else "None"
    if settings.has("EnableMiscue"):
        error = {"omitted": "Omission", "inserted": "Insertion"}.get(word.status, error)
    entry: dict[str, Any] = {"Word": word.text, **_ticks(word.start, word.end), "ErrorType": error}
    if accuracy is not None:
        entry["AccuracyScore"] = settings.score(accuracy)
    if not settings.has("Granularity"):
        times = [word.start, *(phone.end for phone in word.phones)]
        entry["Phonemes"] = [
            _phoneme(phone, max(filter(None, times[: at + 1]), default=0), settings)
            for at, phone in enumerate(word.phones)
            if phone.status != "inserted" or word.status == "inserted"
        ]
    return entry


def _phoneme(phone: Phone, after: float, settings: Settings) -> dict[str, Any]:
    """One that was not said has no length, and lies `after` the last that was."""
    sapi = "ax" if phone.ipa == "ə" else "h" if phone.phone == "HH" else phone.phone.lower()
    times = _ticks(after, after) if phone.start is None else _ticks(phone.start, phone.end)
    name = phone.ipa if settings.has("PhonemeAlphabet") else sapi
    return {"Phoneme": name, **times, "AccuracyScore": settings.score(phone.score)}


def _ticks(start: float | None, end: float | None) -> dict[str, Any]:
    first, last = (round((seconds or 0) * TICKS) for seconds in (start, end))
    return {"Offset": first, "Duration": last - first}
