"""A word's errors, named alike wherever they occur, so that they can be counted."""

from typing import Any, NamedTuple

from capt import advice
from capt.languages import Language


class Trial(NamedTuple):
    """One thing that a learner had to get right."""

    target: str  # such as /θ/, or "tone 3 (low)"
    fault: str | None  # such as "sounded like /s/"
    is_accent: bool = False


def trials(word: dict[str, Any], language: Language) -> list[Trial]:
    """Of a spoken word, as a result's JSON has it. Accented sounds come last."""
    if word["status"] not in ("ok", "mispronounced"):
        return []
    found = [_of_phone(phone, language) for phone in word["phones"]]
    if tone := word.get("tone"):
        heard = tone["status"] == "wrong" and tone["heard"]
        fault = f"sounded like {language.quoted(str(heard))}" if heard else None
        found.append(Trial(language.quoted(str(tone["expected"])), fault))
    if stress := word.get("stress"):
        found.append(Trial("the stress", None if stress["status"] == "ok" else "was misplaced"))
    return sorted(found, key=lambda trial: trial.is_accent)


def _of_phone(phone: dict[str, Any], language: Language) -> Trial:
    target, status = language.quoted(phone["phone"], phone["ipa"]), phone["status"]
    if status == "substituted" or phone.get("accented"):
        sound, accented = (
            phone["heard"] or language.sound_written(phone["heard_ipa"]),
            status == "ok",
        )
        return Trial(target, advice.sound_fault(sound, accented, language), accented)
    if status == "inserted":
        return Trial("an extra sound", f"was added: {target}")
    return Trial(target, "was missing" if status == "deleted" else None)
