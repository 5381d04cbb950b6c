"""Choose an error that a learner might make in a word."""

import random
from functools import cache
from itertools import pairwise, product
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from capt.lab.planting import other_phone
from capt.languages import Language, Pronunciation, bare
from capt.languages.error_rules import EDGE, NOTHING, Rules

TYPICAL = 0.6  # the share of slips that come from the language's list of accents
KINDS = {"substituted": 0.64, "deleted": 0.14, "inserted": 0.22}  # of the others
NEAR = 0.55  # the share of their substitutions that are easy to mix up


class Slip(NamedTuple):
    position: int  # of the phone; for an added sound, of the phone that it comes before
    expected: str | None  # None for an added sound
    said: str | None  # None for a dropped one

    def made_in(self, phones: Pronunciation) -> Pronunciation:
        rest = phones[self.position + (self.expected is not None) :]
        return (*phones[: self.position], *filter(None, [self.said]), *rest)

    def is_reduction(self, language: Language) -> bool:
        """Whether it swaps two vowels that natives both reduce, and so is no error."""
        pair = [phone for phone in (self.expected, self.said) if phone and phone.endswith("0")]
        return [language.phones.info(bare(phone)).kind for phone in pair] == ["weak vowel"] * 2


def choose_slip(
    phones: Pronunciation, language: Language, rng: random.Random, in_text: bool = False
) -> Slip | None:
    """None if the draw would leave no sound, or only double one.

    A slip that is made `in_text` runs backwards: to seem s for th, an s must be written th.
    """
    typical = origins(phones, accents(language)) if in_text else _typical_slips(phones, language)
    is_typical = typical and rng.random() < TYPICAL
    slip = rng.choice(typical) if is_typical else _any_slip(phones, language, rng)
    said = [*map(bare, slip.made_in(phones))]
    doubles = any(a == b for a, b in pairwise(said))
    return None if doubles or not said or said == [*map(bare, phones)] else slip


def accents(language: Language) -> Rules:
    return _rules(language.accents, language)


def transfers(language: Language) -> Rules:
    return _rules(language.transfers, language)


@cache
def _rules(path: Path | None, language: Language) -> Rules:
    return Rules.load(path, language) if path else Rules((), language.phones)


def rivals(language: Language, *errors: Rules) -> Tensor:
    """(phones, classes) true where one of the `errors` has that sound said for that phone."""
    found = torch.zeros(len(language.phones), len(language.sounds), dtype=torch.bool)
    for rule in (rule for rules in errors for rule in rules.rules):
        for pair in (pair for pair in product(rule.expected, rule.said) if NOTHING not in pair):
            found[tuple(map(language.sounds.index, pair))] = True
    return found


def usual_rivals(language: Language) -> Tensor:
    """(phones, classes) true where learners often say that sound for that phone."""
    found = rivals(language, accents(language), transfers(language))
    for ipa, sound in language.foreign.items():
        found[[*map(language.phones.column, sound.stands_for)], language.sounds.index(ipa)] = True
    return found


def _typical_slips(phones: Pronunciation, language: Language) -> list[Slip]:
    rules, slips = accents(language), []
    for at, phone in enumerate(phones):
        stress = phone[len(bare(phone)) :]
        slips += [Slip(at, phone, said and said + stress) for said in rules.instead(phones, at)]
    for at in range(len(phones) + 1):  # many sounds fit a gap, but it counts once
        added = [Slip(at, None, said) for said in rules.added(phones, at)]
        slips += [added[len(phones) % len(added)]] if added else []
    return slips


def origins(phones: Pronunciation, errors: Rules) -> list[Slip]:
    """The changes to a text that make these phones one of the `errors` for it."""
    names, slips = [EDGE, *map(bare, phones), EDGE], []
    for at, phone in enumerate(phones):
        left, said, right = names[at : at + 3]
        rules = (rule for rule in errors.rules if said in rule.said)
        meant = (x for rule in rules for x in rule.expected if rule.fits(left, x, right))
        slips += [Slip(at, phone, x + phone[len(said) :]) for x in meant if x != NOTHING]
    return slips


def _any_slip(phones: Pronunciation, language: Language, rng: random.Random) -> Slip:
    (kind,), at = rng.choices(list(KINDS), list(KINDS.values())), rng.randrange(len(phones))
    if kind == "substituted":
        return Slip(at, phones[at], other_phone(phones[at], language, rng, NEAR))
    if kind == "deleted":
        return Slip(at, phones[at], None)
    extra = rng.choice([*language.phones.consonants, *language.often_dropped])
    return Slip(at + rng.randrange(2), None, extra)
