"""`alignment.search` in tensors, for one recording in one window. A test keeps the two equal."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from capt.alignment import Costs, search
from capt.alignment.graphs import ADDED, NOTHING, phone_loop
from capt.app.export.operators import best_arcs
from capt.app.export.tables import Tables
from capt.backend import groups
from capt.hmm import EPSILON
from capt.languages import SILENCE, PhoneSet

BEFORE, AFTER = -(2**20), 2**20  # frames


class Runs(NamedTuple):
    """Each field is (T,), and tells of the run of one sound that the frame lies in."""

    name: Tensor
    start: Tensor
    end: Tensor

    @classmethod
    def of(cls, names: Tensor, begins: Tensor) -> "Runs":
        end = groups.soonest(groups.later(begins, True)) + 1
        return cls(names, groups.latest(begins | (groups.places(begins) == 0)), end)


class Tokens(NamedTuple):
    """Each field is (K,). The first is empty and before the recording, so that there is one."""

    word: Tensor  # its place in the script; `ADDED` for other speech; or `NOTHING`, once it is gone
    start: Tensor
    end: Tensor

    @property
    def spans(self) -> Tensor:
        return torch.stack([self.start, self.end], 1)

    def joined(self, back: Tensor, forth: Tensor, dropped: Tensor) -> "Tokens":
        """These go into the token before them, into the one after, and nowhere."""
        word, size = self.word.masked_fill(back | forth | dropped, NOTHING), back.shape[0]
        before = groups.latest(word != NOTHING).clamp(min=0)
        after = groups.soonest(word != NOTHING).minimum(groups.count(word) - 1)
        start = groups.minima(self.start.where(forth, AFTER), after, size, AFTER)
        end = groups.maxima(self.end.where(back, BEFORE), before, size, BEFORE)
        return Tokens(word, self.start.minimum(start), self.end.maximum(end))


class Found(NamedTuple):
    """As an `Alignment`."""

    said: Tensor  # (W,) whether each word has a token that counts
    spans: Tensor  # (W, 2) its frames
    aligned: Tensor  # (U,) the units of those that are not foreign
    unit_spans: Tensor  # (U, 2) their frames; `AFTER` and `BEFORE` where the path passed one by
    others: Tokens  # the extra ones and the foreign ones
    extra: Tensor  # (K,) which of those are extra
    units: Runs  # on the path
    recognised: Runs  # of columns
    heard: Tensor  # (T,) true at the middle of each phone that was recognised


class Search(nn.Module):
    loop: Tensor
    loop_weight: Tensor
    kinds: Tensor  # (phones, 3) whether each is a sound, a vowel and a weak vowel

    def __init__(self, phones: PhoneSet, costs: Costs) -> None:
        super().__init__()
        self.costs, loop = costs, phone_loop(len(phones), search.PHONE_COST)
        self.register_buffer(
            "loop", torch.tensor([[*x] for x in (loop.src, loop.dst, loop.label)]).T
        )
        self.register_buffer("loop_weight", loop.weight.float())
        kinds = [(True, phones.is_vowel(x), phones.info(x).kind == "weak vowel") for x in phones]
        self.register_buffer("kinds", torch.tensor(kinds).long())

    def forward(self, log_probs: Tensor, text: Tables) -> Found:
        recognised = self._recognised(log_probs)
        is_sound, frame = recognised.name != SILENCE, groups.places(log_probs)
        heard = is_sound & (frame == (recognised.start + recognised.end - 1) // 2)
        share, onset = is_sound / (recognised.end - recognised.start), frame == recognised.start
        emissions = search.reading_emissions(
            log_probs, share, (onset & is_sound).float(), self.costs
        )
        arcs = text.arcs
        path = best_arcs(torch.stack(arcs[:3], 1), arcs.weight, arcs.dst.amax(0, True), emissions)
        unit, begins = arcs.unit[path], arcs.begins[path] > 0
        tokens, owner = _tokens(unit, begins, text)
        tokens = _absorb_fragments(tokens, self.kinds[recognised.name] * heard[:, None])
        tokens = _absorb_foreign(tokens, text)
        units = Runs.of(unit, begins | (unit != groups.earlier(unit, NOTHING)))
        return _settle(tokens, owner, units, recognised, heard, text)

    def _recognised(self, log_probs: Tensor) -> Runs:
        path = best_arcs(self.loop, self.loop_weight, self.loop.new_zeros(1), log_probs)
        return Runs.of(self.loop[:, 2][path], path < log_probs.shape[1])


def _tokens(unit: Tensor, begins: Tensor, text: Tables) -> tuple[Tokens, Tensor]:
    """From each frame's unit (T,); and the token that each frame belongs to or follows."""
    frame, is_speech = groups.places(unit), unit != NOTHING
    last = groups.earlier(groups.latest(is_speech), -1)
    goes_on = (
        (unit == ADDED) & (unit[last] == ADDED) & (last >= 0) & (frame - last <= search.TOUCHING)
    )
    begins = begins & ~goes_on
    owner, first = begins.long().cumsum(0), groups.chosen(F.pad(begins, (1, 0), value=True))
    word = F.pad(text.units.word[unit.clamp(min=0)].where(unit >= 0, unit), (1, 0), value=NOTHING)
    end = groups.maxima((frame + 1).where(is_speech, BEFORE), owner, first.shape[0], BEFORE)
    return Tokens(word[first], F.pad(frame, (1, 0), value=BEFORE)[first], end), owner


def _absorb_fragments(tokens: Tokens, kinds: Tensor) -> Tokens:
    """`kinds` (T, 3) marks the middles of the sounds, the vowels and the weak vowels."""
    passed, (word, start, end) = F.pad(kinds.cumsum(0), (0, 0, 1, 0)), tokens
    sounds, vowels, weak = (passed[end.clamp(min=0)] - passed[start.clamp(min=0)]).unbind(1)
    is_fragment = (word == ADDED) & ~search.is_wordlike(sounds, vowels, weak, end - start)
    touches = start - groups.earlier(end, BEFORE) < search.TOUCHING
    back = is_fragment & touches
    forth = is_fragment & ~touches & groups.later(touches, False)
    is_short = (end - start < search.SHORTEST_EXTRA) | (sounds == 0)
    return tokens.joined(back, forth, is_fragment & is_short)


def _absorb_foreign(tokens: Tokens, text: Tables) -> Tokens:
    is_foreign, is_other = _is_foreign(tokens, text), tokens.word == ADDED
    back = is_other & is_foreign[groups.latest(tokens.word >= 0).clamp(min=0)]
    following = groups.later(groups.soonest(tokens.word != NOTHING), 0)
    forth = is_other & ~back & F.pad(is_foreign, (0, 1))[following]
    return tokens.joined(back, forth, back)


def _is_foreign(tokens: Tokens, text: Tables) -> Tensor:
    return (tokens.word >= 0) & (text.words.size[tokens.word.clamp(min=0)] == 0)


def _last_tokens(word: Tensor, words: int) -> Tensor:
    """(K,) the longest run in the text's order, and of those the latest: the best path through a
    chain of the words, in which each token either takes its own word's arc or waits.
    """
    own, every = torch.arange(words), torch.arange(words + 1)
    takes = torch.stack([own, own + 1, own], 1)
    passes = torch.stack([own, own + 1, torch.full_like(own, EPSILON)], 1)
    arcs = torch.cat([takes, passes, torch.stack([every, every, torch.full_like(every, words)], 1)])
    merit = groups.count(word) * groups.count(word) + groups.places(word)
    emissions = F.pad(merit[:, None].where(word[:, None] == own, -1).float(), (0, 1))
    return best_arcs(arcs, torch.zeros(arcs.shape[0]), every[-1:], emissions) < words


def _settle(
    tokens: Tokens, owner: Tensor, units: Runs, recognised: Runs, heard: Tensor, text: Tables
) -> Found:
    words, size = text.words.size.shape[0], text.units.word.shape[0]
    counts, is_foreign = _last_tokens(tokens.word, words), _is_foreign(tokens, text)
    number = groups.places(counts).where(counts, 0)
    token = groups.maxima(number, tokens.word.clamp(min=0), words, 0)
    spans = tokens.spans[token].clamp(min=0)
    is_used, unit = (counts & ~is_foreign)[owner] & (units.name >= 0), units.name.clamp(min=0)
    start = groups.minima(units.start.where(is_used, AFTER), unit, size, AFTER)
    end = groups.maxima(units.end.where(is_used, BEFORE), unit, size, BEFORE)
    aligned = groups.sums(end > 0, text.units.variant, size)[text.units.variant] > 0
    extra, foreign = (tokens.word != NOTHING) & ~counts & ~is_foreign, counts & is_foreign
    in_foreign = groups.covered(tokens.spans * foreign[:, None], owner.shape[0])
    rows = groups.chosen(extra | foreign | (groups.places(extra) == 0))
    written = token > 0, spans, aligned, torch.stack([start, end], 1)
    heard = heard & ~in_foreign[recognised.start]
    return Found(*written, groups.taken(tokens, rows), extra[rows], units, recognised, heard)
