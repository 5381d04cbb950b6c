"""The inputs of the detector and the grader: each phone's frames, pooled by their occupancies."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from capt.acoustic import Frames
from capt.alignment import Arcs, Text
from capt.languages import SILENCE

NONE = SILENCE  # in the posterior of what was said, the column for "no sound"
NATURAL_PAUSE = 4  # frames; at punctuation, any longer pause counts as this
FITS, TIMINGS, GAPS = 14, 12, 3  # columns of `fit` and `timing`, and the first ones of `gaps`
# Probabilities; see `_log`. Clamp to the first: ONNX's optimiser drops so small a term from a sum.
LEAST, LEAST_LEARNED = 1e-12, 1e-5
USUAL_LENGTH = 1.7  # log(1 + frames) of a phone
MASKED = -1e4


class PhoneFeatures(NamedTuple):
    """Each field starts with (B, P). The numbers are of about unit size, but for log posteriors."""

    fit: Tensor  # (FITS,) how well the expected phone fits, and whether a sound was added
    timing: Tensor  # (TIMINGS,) its length, its place in the word, and the pauses beside it
    posterior: Tensor  # (phones,) mean log posteriors of its frames
    sounds: Tensor  # (classes,) logs of the sound model's mean posteriors
    slot: Tensor  # (phones,) log posteriors of what was said in its place
    gaps: Tensor  # (2, GAPS + phones) the sounds added before and after it, and which they are
    encoded: Tensor  # (layers, width) mean encoder features


class Times(NamedTuple):
    """Expected values in frames, which fall between the frames' edges."""

    start: Tensor  # (B, P)
    end: Tensor  # (B, P)
    before: Tensor  # (B, P) the length of the sounds that were added before each phone
    after: Tensor  # (B, P) and after it

    @classmethod
    def of(cls, arcs: Arcs) -> "Times":
        """Every path shares out the frames in order, so expected lengths add up to boundaries."""
        length, added = (arcs.sounding + arcs.held).sum(2), arcs.added.sum(2)
        end = (length + added + arcs.pause.sum(2)).cumsum(1)
        return cls((end - length)[:, :-1], end[:, :-1], added[:, :-1], added[:, 1:])

    def later(self, frames: Tensor) -> "Times":
        return self._replace(start=self.start + frames, end=self.end + frames)

    def beside(self, marked: Tensor) -> Tensor:
        """(B, P, 2) whether the gaps before and after each phone hold a `marked` frame (B, T)."""
        counts = F.pad(marked.cumsum(1), (1, 0))
        start, end = (
            counts.gather(1, x.round().long().clamp(0, marked.shape[1])) for x in self[:2]
        )
        gaps = torch.cat([start, counts[:, -1:]], 1) > F.pad(end, (1, 0))
        return torch.stack([gaps[:, :-1], gaps[:, 1:]], 2)


def phone_features(
    frames: Frames, arcs: Arcs, times: Times, text: Text
) -> tuple[PhoneFeatures, Tensor]:
    """From a padded batch of frames (B, T, ...), and their occupancies. Also the weights (B, P, T)
    that average each phone's frames, by which the network fills in `sounds`.
    """
    log_probs = frames.log_probs
    expected = text.phone[..., None] == torch.arange(log_probs.shape[2], device=log_probs.device)
    right, other = (x.sum(2)[:, :-1] for x in (arcs.brief + arcs.right_begins, arcs.other_begins))
    dropped = (1 - right - other).clamp(min=0)
    weights = _pooling(arcs, times, dropped)
    slot = _slot_posteriors(arcs, log_probs, expected, right, other, dropped)
    gaps = _gaps(arcs, times, log_probs)
    added = _log(gaps[..., 0]) - (1 - gaps[..., 0]).clamp(min=1e-3).log()
    fit = _fit(expected, weights, log_probs) + slot_fit(expected, slot, added)
    encoded = weights @ frames.features.flatten(2).to(weights.dtype)
    feats = PhoneFeatures(
        fit=torch.stack(fit, 2),
        timing=torch.stack(_timing(arcs, times, dropped, text), 2),
        posterior=weights @ log_probs,
        sounds=weights[..., :0],
        slot=slot,
        gaps=gaps,
        encoded=encoded.unflatten(2, frames.features.shape[2:]),
    )
    return feats, weights


def phone_lengths(feats: PhoneFeatures) -> Tensor:
    """(B, P) in frames."""
    return (feats.timing[..., 0] + USUAL_LENGTH).expm1()


def _log(probability: Tensor) -> Tensor:
    """With a gentler gradient where it is tiny, as the engine's is not that precise."""
    gentle = (probability + LEAST_LEARNED).log()
    return gentle + (probability.clamp(min=LEAST).log() - gentle).detach()


def _pooling(arcs: Arcs, times: Times, dropped: Tensor) -> Tensor:
    """(B, P, T) rows that average each phone's frames or, if it was dropped, those beside it."""
    middles = torch.arange(arcs.pause.shape[2], device=dropped.device) + 0.5
    beside = (1.5 - (middles - times.start.detach()[..., None]).abs()).clamp(0, 1)
    is_real = (arcs.sounding + arcs.held + arcs.added + arcs.pause).sum(1, keepdim=True) > 0.5
    weights = arcs.sounding[:, :-1] + dropped[..., None] * beside * is_real
    return weights / weights.sum(2, keepdim=True).clamp(min=1e-3)


def _slot_posteriors(
    arcs: Arcs, log_probs: Tensor, expected: Tensor, right: Tensor, other: Tensor, dropped: Tensor
) -> Tensor:
    """(B, P, phones). A phone in another's place is named by the product of its frames."""
    frames = (arcs.other_begins + arcs.other_stays)[:, :-1] / other[..., None].clamp(min=LEAST)
    is_none = torch.arange(expected.shape[2], device=expected.device) == NONE
    named = (frames.detach() @ log_probs).masked_fill(expected | is_none, MASKED).softmax(2)
    nothing = dropped.clamp(min=LEAST_LEARNED)[..., None]  # less than that is a rounding error
    return _log(right[..., None] * expected + other[..., None] * named + nothing * is_none)


def _gaps(arcs: Arcs, times: Times, log_probs: Tensor) -> Tensor:
    """(B, P, 2, GAPS + phones) the added sounds' number, length, distance and posteriors."""
    count, length = arcs.added_begins.sum(2), arcs.added.sum(2)
    share = arcs.added / (length[..., None] + 0.01)
    middle = share @ (torch.arange(share.shape[2], device=share.device) + 0.5)
    sure, which = share.sum(2), share @ log_probs.exp()
    before = (times.start - times.before / 2) * sure[:, :-1] - middle[:, :-1]
    after = middle[:, 1:] - (times.end + times.after / 2) * sure[:, 1:]
    sides = []
    for side, distance in ((slice(None, -1), before), (slice(1, None), after)):
        numbers = count[:, side], length[:, side].log1p(), distance.clamp(min=0).log1p()
        sides.append(torch.cat([torch.stack(numbers, 2), which[:, side]], 2))
    return torch.stack(sides, 2)


def _fit(expected: Tensor, weights: Tensor, log_probs: Tensor) -> list[Tensor]:
    """The first columns of `PhoneFeatures.fit`, from the head's posteriors."""
    probs = log_probs.exp()
    posterior, mean = weights @ log_probs, weights @ probs
    own = pick(posterior, expected)
    best_frame = (pick(weights @ probs**2, expected) / pick(mean, expected).clamp(min=LEAST)).log()
    return [
        own / 3,
        (own - posterior.masked_fill(expected, MASKED).amax(2)) / 4,
        best_frame.clamp(min=-14) / 3,
        pick(mean, expected) * 2 - 1,
        (weights @ -(probs * log_probs).sum(2, keepdim=True))[..., 0],
        mean[..., SILENCE] * 3,
    ]


def slot_fit(expected: Tensor, slot: Tensor, added: Tensor) -> list[Tensor]:
    """The next columns, from what was said and the log odds (B, P, 2) of added sounds."""
    odds = pick(slot, expected) - slot.masked_fill(expected, MASKED).logsumexp(2)
    added_odds = added.unbind(2)
    return [
        odds / 6,
        torch.tanh(odds / 3),
        slot[..., NONE] / 8 + 1,
        slot[..., NONE].exp() * 2,
        *(odds / 5 for odds in added_odds),
        *(torch.tanh(odds / 3) for odds in added_odds),
    ]


def _timing(arcs: Arcs, times: Times, dropped: Tensor, text: Text) -> list[Tensor]:
    """The columns of `PhoneFeatures.timing`. Silence before and after the reading is no pause."""
    length, same = times.end - times.start, text.same_word
    size = same.sum(2).clamp(min=1)
    pause, breaks = arcs.pause.sum(2), F.pad(text.before_break, (1, 0)) > 0
    pause = torch.where(breaks, pause.clamp(max=NATURAL_PAUSE), pause)
    pause = pause * (F.pad(text.real, (1, 0)) & F.pad(text.real, (0, 1)))
    vowel = F.pad(text.stress, (1, 1)) > 0
    place = text.first, text.last, vowel[:, :-2] & ~text.first, vowel[:, 2:] & ~text.last
    gaps = pause[:, :-1], pause[:, 1:], times.before, times.after
    return [
        length.log1p() - USUAL_LENGTH,
        dropped,
        *(flag.float() for flag in place),
        size.log() - 1,
        ((same @ length[..., None])[..., 0] / size).log1p() - USUAL_LENGTH,
        *(frames.log1p() / 2 for frames in gaps),
    ]


def pick(values: Tensor, chosen: Tensor) -> Tensor:
    return (values * chosen).sum(2)
