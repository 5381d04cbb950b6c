"""What a client of Azure's asks for: in a header, or in a socket's context."""

import base64
import json
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from capt.errors import InputError
from capt.io import files

HEADER = "Pronunciation-Assessment"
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
    text: str | None  # None for unscripted speech
    chosen: dict[str, str]  # for each of CHOICES
    language: str = "en"
    likeliest: int = 0  # phonemes to list for each
    initial_silence: float | None = None  # seconds that end a turn with no speech
    end_silence: float | None = None  # and that end a phrase

    @classmethod
    def of(cls, settings: dict[str, Any], language: str) -> "Settings":
        given = {name.lower(): value for name, value in settings.items()}
        if not isinstance(text := given.get("referencetext") or "", str):
            raise InputError("the ReferenceText must be a string")
        chosen = {name: _choice(name, given.get(name.lower())) for name in CHOICES}
        likeliest = _count("NBestPhonemeCount", given.get("nbestphonemecount"))
        return cls(text if text.strip() else None, chosen, language, likeliest)

    @classmethod
    def from_context(
        cls, detection: dict[str, Any], query: dict[str, str], language: str
    ) -> "Settings":
        """From a socket's `phraseDetection`, and its query with the names in lower case."""
        initial = detection.get("initialSilenceTimeout") or query.get("initialsilencetimeoutms")
        each = (
            part(detection, x, "segmentation") for x in ("interactive", "conversation", "dictation")
        )
        ends = [x.get("segmentationSilenceTimeoutMs") for x in each]
        ends += [query.get("segmentationsilencetimeoutms"), detection.get("trailingSilenceTimeout")]
        end = next(filter(None, ends), query.get("endsilencetimeoutms"))
        first, last = (_count("a timeout", x) / 1000 or None for x in (initial, end))
        settings = cls.of(part(detection, "enrichment", "pronunciationAssessment"), language)
        return replace(settings, initial_silence=first, end_silence=last)

    @classmethod
    def from_header(cls, header: str | None, language: str) -> "Settings":
        if not header:
            raise InputError(f"the header {HEADER} is missing")
        try:
            data = base64.b64decode(header + "==", altchars=b"-_")
            settings = json.loads(files.decode(data, HEADER))
        except (ValueError, RecursionError):
            settings = None
        if not isinstance(settings, dict):
            raise InputError(f"{HEADER} must be base64 of a JSON object")
        return cls.of(settings, language)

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


def _count(name: str, value: Any) -> int:
    with suppress(ValueError, TypeError, OverflowError):
        if 0 <= (count := int(value or 0)) < 2**31:
            return count
    raise InputError(f"{name} must be a whole number, and not negative")


def part(context: Any, *names: str) -> dict[str, Any]:
    """The object under these names, or an empty one."""
    for name in names:
        found = (x for key, x in context.items() if key.lower() == name.lower())
        context = next((x for x in found if isinstance(x, dict)), {})
    return context
