"""A pronunciation's syllables, and which of them may carry its main stress."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from capt.languages.language import Language
from capt.languages.script import Pronunciation, Word, bare


class PhoneSyllable(NamedTuple):
    """Places among a word's phones."""

    start: int
    vowel: int
    end: int


class StressGroup(NamedTuple):
    """Syllables of which one has the main stress: a spoken word, such as each of "forty dollars".

    Stresses are places in `syllables`.
    """

    first: int  # its first syllable's place in the written word
    syllables: list[PhoneSyllable]
    usual: tuple[int, ...]  # the dictionary's stresses
    accepted: tuple[int, ...]  # those, and natives' shifts; in a word that is guessed, all


def syllables_of(parts: Sequence[Pronunciation], language: Language) -> list[list[PhoneSyllable]]:
    """Those of each spoken word of a written one. A syllable takes the longest onset it can."""
    found = []
    for phones, offset in zip(parts, accumulate(map(len, parts), initial=0), strict=False):
        vowels, names = _nuclei(phones, language) or [0], tuple(map(bare, phones))
        starts = [0]
        for last, vowel in pairwise(vowels):
            onsets = (at for at in range(last + 1, vowel) if language.is_onset(names[at:vowel]))
            starts.append(next(onsets, vowel))
        places = zip(starts, vowels, [*starts[1:], len(phones)], strict=True)
        found.append([PhoneSyllable(*(offset + at for at in three)) for three in places])
    return found


def _nuclei(phones: Pronunciation, language: Language) -> list[int]:
    """Where every syllable has a digit, a vowel with none before one is a glide: `D IH AH1`."""
    vowels = [at for at, phone in enumerate(phones) if language.phones.is_vowel(phone)]
    marked = {at for at in vowels if phones[at][-1].isdigit() and "stress" in language.judges}
    return [at for at in vowels if at in marked or at + 1 not in marked]


def stress_groups(
    word: Word, parts: Sequence[Pronunciation], following: Pronunciation, language: Language
) -> list[StressGroup]:
    """Of a word that was read as these `parts`, and with `following` next in the same phrase.

    If every part has one syllable, as in "ice-cream", they make one group.
    """
    each, groups, first = syllables_of(parts, language), [], 0
    for said, after, syllables in zip(parts, [*parts[1:], following], each, strict=True):
        listed = (v for reading in word.readings for part in reading if said in part for v in part)
        digits = (stress_digits(variant, language) for variant in (said, *listed))
        usual = [at for own in digits if len(own) == len(syllables) for at in _primaries(own)]
        if usual and len(syllables) > 1:
            vowels = [said[at] for at in _nuclei(said, language)]
            shifts = language.stress_shifts(word.text, said, vowels, stress_digits(after, language))
            shifts = [*range(len(syllables))] if word.guessed else shifts
            both = (tuple(dict.fromkeys(places)) for places in (usual, usual + shifts))
            groups.append(StressGroup(first, syllables, *both))
        first += len(syllables)
    if first == len(parts) > 1 and any(phone[-1].isdigit() for said in parts for phone in said):
        every = tuple(range(first))
        return [StressGroup(0, [one for (one,) in each], every, every)]
    return groups


def stress_digits(phones: Pronunciation, language: Language) -> str:
    """The last character of each syllable's vowel."""
    return "".join(phones[at][-1] for at in _nuclei(phones, language))


def _primaries(digits: str) -> list[int]:
    return [at for at, digit in enumerate(digits) if digit == "1"]
