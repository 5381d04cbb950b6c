"""What each phone of the spoken language is heard as, in accented speech."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from capt import hmm
from capt.acoustic import PhoneModels
from capt.alignment import Segment, decode, free_loop, text_network
from capt.errors import InputError
from capt.languages import Language, Pronunciation, Word, bare
from capt.recognition.accent import END, AccentPack, Confusions, phone_of, with_end

LEAST_SEEN = 20  # a spelling or an ending that is seen less often keeps its phone's rules
PHONE_COST = 2.0  # nats for each phone that is freely recognised


class Listeners(NamedTuple):
    """The spoken language's HMMs, and maybe a first language's, which then name what is heard."""

    language: Language
    spoken: PhoneModels
    first_language: str | None = None
    first: PhoneModels | None = None


class Heard(NamedTuple):
    """One utterance."""

    words: tuple[Word, ...]
    spoken: Tensor  # (T, states) log likelihoods under the spoken language's HMMs
    first: Tensor | None = None  # and under the first language's


class Setting(NamedTuple):
    penalty: float
    alpha: float | None = None  # None: the baseline
    beta: float = 0.5
    graphemes: bool = False
    endings: bool = False  # a word's last phone has rules of its own
    scale: float | None = None  # see `AccentPack`
    handicap: float | None = None  # see `ConfusionCounts.accent`


@dataclass(frozen=True)
class ConfusionCounts:
    """What accented speech shows, before any threshold."""

    listeners: Listeners
    seen: list[tuple[str, Pronunciation]]
    lead: float  # nats a frame of speech, by which the spoken language's best phones fit better

    @classmethod
    def of(cls, listeners: Listeners, speech: Iterable[Heard]) -> "ConfusionCounts":
        seen: list[tuple[str, Pronunciation]] = []
        leads = []
        for one in speech:
            own = other = decode(_loop(len(listeners.spoken.phones)), listeners.spoken, one.spoken)
            if listeners.first and one.first is not None:
                if len(one.spoken) != len(one.first):
                    raise InputError("the two models' frames differ in length; use one encoder")
                other = decode(_loop(len(listeners.first.phones)), listeners.first, one.first)
            aligned = _aligned(one, listeners)
            seen += associations(aligned, [s for s in other.segments if s.phone != "SIL"])
            lead = own.frame_scores - other.frame_scores
            leads += [lead[segment.start : segment.end] for segment in aligned]
        if not leads:
            raise InputError("every recording is too short for its text")
        return cls(listeners, seen, float(np.concatenate(leads).mean()))

    def accent(self, setting: Setting) -> AccentPack | None:
        """With a handicap, the first language's scores are first made level with the spoken one's,
        as those of two neural heads must be. Without one they stay as they are, as in the paper.
        """
        if setting.alpha is None:
            return None
        language, _, first_language, first = self.listeners
        rules = confusions(self.seen, setting.alpha, setting.graphemes, setting.endings)
        offset = 0.0 if setting.handicap is None else round(self.lead - setting.handicap, 3)
        weights = setting.beta, offset, setting.scale, setting.penalty
        phones = first.phones if first else None
        return AccentPack(language.code, first_language, rules, *weights, phones)


@cache
def _loop(phones: int) -> hmm.Graph:
    return free_loop(phones).with_weight(torch.full((phones,), -PHONE_COST))


def _aligned(one: Heard, listeners: Listeners) -> list[Segment]:
    """The forced alignment, with each phone named as a unit: with its spelling, and its end."""
    network = text_network(one.words, listeners.spoken.phones)
    path = decode(network.graph, listeners.spoken, one.spoken)
    choices = (network.choices[arc] for arc in path.arcs if arc in network.choices)
    owners = list(dict.fromkeys(choice[:2] for choice in choices))
    segments = []
    for (index, _), part in zip(owners, path.parts(network), strict=True):
        phones, text = tuple(segment.phone for segment in part), one.words[index].text
        whole = sum(word == index for word, _ in owners) == 1
        names = listeners.language.spelt_phones(text, phones) if whole else [*map(bare, phones)]
        segments += [replace(s, phone=x) for s, x in zip(part, with_end(names), strict=True)]
    return segments


def associations(
    aligned: Sequence[Segment], recognised: Sequence[Segment]
) -> Iterator[tuple[str, Pronunciation]]:
    """Each aligned phone, with the recognised ones that lie in it by more than half."""
    for target in aligned:
        overlaps = ((s, min(s.end, target.end) - max(s.start, target.start)) for s in recognised)
        inside = (s for s, overlap in overlaps if 2 * overlap > s.end - s.start)
        yield target.phone, tuple(segment.phone for segment in inside)


def confusions(
    pairs: Iterable[tuple[str, Pronunciation]], alpha: float, graphemes: bool, endings: bool = False
) -> Confusions:
    """Equations 1 and 2. A phone that held none lay inside a longer one, and gives no rule."""
    counts: dict[str, Counter[Pronunciation]] = defaultdict(Counter)
    for (unit, sequence), count in Counter(pair for pair in pairs if pair[1]).items():
        end = END * (endings and unit.endswith(END))
        for key in {phone_of(unit), unit.removesuffix(END)} if graphemes else [phone_of(unit)]:
            counts[key + end][sequence] += count
    return {
        unit: {
            sequence: count / counted.total()
            for sequence, count in counted.most_common()
            if count >= alpha * max(counted.values())
        }
        for unit, counted in sorted(counts.items())
        if unit == phone_of(unit) or counted.total() >= LEAST_SEEN
    }
