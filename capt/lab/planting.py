"""Plant a mistake by changing the text, so that a faultless recording no longer matches it."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from capt.languages import Language, Word, Words, bare


@dataclass(frozen=True)
class Plant:
    """In word `word`, the text now has the wrong thing at phone `position`."""

    kind: str  # what the reader seems to have done: substituted, deleted or inserted
    word: int
    position: int  # for an inserted sound, the phone that it comes before
    said: str | None


@cache
def confusable(language: Language) -> dict[str, list[str]]:
    """Each phone that learners mix up, with all those of its groups."""
    groups = [group.split() for group in language.confusable.split("|")]
    near = {phone: {p for g in groups if phone in g for p in g} for g in groups for phone in g}
    return {phone: sorted(others - {phone}) for phone, others in near.items()}


def with_phones(word: Word, phones: Sequence[str]) -> Word:
    return replace(word, readings=(((tuple(phones),),),))


def as_text(words: Words, language: Language) -> str:
    return " ".join(language.write(word) or word.text for word in words)


def other_phone(phone: str, language: Language, rng: random.Random, near: float = 0.0) -> str:
    """A vowel for a vowel, with its stress, or a consonant for a consonant.

    With the chance `near`, it is one that learners mix up with it, and so harder to hear.
    """
    name, phones = bare(phone), language.phones
    kind = phones.consonants if name in phones.consonants else phones.vowels
    spellings = {phones.ipa(other): other for other in kind}  # one of any that sound the same
    pool = [p for p in kind if spellings[phones.ipa(p)] == p and phones.ipa(p) != phones.ipa(name)]
    pool = confusable(language).get(name, pool) if rng.random() < near else pool
    return rng.choice(pool or [name]) + phone[len(name) :]


def plant_phone(
    words: list[Word],
    index: int,
    position: int,
    kind: str,
    language: Language,
    rng: random.Random,
    near: float = 0.0,
) -> Plant | None:
    """Change `words[index]` in place, at or beside one phone; None if it does not allow that."""
    phones = list(words[index].phones)
    said: str | None = bare(phones[position])
    if kind == "substituted":
        phones[position] = other_phone(phones[position], language, rng, near)
    elif kind == "inserted":
        del phones[position]
        has_vowel = any(map(language.phones.is_vowel, phones))
        if len(phones) < 2 - bool(words[index].syllables) or not has_vowel:
            return None
    elif words[index].syllables:  # only an initial can seem dropped
        if phones[0] in language.phones.consonants:
            return None
        position, said = 0, None
        phones.insert(0, rng.choice(language.phones.consonants))
    else:
        position, said = position + rng.randrange(2), None
        extra = rng.choice([*language.phones.consonants, *language.often_dropped])
        if bare(extra) in map(bare, phones[max(position - 1, 0) : position + 1]):
            return None
        phones.insert(position, extra)
    words[index] = with_phones(words[index], phones)
    return Plant(kind, index, position, said)


def plant_writable(
    words: list[Word], index: int, position: int, kind: str, language: Language, rng: random.Random
) -> Plant | None:
    """The same, drawn again until a Mandarin syllable is one that a text can hold."""
    for _ in range(50):
        changed = list(words)
        plant = plant_phone(changed, index, position, kind, language, rng)
        if not plant or language.write(changed[index]):
            words[index] = changed[index]
            return plant
    return None
