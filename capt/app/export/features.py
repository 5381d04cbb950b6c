"""`scoring.features` in ONNX's operators, for a reading with no skips. A test keeps them equal."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from capt.acoustic import Acoustics
from capt.alignment import Costs
from capt.alignment.search import PHONE_COST
from capt.app.export.searches import NEVER, free_phones, slot_posteriors, viterbi
from capt.languages import SILENCE
from capt.scoring import NONE, PhoneFeatures


class Text(NamedTuple):
    """The expected phones of a sentence, as four tensors (P,)."""

    phones: Tensor
    stresses: Tensor  # the digit, or -1
    words: Tensor
    vowel: Tensor

    @property
    def first(self) -> Tensor:
        return self.words != _beside(self.words, -1)[0]

    @property
    def last(self) -> Tensor:
        return self.words != _beside(self.words, -1)[1]

    @property
    def same(self) -> Tensor:
        """(P, P) whether two phones are in one word."""
        return self.words[:, None] == self.words


def _beside(values: Tensor, fill: float) -> tuple[Tensor, Tensor]:
    padded = F.pad(values, (1, 1), value=fill)
    return padded[:-2], padded[2:]


def align(log_probs: Tensor, text: Text, costs: Costs) -> tuple[Tensor, Tensor]:
    """(P,) each phone's first frame, and the one after its last.

    After the first silence, each phone has three states: itself, another sound, and a pause.
    """
    expected, silence = log_probs[:, text.phones], log_probs[:, SILENCE, None]
    if costs.hold_frame is not None:
        held = torch.where(text.vowel, silence - costs.hold_frame, NEVER) - 0.01
        expected = expected.maximum(held)
    begins, goes_on = (x[:, None].expand_as(expected) for x in _other_speech(log_probs, costs))
    pauses, zeros = silence - costs.pause_frame * (~text.last).float(), torch.zeros_like(expected)
    states = torch.stack([expected, goes_on, pauses], 2).flatten(1)
    entries = torch.stack([zeros, begins - goes_on, zeros], 2).flatten(1)
    emissions, entering = torch.cat([silence, states], 1), torch.cat([0 * silence, entries], 1)
    moves = _moves(text, costs.delete)
    back = torch.arange(moves.shape[1]).flip(0)
    ends = torch.where(back < 3, 0.0, torch.where(back == 5, moves[5, -1], NEVER))
    path = viterbi(moves, emissions, entering, ends)
    states = 3 * torch.arange(expected.shape[1])[:, None]
    return (path <= states).sum(1), (path <= states + 2).sum(1)


def _moves(text: Text, delete: float) -> Tensor:
    """(8, S) as in a reading graph, where one phone of a word may be passed by."""
    free = torch.zeros_like(text.phones, dtype=torch.float32)
    inner = torch.where(text.first, NEVER, -delete)
    ending = torch.where(text.last, inner, NEVER)  # passing this phone, the last of its word
    after = _beside(ending, NEVER)[0]
    by_state = [
        {0: free, 1: free, 2: free, 3: free, 4: inner, 5: inner, 6: inner.maximum(after)},
        {0: free, 2: free, 3: free, 4: free, 7: after},
        {0: free, 1: free, 2: free, 5: ending},
    ]
    rows = [torch.stack([ways.get(k, free + NEVER) for ways in by_state], 1) for k in range(8)]
    return F.pad(torch.stack(rows).flatten(1), (1, 0))


def _other_speech(log_probs: Tensor, costs: Costs) -> tuple[Tensor, Tensor]:
    """As in `alignment.search`: (T,) the scores of a wrong phone's first frame and later ones."""
    heard = free_phones(log_probs, PHONE_COST)
    onset, speech = heard != _beside(heard, -1)[0], heard != SILENCE
    runs = onset.long().cumsum(0) - 1
    lengths = torch.zeros_like(runs).scatter_add(0, runs, torch.ones_like(runs))[runs]
    best = log_probs[:, SILENCE + 1 :].amax(1) + costs.steal * speech / lengths
    later = torch.where(speech, (costs.swallow + costs.steal) * onset, 1.0)
    return best - costs.substitute - costs.steal, best - later


def gather(acoustics: Acoustics, text: Text, start: Tensor, end: Tensor) -> PhoneFeatures:
    scores, times = acoustics.log_probs, torch.arange(acoustics.log_probs.shape[0])
    word_start = torch.where(text.same, start, end.max()).amin(1)
    word_end = torch.where(text.same, end, 0).amax(1)
    inner = text.vowel[:, None] & (times > start[:, None]) & (times < end[:, None] - 1)
    sounding = ~(inner.any(0) & (scores[:, SILENCE] > -0.1))
    empty = (start == end).long()  # a phone that was passed by takes the frames beside it
    widened = (start - empty).maximum(start.min()), (end + empty).minimum(end.max())
    spans = widened, (word_start, word_end)
    inside = ((start[:, None] <= times) & (times < end[:, None]) for start, end in spans)
    frames, word_frames = (mask & sounding for mask in inside)
    weights = frames / frames.sum(1, keepdim=True)
    slots = slot_posteriors(scores, text.phones, text.words, text.first, text.last, word_frames)
    posterior, native = weights @ scores, weights @ acoustics.gaussian_log_probs
    single = (text.same & text.vowel).sum(1) < 2
    fit = _fit(text.phones, weights, scores, slots) + _gaussian_fit(text.phones, posterior, native)
    features = acoustics.features
    return PhoneFeatures(
        phone=text.phones,
        stress=torch.where(single | (text.stresses < 0), 1, 2 + text.stresses) * text.vowel,
        part=text.first.long().cumsum(0) - 1,
        fit=torch.stack(fit, 1),
        timing=_timing(text, start.float(), end.float(), (word_end - word_start).float()),
        posterior=posterior,
        native=native,
        slot=slots[:, 1],
        added=slots[:, ::2, 1:].argmax(2) + 1,
        encoded=(weights @ features.flatten(1)).unflatten(1, features.shape[1:]),
    )


def _expected(values: Tensor, phones: Tensor) -> Tensor:
    return values.gather(1, phones[:, None])[:, 0]


def _others(values: Tensor, phones: Tensor) -> Tensor:
    return torch.where(torch.arange(values.shape[1]) == phones[:, None], NEVER, values)


def _fit(phones: Tensor, weights: Tensor, scores: Tensor, slots: Tensor) -> list[Tensor]:
    posterior, shares, slot = weights @ scores, weights @ scores.exp(), slots[:, 1]
    odds = _expected(slot, phones) - _others(slot, phones).logsumexp(1)
    added = [slots[:, side, 1:].logsumexp(1) - slots[:, side, NONE] for side in (0, 2)]
    return [
        _expected(posterior, phones) / 3,
        (_expected(posterior, phones) - _others(posterior, phones).amax(1)) / 4,
        torch.where(weights > 0, scores[:, phones].T, NEVER).amax(1) / 3,
        _expected(shares, phones) * 2 - 1,
        -(weights * (scores.exp() * scores).sum(1)).sum(1),
        shares[:, SILENCE] * 3,
        *(odds / 6, (odds / 3).tanh(), slot[:, NONE] / 8 + 1, slot[:, NONE].exp() * 2),
        *(gap / 5 for gap in added),
        *((gap / 3).tanh() for gap in added),
    ]


def _gaussian_fit(phones: Tensor, posterior: Tensor, native: Tensor) -> list[Tensor]:
    fits, rival = _expected(native, phones), _others(posterior, phones).argmax(1)
    overall = [_median(fits) / 2, _median(_expected(posterior, phones)), native.amax(1).mean()]
    margins = [fits - _others(native, phones).amax(1), fits - _expected(native, rival)]
    return [fits / 3, *(x / 4 for x in margins), *(x.expand_as(fits) for x in overall)]


def _median(values: Tensor) -> Tensor:
    middle = (torch.arange(2) + values.shape[0] - 1) // 2
    return values.sort().values[middle].mean()


def _timing(text: Text, start: Tensor, end: Tensor, word_length: Tensor) -> Tensor:
    size, vowels = text.same.sum(1).float(), _beside(text.vowel.float(), 0)
    before = torch.where(start > start.min(), start - _beside(end, 0)[0], 0.0)
    columns = [
        (end - start).log1p() - 1.7,
        *(flag.float() for flag in (end == start, text.first, text.last)),
        *(vowels[0] * ~text.first, vowels[1] * ~text.last),
        *(size.log() - 1, (word_length / size).log1p() - 1.7),
        *(before.log1p() / 2, _beside(before, 0)[1].log1p() / 2),
        *(torch.zeros_like(start),) * 2,
    ]
    return torch.stack(columns, 1)
