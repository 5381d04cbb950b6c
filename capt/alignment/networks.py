"""Networks of whole phones, and the best path through one under any phone models."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np
from torch import Tensor

from capt import hmm
from capt.acoustic import PhoneModels, expand
from capt.alignment.segments import Segment
from capt.hmm import EPSILON
from capt.languages import SILENCE, PhoneSet, Pronunciation, Words, bare

# A pronunciation and a place in it -> what else may be said there; None is nothing.
Alternatives = Callable[[Pronunciation, int], Sequence[str | None]]


class Choice(NamedTuple):
    """What taking an arc means."""

    word: int
    part: int
    position: int  # for an added sound, that of the phone that it comes before
    expected: str | None
    said: str | None


@dataclass(frozen=True)
class Network:
    graph: hmm.Graph
    choices: dict[int, Choice]  # by arc


@dataclass(frozen=True)
class Decoded:
    """A best path. Where there is none, everything is empty and the score is -inf."""

    score: float
    arcs: list[int]  # of the network, non-emitting ones too
    segments: list[Segment]  # one for each of those arcs; empty for a non-emitting one
    frame_scores: np.ndarray  # (T,) emission and transition, without the network's weights

    def parts(self, network: Network) -> list[list[Segment]]:
        """The expected phones of each spoken word."""
        parts: dict[tuple[int, int], list[Segment]] = {}
        for arc, segment in zip(self.arcs, self.segments, strict=True):
            if (choice := network.choices.get(arc)) and choice.expected:
                phone = Segment(choice.expected, segment.start, segment.end)
                parts.setdefault(choice[:2], []).append(phone)
        return list(parts.values())

    def phones(self) -> list[str]:
        return [s.phone for s in self.segments if s.end > s.start and s.phone != "SIL"]


def text_network(
    words: Words,
    phone_set: PhoneSet,
    instead: Alternatives | None = None,
    added: Alternatives | None = None,
    cost: float = 0.0,
) -> Network:
    """The words in order, with optional silences: a forced alignment's network.

    With errors that may be said `instead` of a phone or `added` before it, each at this `cost`,
    it is an error network.
    """
    arcs: list[tuple[int, int, int, float]] = [(0, 0, SILENCE, 0.0)]
    choices, fresh, start = {}, count(1), 0
    for index, word in enumerate(words):
        end = next(fresh)
        for reading in word.readings:
            joints = [start, *(next(fresh) for _ in reading[1:]), end]
            arcs += [(joint, joint, SILENCE, 0.0) for joint in joints[1:-1]]
            for part, variants in enumerate(reading):
                for phones in variants:
                    slots = list(_slots(phones, instead, added))
                    states = [joints[part], *(next(fresh) for _ in slots[1:]), joints[part + 1]]
                    for k, (position, expected, options) in enumerate(slots):
                        for rank, said in enumerate(options):
                            choices[len(arcs)] = Choice(index, part, position, expected, said)
                            label = phone_set.column(said) if said else EPSILON
                            arcs.append((states[k], states[k + 1], label, -cost * (rank > 0)))
        arcs.append((end, end, SILENCE, 0.0))
        start = end
    return Network(hmm.Graph.from_arcs(arcs, final=start), choices)


def _slots(
    phones: Pronunciation, instead: Alternatives | None, added: Alternatives | None
) -> Iterator[tuple[int, str | None, list[str | None]]]:
    """(position, the expected phone, what may be said there with the right thing first)."""
    for position in range(len(phones) + 1):
        if added and (extras := added(phones, position)):
            yield position, None, [None, *extras]
        if position < len(phones):
            others = instead(phones, position) if instead else []
            yield position, phones[position], [bare(phones[position]), *others]


@cache
def free_loop(phones: int) -> hmm.Graph:
    """Any phones in any order."""
    return hmm.Graph([0] * phones, [0] * phones, range(phones))


@cache
def one_of(columns: tuple[int, ...]) -> hmm.Graph:
    """Exactly one of these phones."""
    return hmm.Graph([0] * len(columns), [1] * len(columns), columns)


def grammar_loop(bigram: Tensor) -> hmm.Graph:
    """Phones under a grammar of log probabilities (P, P), as if silence came first."""
    size = len(bigram)
    arcs = [(size + phone, phone, phone, 0.0) for phone in range(size)]
    arcs += [(phone, 2 * size, EPSILON, 0.0) for phone in range(size)]
    weights = bigram.tolist()
    arcs += [(a, size + b, EPSILON, weights[a][b]) for a in range(size) for b in range(size)]
    return hmm.Graph.from_arcs(arcs)


def decode(network: hmm.Graph, hmms: PhoneModels, emissions: Tensor) -> Decoded:
    """`emissions` is (T, phones * states)."""
    expanded = expand(network, hmms.states)
    (path,) = hmm.viterbi(hmms.graph(expanded), emissions[None])
    if not len(path.labels):
        return Decoded(-np.inf, [], [], np.zeros(0))
    taken = path.arcs.numpy()
    emits = expanded.graph.label[taken] >= 0
    done = np.cumsum(emits)
    moves = np.bincount(np.maximum(done - 1, 0), hmms.moves(expanded).numpy()[taken])
    scores = moves + emissions.gather(1, path.labels[:, None])[:, 0].numpy()
    begins = expanded.origin[taken] >= 0
    arcs, starts = expanded.origin[taken][begins].tolist(), (done - emits)[begins].tolist()
    names = (hmms.phones[max(network.label[arc], 0)] for arc in arcs)
    segments = list(map(Segment, names, starts, [*starts[1:], len(emissions)]))
    return Decoded(path.score, arcs, segments, scores)
