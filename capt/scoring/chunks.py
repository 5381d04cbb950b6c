"""Cut aligned recordings into chunks of a sentence's size, and score those in batches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from capt.acoustic import Acoustics, Frames
from capt.alignment import AlignedWord, Alignment, Text
from capt.backend import slices
from capt.languages import Pronunciation, Words
from capt.scoring.model import Model
from capt.scoring.network import Estimates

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
    sizes = np.cumsum([len(aligned.segments) for aligned in spoken])
    if len(spoken) < 2 or sizes[-1] <= LONGEST_CHUNK:
        return [spoken] if spoken else []

    def merit(at: int) -> float:
        word = spoken[at - 1].index
        pause = min(spoken[at].start - spoken[at - 1].end, 30)
        lopsided = abs(sizes[at - 1] / sizes[-1] - 0.5) * 2
        return pause + 20 * (word is not None and words[word].before_break) - 80 * lopsided**3

    at = max(range(1, len(spoken)), key=merit)
    return chunks(spoken[:at], words) + chunks(spoken[at:], words)


def excerpts(alignment: Alignment, words: Words, acoustics: Acoustics) -> list[Excerpt]:
    pieces, length = chunks(alignment.spoken, words), len(acoustics.log_probs)
    cuts = [0, *((a[-1].end + b[0].start) // 2 for a, b in pairwise(pieces)), length]
    extra, found = torch.zeros(length, dtype=torch.bool), []
    for token in alignment.extra + alignment.foreign:
        extra[token.start : token.end] = True
    for chunk, (first, last) in zip(pieces, pairwise(cuts), strict=False):
        span = slice(max(chunk[0].start - MARGIN, first), min(chunk[-1].end + MARGIN, last))
        said = [
            (tuple(s.phone for s in part), part is w.parts[-1] and words[w.index or 0].before_break)
            for w in chunk
            for part in w.parts
        ]
        frames = Frames(*(field[span] for field in acoustics[:4]))
        found.append(Excerpt(chunk, span.start, frames, extra[span], said))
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
    groups = [type(group)(*(field.cpu() for field in group)) for group in estimates]
    for row, (one, size) in enumerate(zip(batch, text.real.sum(1).tolist(), strict=True)):
        own = Estimates(*(_row(group, row, size) for group in groups))
        yield Scored(one.chunk, one.start, one.start + len(one.extra), _row(text, row, size), own)


def _row(group: Any, row: int, phones: int) -> Any:
    """One item of a tuple of tensors, without its padding."""
    pairs = group._asdict().items()
    return type(group)(*(x[row : row + 1, : None if k == "sentence" else phones] for k, x in pairs))
