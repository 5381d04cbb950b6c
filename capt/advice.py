"""What was wrong with a word and how to mend it, in a learner's words."""

from dataclasses import replace
from typing import NamedTuple

from capt.languages import Language
from capt.result import Phone, Tone, Word

GOOD, FAIR = 80, 60
STRESS_ADVICE = "Make the stressed syllable longer, louder and higher than the others."


class Remark(NamedTuple):
    what: str
    how: str = ""  # to mend it
    is_accent: bool = False  # and so a smaller thing to work on


def advised(word: Word, language: Language) -> Word:
    """With its `advice`."""
    sentences = (sentence for one in remarks(word, language) for sentence in one[:2] if sentence)
    return replace(word, advice=list(dict.fromkeys(sentences)))


def remarks(word: Word, language: Language) -> list[Remark]:
    """Its errors, and then its accented sounds."""
    if word.status in ("omitted", "inserted"):
        return [Remark("skipped" if word.status == "omitted" else "not in the text, or said twice")]
    found = [one for phone in word.phones if (one := _of_phone(phone, language))]
    if other := word.other_reading:
        mixed = f"read as {other.heard}, which is {other.meaning}; here it is {other.meant}"
        found.insert(0, Remark(mixed))
    if word.tone and (wrong := tone_remark(word.tone, language)):
        found.append(Remark(wrong, language.advice(str(word.tone.expected))))
    if wrong := stress_remark(word):
        found.append(Remark(wrong, STRESS_ADVICE if word.stress else ""))
    if word.guessed:
        found.append(Remark("not in the dictionary, so its sounds are a guess"))
    is_good = word.scores.total is None or (word.status == "ok" and word.scores.total >= GOOD)
    if not is_good and all(one.is_accent for one in found):
        found.append(Remark("a little unclear"))
    return sorted(found, key=lambda one: one.is_accent)


def _of_phone(phone: Phone, language: Language) -> Remark | None:
    if phone.status == "inserted":
        return Remark(f"{described(phone, language)} was added")
    sound = phone.heard or (phone.heard_ipa and language.sound_written(phone.heard_ipa))
    if phone.status == "deleted":
        fault = "was missing"
    elif sound:
        fault = sound_fault(sound, phone.accented, language)
    elif phone.score < FAIR + 10:
        fault = "was unclear"
    else:
        return None
    how = language.advice(phone.phone, sound, phone.ipa)
    return Remark(f"{described(phone, language)} {fault}", how, phone.accented)


def sound_fault(sound: str, accented: bool, language: Language) -> str:
    """Such as `sounded like /s/`, for any of the language's `sounds`."""
    return f"sounded {'a little ' * accented}like {language.quoted(sound)}"


def described(phone: Phone, language: Language) -> str:
    """Such as `th: /θ/ as in “thin”`."""
    info = language.info(phone.phone, phone.ipa)
    words = info.example.split()
    example = f" as in “{words[0 if phone.ipa == info.ipa.split()[0] else -1]}”" if words else ""
    letters = f"{phone.letters}: " if phone.letters else ""
    return letters + language.quoted(phone.phone, phone.ipa) + example


def tone_remark(tone: Tone, language: Language) -> str | None:
    if tone.status == "ok" or tone.heard is None:
        return None
    return " sounded like ".join(language.quoted(str(n)) for n in (tone.expected, tone.heard))


def stressed(word: Word, place: int | None) -> str:
    """Its syllables with the stress at this place: `WIN-dow` or, with no letters, `/ˈwɪn.doʊ/`."""
    texts = syllable_texts(word, place)
    return "-".join(texts) if word.syllables[0].letters else f"/{'.'.join(texts)}/"


def syllable_texts(word: Word, place: int | None) -> list[str]:
    """Each syllable as a learner sees it. The one at `place` is marked as stressed."""
    plain = (one.letters.lower() if one.letters else one.ipa for one in word.syllables)
    mark = str.upper if word.syllables[0].letters else "ˈ{}".format
    return [mark(text) if at == place else text for at, text in enumerate(plain)]


def stress_remark(word: Word) -> str | None:
    stress = word.stress
    if stress and stress.status == "wrong":
        return f"stress: {stressed(word, stress.expected)}, not {stressed(word, stress.heard)}"
    is_doubted = not stress and word.scores.stress is not None and word.scores.stress < FAIR + 15
    return (
        "the stress may be on the wrong syllable"
        if is_doubted and len(word.syllables) > 1
        else None
    )
