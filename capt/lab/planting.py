"""Plant a mistake by changing the text, so that a faultless recording no longer matches it."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace

from capt.text.phones import CONSONANTS, VOWELS, is_vowel
from capt.text.script import Word, bare

# Sounds that learners confuse. They are the hardest to tell apart, so training plants them more.
NEAR = (
    "IY IH EY|IH EH AH|EH AE EY|AE AA AH AY|AA AO OW AW|UW UH OW|ER AH AO|OY AY OW|TH S F T|"
    "DH Z D V|V W F B|L R N W|N NG M|S Z SH|SH CH ZH|JH CH ZH Y|P B F|T D CH|K G HH"
)
_NEAR = {
    phone: sorted({p for group in NEAR.split("|") if phone in group.split() for p in group.split()})
    for phone in (*VOWELS, *CONSONANTS)
}


@dataclass(frozen=True)
class Plant:
    """In word `word`, the text now has the wrong thing at phone `position`."""

    kind: str  # what the reader seems to have done: substituted, deleted or inserted
    word: int
    position: int  # for an inserted sound, the phone that it comes before
    said: str | None


def with_phones(word: Word, phones: Sequence[str]) -> Word:
    return replace(word, readings=(((tuple(phones),),),))


def as_text(words: Sequence[Word]) -> str:
    """A text that parses to these words: pinned, unless there is a choice of readings to keep."""
    return " ".join(
        f"[{word.text}]({' '.join(word.phones)})"
        if word.readings == (((word.phones,),),)
        else word.text
        for word in words
    )


def other_phone(phone: str, rng: random.Random, near: float = 0.0) -> str:
    """A vowel for a vowel, with its stress, or a consonant for a consonant."""
    name = bare(phone)
    pool = _NEAR[name] if rng.random() < near else list(VOWELS if name in VOWELS else CONSONANTS)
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
        if len(phones) < 2 or not any(map(is_vowel, phones)):
            return None
    else:
        position, said = position + rng.randrange(2), None
        extra = rng.choice([*CONSONANTS, *"SZTDLRN" * 3, "AH0", "AH0", "IH0", "IY0", "ER0"])
        if bare(extra) in map(bare, phones[max(position - 1, 0) : position + 1]):
            return None
        phones.insert(position, extra)
    words[index] = with_phones(words[index], phones)
    return Plant(kind, index, position, said)
