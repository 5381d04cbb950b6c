"""A list of lines, or a loop of words, as one network in which beginnings are shared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np
from torch import Tensor

from capt import hmm
from capt.acoustic import PhoneModels, expand
from capt.hmm import EPSILON
from capt.languages import SILENCE, UNKNOWN, Language, Part, Word, Words, bare
from capt.recognition.accent import END, AccentPack, with_end

BEAM = 120.0  # nats
ANY_PHONE = 3.0  # nats for each sound of a word in another language


class Found(NamedTuple):
    entries: list[int]  # none if no path fits
    score: float
    ends: list[int]  # the frame at which each entry ends


@dataclass(frozen=True)
class Grammar:
    graph: hmm.Graph  # an arc that ends an entry has its number as its tag

    @classmethod
    def of(
        cls,
        entries: Sequence[Words],
        loop: bool,
        language: Language,
        hmms: PhoneModels,
        accent: AccentPack | None = None,
    ) -> "Grammar":
        """If the `accent` names a first language, `hmms` must hold its phones too."""
        builder = _Builder(language, hmms, accent)
        ends = [builder.entry(words) for words in entries]
        final = next(builder.fresh)
        for index, end in enumerate(ends):
            builder.arcs.append((end, 0 if loop else final, EPSILON, 0.0, index))
        src, dst, label, weight, tag = zip(*builder.arcs, strict=True)
        network = hmm.Graph(src, dst, label, weight, final=0 if loop else final, tag=tag)
        return cls(hmms.graph(expand.__wrapped__(network, hmms.states)))

    def penalised(self, penalty: float) -> "Grammar":
        """With an insertion penalty, in nats, on each entry."""
        assert self.graph.tag is not None
        weight = self.graph.weight - penalty * self.graph.weight.new_tensor(self.graph.tag >= 0)
        return replace(self, graph=self.graph.with_weight(weight))

    def decode(self, emissions: Tensor) -> Found:
        (path,) = hmm.viterbi(self.graph, emissions[None], beam=BEAM)
        if path.score == -np.inf:  # the beam lost every path that can end
            (path,) = hmm.viterbi(self.graph, emissions[None])
        assert self.graph.tag is not None
        tags, labels = (x[path.arcs.numpy()] for x in (self.graph.tag, self.graph.label))
        return Found(
            tags[tags >= 0].tolist(), path.score, (labels >= 0).cumsum()[tags >= 0].tolist()
        )


class _Builder:
    def __init__(self, language: Language, hmms: PhoneModels, accent: AccentPack | None) -> None:
        self.language, self.phones = language, len(hmms.phones)
        units = accent.confusions if accent else ()
        self.spelt = any("-" in unit[1:] for unit in units)
        self.ends = any(unit.endswith(END) for unit in units)
        self.paths = cache(accent.paths) if accent else None
        self.arcs: list[tuple[int, int, int, float, int]] = [(0, 0, SILENCE, 0.0, -1)]
        self.fresh = count(1)
        self.after: dict[tuple[int, object], int] = {}  # where a word or a unit leads from a state

    def entry(self, words: Words) -> int:
        state = 0
        for word in words:
            key = state, (word.readings, word.text.lower() * self.spelt)
            if key not in self.after:
                self.after[key] = self._word(state, word)
            state = self.after[key]
        return state

    def _word(self, start: int, word: Word) -> int:
        end = self._pause()
        for reading in word.readings:
            joints = [start, *(self._pause() for _ in reading[1:]), end]
            for at, part in enumerate(reading):
                self._part(joints[at], joints[at + 1], part, word.text, len(reading) == 1)
        return end

    def _pause(self) -> int:
        state = next(self.fresh)
        self.arcs.append((state, state, SILENCE, 0.0, -1))
        return state

    def _part(self, start: int, end: int, part: Part, text: str, whole: bool) -> None:
        for phones in part:
            state = start
            spelt = self.language.spelt_phones(text, phones) if whole and self.spelt else None
            units = spelt or [bare(phone) for phone in phones]
            for unit in with_end(units) if self.ends else units:
                key = state, unit
                if key not in self.after:
                    self.after[key] = self._phone(state, unit)
                state = self.after[key]
            self.arcs.append((state, end, EPSILON, 0.0, -1))

    def _phone(self, start: int, unit: str) -> int:
        """The phone's own model, beside a path through other models for each of its rules."""
        end = next(self.fresh)
        if unit.removesuffix(END) == UNKNOWN:
            speech = range(SILENCE + 1, self.phones)
            self.arcs += [(s, end, p, -ANY_PHONE, -1) for s in (start, end) for p in speech]
            return end
        paths = self.paths(unit) if self.paths else [((self.language.phones.column(unit),), 0.0)]
        for columns, weight in paths:
            states = [start, *(next(self.fresh) for _ in columns[1:]), end]
            for at, column in enumerate(columns):
                self.arcs.append((states[at], states[at + 1], column, weight * (at == 0), -1))
        return end
