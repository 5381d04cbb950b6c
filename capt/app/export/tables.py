"""One text as the tables that `assessor.onnx` takes: its reading graph, its words, and its units.

A unit is one phone of one way to say a word. The search picks the units that were said, so all
that depends on the pronunciation is worked out here for each of them.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from capt.alignment import Text, reading_graph
from capt.alignment.graphs import ADDED, BEGINS_WORD, NOTHING, ReadingGraph
from capt.alignment.syllables import TONES, accepted_tones, as_flags, final_of
from capt.languages import UNKNOWN, Language, Pronunciation, Script, Word, has_tones
from capt.languages.syllables import StressGroup, stress_digits, stress_groups, syllables_of
from capt.scoring import Model, pauses, sentence
from capt.scoring.regional import regional_ways

Arrays = dict[str, list[list[Any]]]


class ArcTable(NamedTuple):
    """The columns (A,) of `arcs`."""

    src: Tensor
    dst: Tensor
    label: Tensor
    unit: Tensor  # or `ADDED`, or `NOTHING`
    begins: Tensor  # whether it is the first of a word, or of other speech
    weight: Tensor


class WordTable(NamedTuple):
    """The columns (W,) of `words`."""

    size: Tensor  # as `sentence.sizes_of` gives it, so 0 for a word of another language
    toned: Tensor
    allowed: Tensor  # seconds of pause after it, which is positive before a break


class UnitTable(NamedTuple):
    """The columns (U,) of `units`."""

    word: Tensor
    variant: Tensor  # the first unit of its pronunciation
    column: Tensor  # these three as in `Text`
    stress: Tensor
    before_break: Tensor
    wording: Tensor  # what its being said adds to the number of the text's wording
    final: Tensor  # whether it is the final of a syllable with an initial
    nucleus: Tensor  # whether it is its syllable's vowel
    syllable: Tensor  # whether it begins one. Only then do the next two count
    group: Tensor  # the part of the word at which its `StressGroup` begins, or -1
    usual: Tensor
    digits: Tensor  # the column of `stresses` that a word before this pronunciation takes


class Tables(NamedTuple):
    arcs: ArcTable
    words: WordTable
    units: UnitTable
    stresses: Tensor  # (U, K) whether its syllable may have the stress, by the `digits` that follow
    tones: Tensor  # (U, 2, TONES) those that are accepted: in running speech, and before a pause
    regional: Tensor  # (U, K) as `regional_ways` gives them

    @classmethod
    def of(cls, arcs: Tensor, words: Tensor, units: Tensor, *more: Tensor) -> "Tables":
        """From the matrices of floats that `arrays` gives, in that order."""
        stresses, tones, regional = more
        return cls(
            ArcTable(*arcs[:, :-1].long().unbind(1), arcs[:, -1]),  # type: ignore[call-arg]
            WordTable(words[:, 0].long(), words[:, 1] > 0, words[:, 2]),
            UnitTable(*units.long().unbind(1)),
            *(stresses > 0, tones.unflatten(1, (2, TONES)) > 0, regional.long()),
        )


class Variant(NamedTuple):
    """One pronunciation of one part of a word."""

    index: int  # type: ignore[assignment]
    word: Word
    reading: int
    part: int
    phones: Pronunciation

    @property
    def parts(self) -> list[Pronunciation]:
        """The whole word, with its other parts as they are usually said."""
        each = enumerate(self.word.readings[self.reading])
        return [self.phones if at == self.part else part[0] for at, part in each]


def variants(script: Script, graph: ReadingGraph) -> list[Variant]:
    """In the order of the units."""
    return [
        Variant(index, word, unit.reading, unit.part, unit.pronunciation)
        for index, (word, units) in enumerate(zip(script.words, graph.units, strict=True))
        for unit in units
        if not unit.position
    ]


def arrays(script: Script, model: Model, steps: dict[int, int] | None = None) -> Arrays:
    """`steps` has, for each word that is a number in any wording, what each further reading adds
    to the number of the text's wording.
    """
    language, graph = model.language, reading_graph(script.words, model.phones, model.costs)
    each = variants(script, graph)
    following = {stress_digits(x, language): x for x in [(), *(one.phones for one in each)]}
    rows: Arrays = {"units": [], "stresses": [], "tones": []}
    for one in each:
        wording = (steps or {}).get(one.index, 0) * one.reading * (not one.part)
        rows["units"] += _units(one, len(rows["units"]), wording, [*following], language)
        rows["stresses"] += _accepted(one, [*following.values()], language)
        said = one.word.syllables_said(one.phones)
        flags = [x for pause in (False, True) for x in as_flags(accepted_tones(said, pause))]
        rows["tones"] += [[*map(int, flags)]] * len(one.phones)
    sizes, is_toned = sentence.sizes_of(script.words).tolist(), int(has_tones(script.words))
    words = [[n, is_toned, x] for n, x in zip(sizes, pauses.allowances(script), strict=True)]
    regional = regional_ways([(one.word, x) for one in each for x in one.phones], model.phones)
    return {"arcs": _arcs(graph), "words": words, **rows, "regional": regional.tolist()}


def _arcs(reading: ReadingGraph) -> list[list[Any]]:
    graph, role = reading.graph, reading.role
    firsts = np.cumsum([0, *map(len, reading.units)])[reading.word]
    unit = np.select([role >= 0, role == ADDED], [firsts + role, ADDED], NOTHING)
    enters = np.isin(graph.src, graph.dst[role == BEGINS_WORD])
    begins = enters | ((role == ADDED) & (graph.src != graph.dst))
    rows = np.stack([graph.src, graph.dst, graph.label, unit, begins], 1).tolist()
    return [[*row, x or 0] for row, x in zip(rows, graph.weight.tolist(), strict=True)]


def _units(
    one: Variant, first: int, wording: int, digits: list[str], language: Language
) -> Iterator[list[int]]:
    """Rows of the `UnitTable`."""
    known = tuple(language.phones[1] if x == UNKNOWN else x for x in one.phones)
    is_last = one.part + 1 == len(one.parts)
    text = Text.of([[(known, is_last and one.word.before_break)]], language.phones)
    columns = torch.stack([text.phone[0], text.stress[0], text.before_break[0]], 1).tolist()
    (syllables,), (part, group) = syllables_of([one.phones], language), _group(one, (), language)
    starts, vowels, _ = zip(*syllables, strict=True)
    usual = [starts[at] for at in group.usual] if group else []
    for at, own in enumerate(columns):
        flags = 0 < at == final_of(one.phones), at in vowels, at in starts
        place = part, int(at in usual), digits.index(stress_digits(one.phones, language))
        yield [one.index, first, *own, wording * (not at), *map(int, flags), *place]


def _accepted(one: Variant, following: list[Pronunciation], language: Language) -> list[list[int]]:
    usual = _group(one, (), language)[1]
    can_shift = usual and len(usual.syllables) > 1
    each = (_group(one, after, language)[1] if can_shift else usual for after in following)
    starts = [[x.syllables[at].start for at in x.accepted] if x else [] for x in each]
    return [[int(at in own) for own in starts] for at in range(len(one.phones))]


def _group(
    one: Variant, after: Pronunciation, language: Language
) -> tuple[int, StressGroup | None]:
    """The part at which its stress group begins, and as much of that group as lies in it."""
    for group in stress_groups(one.word, [one.phones], after, language):
        return one.part, group
    is_short = all(len(x) == 1 for x in syllables_of(one.parts, language))
    if not is_short or not stress_groups(one.word, one.parts, after, language):
        return -1, None
    # Its parts have one syllable each, and make one group, as in "ice-cream".
    return 0, StressGroup(0, syllables_of([one.phones], language)[0], (0,), (0,))
