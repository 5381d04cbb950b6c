"""Cut aligned recordings into chunks of a sentence's size, and score those in batches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from capt.acoustic import Acoustics, Frames
from capt.alignment import AlignedWord, Alignment, Text, spans_of
from capt.backend import groups, slices
from capt.languages import Pronunciation, Words
from capt.scoring.model import Model
from capt.scoring.network import Estimates
from capt.scoring.phones import Phones

Chunk = list[AlignedWord]  # spoken words in a row
LONGEST_CHUNK = 64  # phones; about the longest sentence that experts rated
MARGIN = 15  # frames before and after a chunk's words that the network may give to them
BATCH_FRAMES = 6000  # with the padding


class Excerpt(NamedTuple):
    """A chunk, and all that the network needs to score it."""

    chunk: Chunk
    start: int  # its first frame in the recording
    frames: Frames  # (T, ...)
    extra: Tensor  # (T,) true in repeats and other speech
    words: list[tuple[Pronunciation, bool]]  # as `Text.of` takes them


@dataclass(frozen=True)
class Scored:
    """A chunk and the network's estimates for it, as a batch of one on the CPU."""

    chunk: Chunk
    start: int
    end: int
    text: Text
    estimates: Estimates

    def rows(self) -> Iterator[tuple[AlignedWord, slice]]:
        """Each word, and the places of its phones."""
        ends = np.cumsum([0, *(len(aligned.segments) for aligned in self.chunk)]).tolist()
        return zip(self.chunk, (slice(*pair) for pair in pairwise(ends)), strict=True)


def chunks(spoken: list[AlignedWord], words: Words) -> list[Chunk]:
    """Cut a passage at punctuation and long pauses."""
    sizes = [len(aligned.segments) for aligned in spoken]
    if sum(sizes) <= LONGEST_CHUNK:
        return [spoken] if spoken else []
    breaks = torch.tensor([words[aligned.index or 0].before_break for aligned in spoken])
    given, begins = (spans_of(spoken), torch.tensor(sizes), breaks), groups.places(breaks) == 0
    while not (more := cut_again(begins, *given)).equal(begins):
        begins = more
    return [spoken[a:b] for a, b in pairwise([*groups.chosen(begins).tolist(), len(spoken)])]


def cut_again(begins: Tensor, spans: Tensor, sizes: Tensor, before_break: Tensor) -> Tensor:
    """Which words begin a chunk (N,), once each chunk that is too long has been cut in two.

    `spans` (N, 2) are the words' frames, and `sizes` their numbers of phones.
    """
    chunk, most, before = groups.run_numbers(begins), begins.shape[0], sizes.cumsum(0) - sizes
    total, before = groups.sums(sizes, chunk, most)[chunk], before - before[groups.latest(begins)]
    pause = (spans[:, 0] - groups.earlier(spans[:, 1], 0)).clamp(max=30)
    lopsided = (2 * before - total).abs() / total
    merit = pause + 20 * groups.earlier(before_break, False).long() - 80 * lopsided**3
    is_open = ~begins & (total > LONGEST_CHUNK)
    best = groups.maxima(merit.where(is_open, -torch.inf), chunk, most, -torch.inf)[chunk]
    at = groups.places(begins)
    first = groups.minima(at.where(is_open & (merit == best), 2**30), chunk, most, 2**30)
    return begins | (at == first[chunk])


def with_margins(spans: Tensor, length: int) -> Tensor:
    """The frames of the chunks' words (B, 2) -> those that the network gets of `length` in all."""
    start, end = spans.unbind(1)
    cuts = (groups.earlier(end, 0) + start) // 2 * (groups.places(end) > 0)
    last = (end + MARGIN).minimum(groups.later(cuts, 2**30)).minimum(torch.full((), length))
    return torch.stack([(start - MARGIN).maximum(cuts), last], 1)


def excerpts(alignment: Alignment, words: Words, acoustics: Acoustics) -> list[Excerpt]:
    if not (pieces := chunks(alignment.spoken, words)):
        return []
    length, found = len(acoustics.log_probs), []
    extra = groups.covered(spans_of(alignment.extra + alignment.foreign), length)
    spans = with_margins(torch.tensor([(x[0].start, x[-1].end) for x in pieces]), length)
    for chunk, (start, end) in zip(pieces, spans.tolist(), strict=True):
        said = [
            (tuple(s.phone for s in part), part is w.parts[-1] and words[w.index or 0].before_break)
            for w in chunk
            for part in w.parts
        ]
        frames = Frames(*(field[start:end] for field in acoustics[:3]))
        found.append(Excerpt(chunk, start, frames, extra[start:end], said))
    return found


def score_excerpts(model: Model, given: Sequence[Excerpt]) -> list[Scored]:
    """In the order given. Those of about one length share a batch."""
    scored: dict[int, Scored] = {}
    order = sorted(range(len(given)), key=lambda at: len(given[at].extra), reverse=True)
    while order:
        slices.pause()
        count = max(BATCH_FRAMES // len(given[order[0]].extra), 1)
        batch, order = order[:count], order[count:]
        scored.update(zip(batch, _score_batch(model, [given[at] for at in batch]), strict=True))
    return [scored[at] for at in range(len(given))]


def _score_batch(model: Model, batch: list[Excerpt]) -> Iterator[Scored]:
    device = model.network.device
    fields = zip(*((*one.frames, one.extra) for one in batch), strict=True)
    *frames, extra = (pad_sequence(list(field), batch_first=True).to(device) for field in fields)
    text = Text.of([one.words for one in batch], model.phones)
    lengths = torch.tensor([len(one.extra) for one in batch], device=device)
    on_device = Text(*(field.to(device) for field in text))
    estimates = model.network.score(Frames(*frames), lengths, on_device, extra)
    on_cpu = [type(group)(*(field.cpu() for field in group)) for group in estimates]
    for row, (one, size) in enumerate(zip(batch, text.real.sum(1).tolist(), strict=True)):
        own = Estimates(*(_row(group, row, size) for group in on_cpu))
        yield Scored(one.chunk, one.start, one.start + len(one.extra), _row(text, row, size), own)


def regraded(model: Model, scored: Scored) -> Scored:
    """Once its detections have been changed, so that its marks follow them."""
    given: Any = scored.estimates.feats, scored.estimates.found, scored.text
    grades = model.network.grade(
        *(type(x)(*(f.to(model.network.device) for f in x)) for x in given)
    )
    on_cpu = type(grades)(*(field.cpu() for field in grades))
    return replace(scored, estimates=scored.estimates._replace(grades=on_cpu))


def _row(group: Any, row: int, phones: int) -> Any:
    """One item of a tuple of tensors, without its padding."""
    pairs = group._asdict().items()
    return type(group)(*(x[row : row + 1, : None if k == "sentence" else phones] for k, x in pairs))


def in_a_row(each: Sequence[groups.Fields]) -> groups.Fields:
    """Tuples of (1, P, ...) for each chunk -> one tuple with the rows of them all."""
    return type(each[0])(*(torch.cat(field, 1)[0] for field in zip(*each, strict=True)))


def phones_of(scored: Sequence[Scored]) -> Phones:
    rows = [
        (aligned.index or 0, aligned.start, number, one.start, one.end)
        for number, one in enumerate(scored)
        for aligned in one.chunk
        for _ in aligned.segments
    ]
    table, column = torch.from_numpy(np.array(rows)), torch.cat([x.text.phone[0] for x in scored])
    times = in_a_row([one.estimates.times for one in scored]).later(table[:, 3])
    found = in_a_row([one.estimates.found for one in scored])
    return Phones(column, table[:, 0], table[:, 1], table[:, 2], table[:, 3:], times, found)
