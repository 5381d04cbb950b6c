"""Plant a mistake by changing the text, so that a faultless recording no longer matches it."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from pypinyin.pinyin_dict import pinyin_dict

from capt.languages import Word
from capt.languages.mandarin import pinyin
from capt.languages.phones import CONSONANTS, FINALS, INITIALS, VOWELS, is_vowel
from capt.languages.script import Pronunciation, bare

# Sounds that learners confuse. They are the hardest to tell apart, so training plants them more.
NEAR = (
    "IY IH EY|IH EH AH|EH AE EY|AE AA AH AY|AA AO OW AW|UW UH OW|ER AH AO|OY AY OW|TH S F T|"
    "DH Z D V|V W F B|L R N W|N NG M|S Z SH|SH CH ZH|JH CH ZH Y|P B F|T D CH|K G HH|"
    "b p|d t|g k h|f h|l n r|m n|j q x|zh ch sh r|z c s|zh z j|ch c q|sh s x|y w r|i v u -i|"
    "an ang ai a|en eng e ei|in ing i|ian iang ie|uan uang uai|ou uo ao e|ong eng un|ve ie van"
)
_NEAR = {
    phone: sorted({p for group in NEAR.split("|") if phone in group.split() for p in group.split()})
    for phone in NEAR.replace("|", " ").split()
}
_FINALS = [final for final in FINALS if final not in ("-r", "o")]  # o is uo by another spelling
_KINDS = [list(VOWELS), list(CONSONANTS), _FINALS, list(INITIALS)]


@dataclass(frozen=True)
class Plant:
    """In word `word`, the text now has the wrong thing at phone `position`."""

    kind: str  # what the reader seems to have done: substituted, deleted or inserted
    word: int
    position: int  # for an inserted sound, the phone that it comes before
    said: str | None


def confusions() -> list[tuple[str, str]]:
    """Each sound of either language, with each that it is easily confused with."""
    return [(phone, other) for phone, near in _NEAR.items() for other in near if other != phone]


def with_phones(word: Word, phones: Sequence[str]) -> Word:
    return replace(word, readings=(((tuple(phones),),),))


def spelled(word: Word) -> str | None:
    """A Mandarin syllable's sounds in pinyin; None if a planted one is no real syllable."""
    usual = word.syllables[0]
    return usual.base if word.phones in usual.variants else _real_syllables().get(word.phones)


@cache
def _real_syllables() -> dict[Pronunciation, str]:
    marked = {own for readings in pinyin_dict.values() for own in readings.split(",")}
    names = sorted({pinyin.spelling(own)[0] for own in marked})
    return {pinyin.phones(name)[0]: name for name in names}


def as_text(words: Sequence[Word]) -> str:
    """A text that parses to these words: pinned, unless there is a choice of readings to keep."""
    return " ".join(
        "[{0}]({0})".format(f"{spelled(word)}{word.syllables[0].spoken[0]}")
        if word.syllables
        else f"[{word.text}]({' '.join(word.phones)})"
        if word.readings == (((word.phones,),),)
        else word.text
        for word in words
    )


def other_phone(phone: str, rng: random.Random, near: float = 0.0) -> str:
    """A vowel for a vowel, with its stress, or a consonant for a consonant."""
    name = bare(phone)
    pool = next((kind for kind in _KINDS if name in kind), [f for f in _FINALS if f != "uo"])
    pool = _NEAR.get(name, pool) if rng.random() < near else pool
    return rng.choice([other for other in pool if other != name]) + phone[len(name) :]


def plant_phone(
    words: list[Word], index: int, position: int, kind: str, rng: random.Random, near: float = 0.0
) -> Plant | None:
    """Change `words[index]` in place, at or beside one phone; None if it does not allow that."""
    phones = list(words[index].phones)
    said: str | None = bare(phones[position])
    if kind == "substituted":
        phones[position] = other_phone(phones[position], rng, near)
    elif kind == "inserted":
        del phones[position]
        if len(phones) < 2 - bool(words[index].syllables) or not any(map(is_vowel, phones)):
            return None
    elif words[index].syllables:  # only an initial can seem dropped
        if phones[0] in INITIALS:
            return None
        position, said = 0, None
        phones.insert(0, rng.choice(list(INITIALS)))
    else:
        position, said = position + rng.randrange(2), None
        extra = rng.choice([*CONSONANTS, *"SZTDLRN" * 3, "AH0", "AH0", "IH0", "IY0", "ER0"])
        if bare(extra) in map(bare, phones[max(position - 1, 0) : position + 1]):
            return None
        phones.insert(position, extra)
    words[index] = with_phones(words[index], phones)
    return Plant(kind, index, position, said)


def plant_writable(
    words: list[Word], index: int, position: int, kind: str, rng: random.Random, near: float = 0.0
) -> Plant | None:
    """The same, drawn again until a Mandarin syllable is one that a text can hold."""
    for _ in range(50):
        changed = list(words)
        plant = plant_phone(changed, index, position, kind, rng, near)
        if not plant or not words[index].syllables or spelled(changed[index]):
            words[index] = changed[index]
            return plant
    return None
