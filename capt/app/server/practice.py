"""A result as the practice page shows it, so that its words are those of every other report."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import groupby
from typing import Any

from capt import advice, languages
from capt.app import comparing, expected, faults, report, wording
from capt.errors import InputError
from capt.languages import Language, bare
from capt.languages.english import heteronyms
from capt.result import Result, Track, Word


def choices(codes: Iterable[str]) -> list[tuple[str, str]]:
    """The tag and name of each language and accent that a learner can choose."""
    english = [("en-US", "American English"), (languages.BRITISH.tag, "British English")]
    each = (english if code == "en" else [(code, languages.get(code).name)] for code in codes)
    return [choice for own in each for choice in own]


def preview(text: str, language: Language) -> dict[str, Any]:
    """How each word is expected to be read, for before it is."""
    script = languages.parse(text, language)
    entries, shown = expected.to_dict(script, language)["words"], []
    for _, run in groupby(entries, lambda entry: entry["span"]):  # a number's syllables share one
        own = list(run)
        sounds = (entry["readings"][0]["written"] for entry in own if entry["readings"])
        shown.append((own[0]["text"], " ".join(sounds)))
    voice = "-".join(filter(None, [language.code, language.accent]))
    return {"unit": language.unit, "voice": voice, "words": shown}


def view(result: Result) -> dict[str, Any]:
    whole, language = result.to_dict(), languages.get(result.language, result.accent)
    notes = [wording.UNSCORED[result.status]] if result.status != "ok" else []
    paused, compared = wording.pause_marks(result), result.comparison
    in_model = comparing.model_times(compared.track if compared else Track(), result.words)
    more = {
        id(word): {
            "pause": paused.get(id(word)),
            "model": times,
            "faults": [
                f"{what} {fault}"
                for what, fault, is_accent in faults.trials(plain, language)
                if fault and not is_accent
            ],
        }
        for word, plain, times in zip(result.words, whole["words"], in_model, strict=True)
    }
    return {
        **{name: whole[name] for name in ("language", "text", "status", "scores")},
        "unit": language.unit,
        "notes": notes + [warning.message for warning in result.warnings],
        "flow": wording.flow_remarks(result),
        "comparison": compared and comparing.view(compared, result.words),
        "pieces": [
            _word(piece, word, language) | more[id(word)] if word else {"text": piece}
            for piece, word in wording.pieces(result)
        ],
    }


def _tiles(word: Word, language: Language) -> list[dict[str, Any]]:
    """All that a word's score comes from: its sounds, and its tone or a wrong stress."""
    tiles = [
        (language.symbol(p.phone, p.ipa), p.score, wording.state(p), wording.phone_band(p))
        for p in word.phones
    ]
    if tone := word.tone:
        name = "light" if tone.expected == 5 else f"tone {tone.expected}"
        status = "ok" if tone.status == "ok" else "substituted"
        tiles.append((name, tone.score, status, wording.band(tone.score)))
    if word.stress and word.stress.status == "wrong":
        tiles.append(("stress", word.scores.stress or 0, "substituted", "poor"))
    return [dict(zip(("symbol", "score", "status", "band"), tile, strict=True)) for tile in tiles]


def _word(piece: str, word: Word, language: Language) -> dict[str, Any]:
    tone = word.tone if word.tone and word.tone.pitch else None
    return {
        "text": piece,
        "alone": _alone(piece, word, language),
        "runs": wording.spelling(piece, word),
        "pinyin": wording.pinyin(word),
        "band": wording.word_band(word),
        "score": None if word.status == "inserted" else word.scores.total,
        "start": word.start,
        "end": word.end,
        "sounds": _tiles(word, language) if word.status in ("ok", "mispronounced") else [],
        "syllables": [
            {"text": text, "score": score, "band": wording.band(score), "misplaced": is_wrong}
            for text, score, is_wrong in wording.shown_syllables(word)
        ],
        "remarks": [list(remark[:2]) for remark in advice.remarks(word, language)],
        "accented": any(phone.accented for phone in word.phones),
        "pitch": tone
        and {
            "own": report.pitch_path(tone.pitch),
            "target": report.pitch_path(tone.target),
            "tone": language.quoted(str(tone.expected)),
            "status": tone.status,
        },
    }


def _alone(piece: str, word: Word, language: Language) -> str:
    """The text for practising a word by itself: pinned, if it would else be read in another way."""
    said = tuple(phone.phone for phone in word.phones if phone.status != "inserted")
    with suppress(InputError):
        usual, *more = languages.parse(piece, language).words
        if word.pinyin:
            is_usual = not more and [x.pinyin for x in usual.syllables[:1]] == [word.pinyin]
            return piece if is_usual or not word.tone else f"[{piece}]({word.pinyin})"
        has_one_reading = not heteronyms.readings(piece.lower())
        ways = (
            [x for reading in usual.readings for x in reading[0]]
            if has_one_reading
            else [usual.phones]
        )
        if said in (tuple(map(bare, x)) for x in ways) or len(usual.readings) > 1 or not said:
            return piece
        return f"[{piece}]({' '.join(said)})"
    return piece
