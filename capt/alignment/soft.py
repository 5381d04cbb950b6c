"""The differentiable alignment: how likely each frame is to belong to each phone of a sentence.

A phone may be said rightly, replaced or dropped, and the gap before it may hold pauses and added
sounds. Each arc of that graph reads a column of its own, which carries the arc's weight, so one
graph serves a whole batch.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from capt import hmm
from capt.alignment.text import Text
from capt.languages import SILENCE, PhoneSet

OWN = 6  # the first so many `Arcs` are a phone's own, and the rest the gap's
NEVER = 1e4  # nats
NEGLIGIBLE = 1e-20  # added to every occupancy, as denormal numbers are slow


class Arcs(NamedTuple):
    """(B, P + 1, T) for each kind of emitting arc. Slot p is phone p and the gap before it."""

    brief: Tensor  # a right phone in one frame, which is often just the blur between two others
    right_begins: Tensor
    right_stays: Tensor
    held: Tensor  # silence inside a right phone, such as a deep third tone's
    other_begins: Tensor
    other_stays: Tensor
    added_begins: Tensor
    added_stays: Tensor
    pause: Tensor

    @property
    def sounding(self) -> Tensor:
        right = self.brief + self.right_begins + self.right_stays
        return right + self.other_begins + self.other_stays

    @property
    def added(self) -> Tensor:
        return self.added_begins + self.added_stays


def phone_arcs(slots: int) -> Tensor:
    """(A, 3) the source, target and label of each arc. None has a weight, and the last state is
    final. Arc k of `Arcs` in slot p reads column k * slots + p. Dropping a phone is free.
    """
    joint, begun, right, other, added, following = range(6)
    onward = [(begun, right), (right, right)]
    ends = [[(joint, following)], [(joint, begun)], onward, onward]
    ends += [[(joint, other)], [(other, other)]]
    ends += [[(joint, added)], [(added, added)], [(joint, joint)]]
    silent = (right, following), (other, following), (joint, following), (added, joint)
    first = [(*pair, k) for k, pairs in enumerate(ends) for pair in pairs]
    src, dst, kind = torch.tensor(first + [(*pair, hmm.EPSILON) for pair in silent]).unbind(1)
    slot = torch.arange(slots)[:, None]
    label = torch.where(kind < 0, kind, kind * slots + slot)
    return torch.stack([src + following * slot, dst + following * slot, label], 2).flatten(0, 1)


@lru_cache(256)
def phone_graph(slots: int) -> hmm.Graph:
    return hmm.Graph(*phone_arcs(slots).T)


def forward_backward(slots: int, emissions: Tensor, lengths: Tensor) -> Tensor:
    """The arcs' log scores (B, T, arcs * slots) -> their occupancies."""
    return hmm.occupancies(phone_graph(slots), emissions, lengths)


class Aligner(nn.Module):
    """Holds the weights of the graph's arcs, as costs in nats."""

    def __init__(self, phones: int) -> None:
        super().__init__()
        self.settings: dict[str, int] = {}
        self.substitute = nn.Parameter(torch.full((phones,), 3.0))
        self.delete = nn.Parameter(torch.full((phones,), 3.0))
        self.brief = nn.Parameter(torch.full((phones,), 2.0))
        self.hold = nn.Parameter(torch.full((phones,), 3.0))  # for each frame
        self.add = nn.Parameter(torch.full((2,), 4.0))  # inside a word, and between words
        self.swallow = nn.Parameter(torch.tensor([6.0]))  # for each further sound in a wrong one
        self.pause = nn.Parameter(torch.tensor([0.5]))  # for each frame inside a word
        self.sharpness = nn.Parameter(torch.ones(2))  # of the phones' and the onsets' evidence
        self.sum_paths: Callable[[int, Tensor, Tensor], Tensor] = forward_backward

    @classmethod
    def fixed(cls, phones: PhoneSet, hold_frame: float | None) -> "Aligner":
        """For a model that learned no weights. With a `hold_frame`, a vowel may hold silence."""
        aligner = cls(len(phones)).requires_grad_(False)
        aligner.sharpness[1] = 0.0
        aligner.brief.zero_()
        costs = (hold_frame if phones.is_vowel(phone) else None for phone in phones)
        aligner.hold.copy_(torch.tensor([NEVER if cost is None else cost for cost in costs]))
        return aligner

    def forward(
        self, log_probs: Tensor, onsets: Tensor, lengths: Tensor, text: Text, extra: Tensor | None
    ) -> Arcs:
        """Log posteriors (B, T, phones) and logits that a sound begins (B, T) -> occupancies.

        No phone gets a frame where `extra` (B, T) is true.
        """
        scores = self.scores(log_probs, onsets, text, extra)
        barred = 0.0 if extra is None else torch.where(extra, -torch.inf, 0.0)[:, None]
        stacked = torch.stack([*(own + barred for own in scores[:OWN]), *scores[OWN:]], 1)
        found = self.sum_paths(stacked.shape[2], stacked.flatten(1, 2).mT, lengths).mT
        return Arcs(*(found.unflatten(1, stacked.shape[1:3]) + NEGLIGIBLE).unbind(1))

    def scores(
        self, log_probs: Tensor, onsets: Tensor, text: Text, extra: Tensor | None = None
    ) -> Arcs:
        phone, previous = F.pad(text.phone, (0, 1)), F.pad(text.phone, (1, 0))
        between = F.pad(text.first, (0, 1), value=True) | (phone == 0)
        right, other, added, silence = (
            self.sharpness[0] * x for x in _emissions(log_probs, phone, previous)
        )
        if extra is not None:  # any sound may be there: a repeat begins as the next word does
            added = added.masked_fill(extra[:, None], 0.0)
        begins, stays = (self.sharpness[1] * F.logsigmoid(x[:, None]) for x in (onsets, -onsets))
        swallows = stays - self.swallow * _change(log_probs)[:, None]
        # A phone is entered or dropped, so rewarding the one is the same as charging for the other.
        entering = self.delete[phone].masked_fill(phone == 0, -torch.inf)[..., None] + begins
        is_padding = (phone == 0) & (F.pad(text.phone, (1, 0), value=1) == 0)
        gap = torch.where(is_padding, -torch.inf, 0.0)[..., None]
        return Arcs(
            brief=right + entering - self.brief[phone][..., None],
            right_begins=right + entering,
            right_stays=right + stays,
            held=silence - self.hold[phone][..., None],
            other_begins=other + entering - self.substitute[phone][..., None],
            other_stays=other + swallows,
            added_begins=added + begins + gap - self.add[between.long()][..., None],
            added_stays=added + swallows,
            pause=silence + gap - (self.pause * ~between)[..., None],
        )


def _emissions(log_probs: Tensor, phone: Tensor, previous: Tensor) -> tuple[Tensor, ...]:
    """(B, slots, T) log posteriors of each slot's phone, of the best other, of the best that is
    neither it nor the one before, and (B, 1, T) of silence. The root of squares is a soft "best".
    """
    columns, by_phone = torch.arange(log_probs.shape[2], device=phone.device), log_probs.mT
    is_right = phone[..., None] == columns
    is_other = ~is_right & (columns != SILENCE)
    is_added = is_other & (previous[..., None] != columns)
    squares = (2 * by_phone).exp()
    best = ((mask.float() @ squares).log() / 2 for mask in (is_right, is_other, is_added))
    return *best, by_phone[:, None, SILENCE]


def _change(log_probs: Tensor) -> Tensor:
    """(B, T) how far the posteriors moved since the frame before: 1 in all for each new sound."""
    probs = log_probs.exp()
    return (probs - F.pad(probs, (0, 0, 1, 0))[:, :-1]).abs().sum(2) / 2
