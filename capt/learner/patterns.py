"""Pool a learner's errors across contexts, and keep the patterns that chance cannot explain."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import torch
from torch import Tensor

from capt.alignment import AlignedWord
from capt.languages import PhoneSet
from capt.learner.instances import instances_of
from capt.learner.profile import ANYTHING, Example, Pattern, Tally
from capt.scoring import NONE

CHANCE = 0.03  # how often a good speaker seems to make the likeliest error in a sound
LEAST_COUNT, LEAST_SHARE, LEAST_EVIDENCE = 3, 0.2, 5.0  # the last in nats over chance
NARROWING = 3.0  # nats by which each named neighbour must explain the errors better
EXAMPLES = 3
MOST_EXPECTED = 3.0  # nats in favour of an error that the learner always makes


def find_patterns(tallies: dict[str, Tally]) -> list[Pattern]:
    """The error patterns in the tallies, the best supported first."""
    by_phone: dict[str, dict[tuple[str, str], Tally]] = defaultdict(dict)
    for context, tally in tallies.items():
        left, phone, right = context.split("_")
        by_phone[phone][left, right] = tally
    found = []
    for phone, by_context in by_phone.items():
        errors = (h for tally in by_context.values() for h, heard in tally.heard.items() if heard)
        found += [_pattern(phone, heard, by_context) for heard in dict.fromkeys(errors)]
    common = (p for p in found if p.count >= max(LEAST_COUNT, LEAST_SHARE * p.of))
    kept = [pattern for pattern in common if _evidence(pattern) >= LEAST_EVIDENCE]
    kept.sort(key=_evidence, reverse=True)
    return [replace(p, examples=examples_of(p, tallies)[:EXAMPLES]) for p in kept]


def examples_of(pattern: Pattern, tallies: dict[str, Tally]) -> list[Example]:
    """All of its errors, the surest first."""
    within = (tally for context, tally in tallies.items() if _covers(pattern, context.split("_")))
    examples = [example for tally in within for example in tally.heard.get(pattern.heard or "", ())]
    return sorted(examples, key=lambda example: -example.certainty)


def _covers(pattern: Pattern, context: Sequence[str]) -> bool:
    """Whether a phone with its two neighbours is one that the pattern speaks of."""
    wanted = zip(pattern.context.split("_"), context, strict=True)
    return all(named in (ANYTHING, phone) for named, phone in wanted)


def _scopes(left: str, right: str) -> Iterator[tuple[str, str]]:
    return product((ANYTHING, left), (ANYTHING, right))


def _pattern(phone: str, heard: str, tallies: dict[tuple[str, str], Tally]) -> Pattern:
    """The pattern of one error, in the widest context unless it keeps to a narrower one."""
    counts: Counter[tuple[str, str]] = Counter()
    totals: Counter[tuple[str, str]] = Counter()
    for neighbours, tally in tallies.items():
        for scope in _scopes(*neighbours):
            counts[scope] += len(tally.heard.get(heard, ()))
            totals[scope] += tally.of
    count, total = counts[ANYTHING, ANYTHING], totals[ANYTHING, ANYTHING]

    def merit(scope: tuple[str, str]) -> float:
        inside, of = counts[scope], totals[scope]
        fit = _fit(inside, of) + _fit(count - inside, total - of)
        return fit - NARROWING * (2 - scope.count(ANYTHING))

    most = (scope for scope in counts if 2 * counts[scope] > count)
    likelier = (scope for scope in most if counts[scope] * total >= count * totals[scope])
    left, right = best = max(likelier, key=merit)
    return Pattern(phone, heard or None, f"{left}_{phone}_{right}", counts[best], totals[best], [])


def _fit(count: int, total: int) -> float:
    """The log likelihood of so many errors, at the rate that explains them best."""
    return sum(n * math.log(n / total) for n in (count, total - count) if n)


def _evidence(pattern: Pattern) -> float:
    right = pattern.of - pattern.count
    by_chance = pattern.count * math.log(CHANCE) + right * math.log(1 - CHANCE)
    named = 2 - pattern.context.count(ANYTHING)  # among many contexts, one is unlucky by chance
    return _fit(pattern.count, pattern.of) - by_chance - NARROWING / 2 * named


def expectations(
    patterns: Sequence[Pattern], phones: PhoneSet, tokens: Sequence[AlignedWord]
) -> Tensor:
    """(N, phones) nats in favour of hearing each sound in place of the expected one."""
    contexts = [instance.context for instance in instances_of(tokens)]
    favour = torch.zeros(len(contexts), len(phones))
    for pattern in (p for p in patterns if not p.heard or p.heard in phones):
        rows = [_covers(pattern, context) for context in contexts]
        column = phones.column(pattern.heard) if pattern.heard else NONE
        favour[rows, column] = MOST_EXPECTED * (pattern.count / pattern.of) ** 0.5
    return favour
