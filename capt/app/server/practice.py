"""A result as the practice page shows it, so that its words are those of every other report."""

from typing import Any

from capt import languages
from capt.app import report, wording
from capt.languages import Language
from capt.result import Result, Word


def view(result: Result) -> dict[str, Any]:
    whole, language = result.to_dict(), languages.get(result.language)
    notes = [wording.UNSCORED[result.status]] if result.status != "ok" else []
    return {
        **{name: whole[name] for name in ("language", "text", "status", "scores")},
        "unit": language.unit,
        "notes": notes + [warning.message for warning in result.warnings],
        "pieces": [
            _word(piece, word, language) if word else {"text": piece}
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
    ways = {wording.remark(p, language): language.advice(p.phone, p.heard) for p in expected}
    if word.tone:
        ways[wording.tone_remark(word.tone, language)] = language.advice(str(word.tone.expected))
    return [(remark, ways.get(remark, "")) for remark in wording.remarks(word, language)]
