"""Reading graphs: every way through a text, with the slips that real readers make."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from capt import hmm
from capt.hmm import EPSILON
from capt.languages import SILENCE, UNKNOWN, PhoneSet, Pronunciation, Reading, Words

# Emission columns that follow the phones': any speech at all, and one wrong phone's first frame
# and later frames. These numbers stand for them until the number of phones is known.
ANY, OTHER_BEGINS, OTHER_GOES_ON = range(1000, 1003)
NOTHING, BEGINS_WORD, ADDED = -1, -2, -3  # roles of arcs; a phone's role is its place in `units`


@dataclass(frozen=True)
class Costs:
    """What each slip costs, in nats."""

    any_phone: float = 3.5  # each sound that `ANY` stands for
    substitute: float = 6.0  # one whole heard sound in a phone's place
    steal: float = 5.0  # on top, for taking only part of a sound: that is how unsaid words fit in
    swallow: float = 8.0  # on top, for each further sound
    delete: float = 7.0
    pause_frame: float = 1.5  # inside a word
    hold_frame: float | None = None  # of silence inside a vowel, where a language allows that
    add: float = 3.0
    skip: float = 7.0
    skip_more: float = 1.5
    stop: float = 8.0
    abandon: float = 24.0  # stopping after some other speech
    repeat: float = 8.0
    repeat_more: float = 0.3  # each further word back


class Unit(NamedTuple):
    """One phone of one way to say a word."""

    part: int
    pronunciation: Pronunciation
    position: int
    reading: int


@dataclass(frozen=True)
class ReadingGraph:
    graph: hmm.Graph
    word: np.ndarray  # (A,) the word that each arc belongs to
    role: np.ndarray  # (A,)
    units: list[list[Unit]]  # for each word


Arc = tuple[int, int, int, float, int]  # src, dst, label, weight, role


def reading_graph(
    words: Words,
    phones: PhoneSet,
    costs: Costs | None,
    open_end: bool = False,
    start: int = 0,
    open_start: bool = False,
) -> ReadingGraph:
    """The reader begins before word `start`, or with `open_start` anywhere for a skip's cost.
    Without `costs`, only a faultless reading is accepted. With `open_end`, stopping is free.
    """
    templates = [_word_arcs(word.readings, phones, costs) for word in words]
    between = 5 if costs else 1
    gaps = np.cumsum([1] + [between + states for _, states, _ in templates]).tolist()
    entries, final = [gap + between for gap in gaps[:-1]], gaps[-1] + between
    blocks, links = [], [(0, gaps[start], EPSILON, 0.0, NOTHING)]
    if open_start and costs:
        links += [(0, gap, EPSILON, -costs.skip, NOTHING) for gap in gaps[:-1]]
    for i, gap in enumerate(gaps):
        onward = entries[i] if i < len(words) else final
        links += [(gap, gap, SILENCE, 0.0, NOTHING)]
        links += [(gap, onward, EPSILON, 0.0, BEGINS_WORD if i < len(words) else NOTHING)]
        if costs:
            links += _slips(i, gaps, entries, final, costs, open_end)
        if i < len(words):
            blocks.append(templates[i][0] + (onward, onward, 0, 0, 0))
            links += [(onward + 1, gaps[i + 1], EPSILON, 0.0, NOTHING)]
    arcs = np.concatenate([*blocks, np.array(links)])
    src, dst, label, role = (arcs[:, column].astype(np.int64) for column in (0, 1, 2, 4))
    word = np.searchsorted(gaps, dst, side="right") - 1
    label = np.where(label >= ANY, label - ANY + len(phones), label)
    graph = hmm.Graph(src, dst, label, arcs[:, 3], final=final)
    return ReadingGraph(graph, word, role, [units for _, _, units in templates])


def _slips(
    i: int, gaps: list[int], entries: list[int], final: int, costs: Costs, open_end: bool
) -> list[Arc]:
    """The arcs before word i. No skip adjoins added speech: that is a word said wrongly."""
    gap, adding, added, skipping, returning = range(gaps[i], gaps[i] + 5)
    last = i == len(entries)
    onward, role = (final, NOTHING) if last else (entries[i], BEGINS_WORD)
    arcs: list[Arc] = [
        (gap, adding, ANY, -costs.add, ADDED),
        (added, adding, ANY, -costs.add, ADDED),
        (adding, adding, ANY, 0.0, ADDED),
        (adding, added, EPSILON, 0.0, NOTHING),
        (added, added, SILENCE, 0.0, NOTHING),
        (added, onward, EPSILON, 0.0, role),
        (skipping, onward, EPSILON, 0.0, role),
    ]
    if i:
        ways_back = {gap: costs.repeat, added: costs.repeat, returning: costs.repeat_more}
        back = gaps[i - 1] + 4
        arcs += [(state, back, EPSILON, -cost, NOTHING) for state, cost in ways_back.items()]
    if not last:
        arcs += [
            (returning, onward, EPSILON, 0.0, role),
            (gap, gaps[i + 1] + 3, EPSILON, -costs.skip, NOTHING),
            (skipping, gaps[i + 1] + 3, EPSILON, -costs.skip_more, NOTHING),
            (gap, final, EPSILON, 0.0 if open_end else -costs.stop, NOTHING),
            (added, final, EPSILON, 0.0 if open_end else -costs.abandon, NOTHING),
        ]
    return arcs


@lru_cache(20_000)
def _word_arcs(
    readings: tuple[Reading, ...], phone_set: PhoneSet, costs: Costs | None
) -> tuple[np.ndarray, int, list[Unit]]:
    """Arcs (A, 5) from state 0 to state 1, the number of states, and the units."""
    arcs: list[Arc] = []
    units: list[Unit] = []
    states = 2
    for which, reading in enumerate(readings):
        start = 0
        for index, part in enumerate(reading):
            end = 1
            if index + 1 < len(reading):
                end, states = states, states + 1
                arcs.append((end, end, SILENCE, 0.0, NOTHING))
            for phones in part:
                arcs += _phone_arcs(phones, phone_set, (start, end), states, len(units), costs)
                units += [Unit(index, phones, at, which) for at in range(len(phones))]
                states += (3 if costs else 2) * len(phones)
            start = end
    return np.array(arcs, float), states, units


def _phone_arcs(
    phones: Pronunciation,
    phone_set: PhoneSet,
    ends: tuple[int, int],
    free: int,
    unit: int,
    costs: Costs | None,
) -> list[Arc]:
    """One pronunciation between the two `ends`, on the states from `free` up."""
    (start, end), step = ends, 3 if costs else 2
    joints = [start, *(free + step * k for k in range(1, len(phones))), end]
    arcs: list[Arc] = []
    for k, phone in enumerate(phones):
        held, other, role = free + step * k + 1, free + step * k + 2, unit + k
        column = ANY if phone == UNKNOWN else phone_set.column(phone)
        arcs += [(joints[k], held, column, 0.0, role), (held, held, column, 0.0, role)]
        arcs += [(held, joints[k + 1], EPSILON, 0.0, NOTHING)]
        if not costs:
            continue
        arcs += [
            (joints[k], other, OTHER_BEGINS, 0.0, role),
            (other, other, OTHER_GOES_ON, 0.0, role),
            (other, joints[k + 1], EPSILON, 0.0, NOTHING),
        ]
        if costs.hold_frame is not None and (phone_set.is_vowel(phone) or phone == UNKNOWN):
            arcs += [(held, held, SILENCE, -costs.hold_frame, role)]
        if k:
            arcs += [(joints[k - 1], held, column, -costs.delete, role)]
            arcs += [(joints[k], joints[k], SILENCE, -costs.pause_frame, NOTHING)]
        if k == len(phones) - 2:
            arcs += [(held, end, EPSILON, -costs.delete, NOTHING)]
    return arcs


@lru_cache(8)
def phone_loop(phones: int, cost: float) -> hmm.Graph:
    """Any phones and silences. Arc c < `phones` begins phone c."""
    columns = range(phones)
    arcs = [(0, c + 1, c, -cost) for c in columns] + [(c + 1, c + 1, c, 0.0) for c in columns]
    return hmm.Graph.from_arcs(arcs + [(c + 1, 0, EPSILON, 0.0) for c in columns], final=0)
