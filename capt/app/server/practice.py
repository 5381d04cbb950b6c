"""A result as the practice page shows it, so that its words are those of every other report."""

from collections.abc import Iterable
from typing import Any

from capt import languages
from capt.app import report, wording
from capt.languages import Language
from capt.result import Result, Word


def choices(codes: Iterable[str]) -> list[tuple[str, str]]:
    """The tag and name of each language and accent that a learner can choose."""
    english = [("en-US", "American English"), (languages.BRITISH.tag, "British English")]
    each = (english if code == "en" else [(code, languages.get(code).name)] for code in codes)
    return [choice for own in each for choice in own]


def view(result: Result) -> dict[str, Any]:
    whole, language = result.to_dict(), languages.get(result.language, result.accent)
    notes = [wording.UNSCORED[result.status]] if result.status != "ok" else []
    paused = wording.pause_marks(result)
    return {
        **{name: whole[name] for name in ("language", "text", "status", "scores")},
        "unit": language.unit,
        "notes": notes + [warning.message for warning in result.warnings],
        "flow": wording.flow_remarks(result),
        "pieces": [
            _word(piece, word, language) | {"pause": paused.get(id(word))}
            if word
            else {"text": piece}
            for piece, word in wording.pieces(result)
        ],
    }


def _word(piece: str, word: Word, language: Language) -> dict[str, Any]:
    tone = word.tone if word.tone and word.tone.pitch else None
    sounds = [
        {"symbol": language.symbol(p.phone, p.ipa), "score": p.score, "status": p.status}
        | {"band": wording.band(p.score)}
        for p in word.phones
    ]
    return {
        "text": piece,
        "runs": wording.spelling(piece, word),
        "pinyin": wording.pinyin(word),
        "band": wording.word_band(word),
        "score": None if word.status == "inserted" else word.scores.total,
        "start": word.start,
        "end": word.end,
        "sounds": sounds if word.status in ("ok", "mispronounced") else [],
        "syllables": [
            {"text": text, "score": score, "band": wording.band(score), "misplaced": is_wrong}
            for text, score, is_wrong in wording.shown_syllables(word)
        ],
        "remarks": _remarks(word, language),
        "pitch": tone
        and {
            "own": report.pitch_path(tone.pitch),
            "target": report.pitch_path(tone.target),
            "tone": language.quoted(str(tone.expected)),
            "status": tone.status,
        },
    }


def _remarks(word: Word, language: Language) -> list[tuple[str, str]]:
    """Each remark on a word, with advice on how to mend it if there is any."""
    expected = [phone for phone in word.phones if phone.status != "inserted"]
    ways = {wording.remark(p, language): language.advice(p.phone, p.heard, p.ipa) for p in expected}
    ways[wording.stress_remark(word)] = wording.STRESS_ADVICE if word.stress else ""
    if word.tone:
        ways[wording.tone_remark(word.tone, language)] = language.advice(str(word.tone.expected))
    return [(remark, ways.get(remark, "")) for remark in wording.remarks(word, language)]
