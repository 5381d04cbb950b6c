"""Align recordings of any length with their scripts."""

from bisect import bisect_left
from collections.abc import Generator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from capt import hmm
from capt.alignment.graphs import Costs, phone_loop, reading_graph
from capt.alignment.locate import Locator
from capt.alignment.segments import AlignedWord, Alignment, Segment, words_on_path
from capt.backend import slices
from capt.languages import SILENCE, PhoneSet, Words

WINDOW = 1500  # frames searched at once, so that cost grows with length and not with its square
UNSETTLED = 250  # frames at a window's end that the next window searches again
BEHIND, AHEAD = 60, 260  # words that a window searches; past them, the `Locator` takes over
SHORTEST_EXTRA = 4  # frames
SHORTEST_FILLER = 10  # frames of a weak vowel that make a word of it, such as "uh"
PHONE_COST = 3.0  # nats for each sound that the phone loop hears
MISREAD = 4  # the most words that other speech at a reading's start is taken to stand for
TOUCHING = 2  # frames; a shorter silence is no pause


T = TypeVar("T")
# A search asks for the best path through a graph over some emissions (T, C), and is sent it.
Request = tuple[hmm.Graph, Tensor]
Search = Generator[Request, hmm.Path, T]


def align(
    given: Sequence[tuple[Tensor, Words]], phones: PhoneSet, costs: Costs, device: Any = "cpu"
) -> list[Alignment]:
    """Align each text to its CPU posteriors (T, phones), allowing skips, repeats and additions.

    The recordings take their steps together, so that each step is one batch on the `device`.
    """
    searches = dict(enumerate(_align(*pair, phones, costs) for pair in given))
    waiting, found = {at: next(search) for at, search in searches.items()}, {}
    while waiting:
        slices.pause()
        for at, path in _best_paths(waiting, device).items():
            try:
                waiting[at] = searches[at].send(path)
            except StopIteration as finished:
                found[at] = finished.value
                del waiting[at]
    return [found[at] for at in searches]


def _best_paths(requests: dict[int, Request], device: Any) -> dict[int, hmm.Path]:
    """For the first request, and for all that can share its batch without much padding."""
    first, (_, emissions) = next(iter(requests.items()))
    fits = (
        at
        for at, (_, x) in requests.items()
        if len(x) <= WINDOW and x.shape[1] == emissions.shape[1]
    )
    chosen = list(fits) if len(emissions) <= WINDOW else [first]
    graphs, frames = zip(*(requests[at] for at in chosen), strict=True)
    batch = pad_sequence(list(frames), batch_first=True).to(device)
    return dict(zip(chosen, hmm.viterbi(graphs, batch, [len(x) for x in frames]), strict=True))


def _align(log_probs: Tensor, words: Words, phones: PhoneSet, costs: Costs) -> Search[Alignment]:
    recognised = _heard((yield phone_loop(len(phones), PHONE_COST), log_probs), phones)
    emissions = _with_other_speech(log_probs, recognised, costs)
    tokens = yield from _search(emissions, recognised, words, phones, costs)
    return _settle(tokens, recognised, words, phones)


def search_from(
    log_probs: Tensor,
    recognised: list[Segment],
    words: Words,
    start: int,
    phones: PhoneSet,
    costs: Costs,
    open_start: bool = False,
) -> list[AlignedWord]:
    """One window's tokens, for a reader who is before the word `start`, and may stop anywhere."""
    emissions = _with_other_speech(log_probs, recognised, costs)
    reading = reading_graph(words, phones, costs, True, start, open_start)
    (path,) = hmm.viterbi(reading.graph, emissions[None])
    return _absorb_fragments(words_on_path(reading, path), recognised, phones)


def first_word(
    log_probs: Tensor, words: Words, expected: int, phones: PhoneSet, costs: Costs
) -> int:
    """The word at which a reading begins that may begin anywhere, but is `expected` at one."""
    heard = free_phones(log_probs, phones)
    tokens = search_from(log_probs, heard, words, expected, phones, costs, open_start=True)
    if not (said := _last_tokens(tokens)):
        return expected
    first, follows_speech = said[0].index or 0, said[0] is not tokens[0]
    return expected if follows_speech and 0 < first - expected <= MISREAD else first


def _settle(
    tokens: list[AlignedWord], recognised: list[Segment], words: Words, phones: PhoneSet
) -> Alignment:
    tokens = _absorb_fragments(tokens, recognised, phones)
    tokens = _absorb_foreign(tokens, words)
    said = _last_tokens(tokens)
    foreign = [token for token in said if words[token.index or 0].foreign]
    counted = {id(token) for token in said}
    extra = [token for token in tokens if id(token) not in counted]
    if foreign:
        extra = [t for t in extra if t.index is None or not words[t.index].foreign]
        recognised = [s for s in recognised if not any(t.start <= s.start < t.end for t in foreign)]
    spoken = [token for token in said if not words[token.index or 0].foreign]
    return Alignment(spoken, extra, recognised, foreign)


def free_phones(log_probs: Tensor, phones: PhoneSet) -> list[Segment]:
    """What a phone loop recognises, without its silences."""
    return _heard(hmm.viterbi(phone_loop(len(phones), PHONE_COST), log_probs[None])[0], phones)


def _heard(path: hmm.Path, phones: PhoneSet) -> list[Segment]:
    arcs = path.arcs.numpy()
    arcs = arcs[phone_loop(len(phones), PHONE_COST).label[arcs] >= 0]
    starts = np.flatnonzero(arcs < len(phones)).tolist()
    runs = zip(starts, [*starts[1:], len(arcs)], strict=False)
    return [Segment(phones[arcs[a]], a, b) for a, b in runs if arcs[a] != SILENCE]


def phones_between(recognised: list[Segment], start: int, end: int) -> list[Segment]:
    """The phones whose middles lie in these frames."""
    place = partial(bisect_left, recognised, key=lambda s: s.start + s.end - 1)
    low, high = place(2 * start), place(2 * end)
    return recognised[low:high]


def _with_other_speech(log_probs: Tensor, recognised: list[Segment], costs: Costs) -> Tensor:
    share, onset = np.zeros((2, len(log_probs)), np.float32)
    for segment in recognised:
        share[segment.start : segment.end] = 1 / (segment.end - segment.start)
        onset[segment.start] = 1
    return reading_emissions(log_probs, torch.from_numpy(share), torch.from_numpy(onset), costs)


def reading_emissions(log_probs: Tensor, share: Tensor, onset: Tensor, costs: Costs) -> Tensor:
    """(T, phones + 3). The three are for speech outside the text: any speech, and the start and
    the rest of a wrong sound. Each is the frame's best phone, less a penalty by the phones that
    were recognised: by each frame's `share` (T,) of one, and whether it is the `onset` of one.
    """
    refund = costs.steal * share  # a whole recognised phone earns `steal` back
    penalties = [
        costs.any_phone * share.where(share > 0, 0.2),
        costs.substitute + costs.steal - refund,
        (costs.swallow + costs.steal) * onset - refund + (share == 0).float(),
    ]
    best = log_probs[:, SILENCE + 1 :].amax(1, keepdim=True)
    return torch.cat([log_probs, best - torch.stack(penalties, 1)], dim=1)


def _search(
    emissions: Tensor, recognised: list[Segment], words: Words, phones: PhoneSet, costs: Costs
) -> Search[list[AlignedWord]]:
    locator = Locator(words) if len(words) > BEHIND else None
    tokens: list[AlignedWord] = []
    frame, word, jumped = 0, 0, False
    while frame < len(emissions):
        end, near = min(frame + WINDOW, len(emissions)), range(max(word - BEHIND, 0), word + AHEAD)
        # A line that starts at the very edge of the window's words runs past it.
        sure = range(near.start, near.stop - BEHIND)
        heard = phones_between(recognised, frame, end)
        jump = locator.jump(heard, sure) if locator and not jumped else None
        end, jumped = max(jump[0], frame) if jump else end, bool(jump)
        nearby, open_end = words[near.start : near.stop], end < len(emissions)
        reading = reading_graph(nearby, phones, costs, open_end, word - near.start)
        path = yield reading.graph, emissions[frame:end]
        found = words_on_path(reading, path, frame, near.start)
        if jump or end == len(emissions):
            tokens, frame, word = tokens + found, end, jump[1] if jump else word
            continue
        settled = _settled(found, end - UNSETTLED, frame + WINDOW // 4)
        tokens += settled
        word = next((last.index + 1 for last in settled[::-1] if last.index is not None), word)
        frame = min([end - UNSETTLED] + [token.start for token in found[len(settled) :]])
        frame = max([frame] + [token.end for token in settled])
    return tokens


def _settled(tokens: list[AlignedWord], limit: int, least: int) -> list[AlignedWord]:
    """The words that later audio cannot change: they end by `limit`, or start before `least`."""
    count = sum(token.end <= limit or token.start < least for token in tokens)
    return tokens[:count]


def _absorb_fragments(
    tokens: list[AlignedWord], recognised: list[Segment], phones: PhoneSet
) -> list[AlignedWord]:
    """Other speech that is too little for a word is an added sound of the word it touches."""
    kept: list[AlignedWord] = []
    for token, following in zip(tokens, [*tokens[1:], None], strict=False):
        if token.index is None:
            sounds = phones_between(recognised, token.start, token.end)
            long_enough = token.end - token.start >= SHORTEST_EXTRA and bool(sounds)
            if not _is_wordlike(sounds, token.end - token.start, phones):
                if kept and token.start - kept[-1].end < TOUCHING:
                    kept[-1].end = token.end
                    continue
                if following and following.start - token.end < TOUCHING:
                    following.start = token.start
                    continue
                if not long_enough:
                    continue
        kept.append(token)
    return kept


def _absorb_foreign(tokens: list[AlignedWord], words: Words) -> list[AlignedWord]:
    """Other speech next to a word of another language is part of that word."""
    kept: list[AlignedWord] = []
    for token in tokens:
        pair = (kept[-1].index, token.index) if kept else ()
        known = [index for index in pair if index is not None]
        if len(known) == 1 and words[known[0]].foreign:
            kept[-1] = AlignedWord(known[0], kept[-1].start, token.end)
        else:
            kept.append(token)
    return kept


def _is_wordlike(sounds: list[Segment], frames: int, phones: PhoneSet) -> bool:
    kinds = [phones.info(sound.phone).kind for sound in sounds]
    vowels = sum(phones.is_vowel(sound.phone) for sound in sounds)
    return is_wordlike(len(sounds), vowels, kinds.count("weak vowel"), frames)


def is_wordlike(sounds: Any, vowels: Any, weak: Any, frames: Any) -> Any:
    """A syllable, but not the brief weak vowel that learners put after a final consonant.

    The numbers of each may be tensors.
    """
    is_hiss = (vowels == 0) & (sounds > 1) & (frames >= 2 * SHORTEST_EXTRA)
    is_enough = (sounds > 1) | (weak == 0) | (frames >= SHORTEST_FILLER)
    return is_hiss | ((vowels > 0) & (frames >= SHORTEST_EXTRA - 1) & is_enough)


def _last_tokens(tokens: list[AlignedWord]) -> list[AlignedWord]:
    """The longest run of words in the text's order. Of a word said twice, the later one counts."""
    ends: list[int] = []  # the lowest word that a run of each length can end on
    runs: list[Any] = [None]  # and that run, as a linked list
    for token in tokens:
        if token.index is not None:
            length = bisect_left(ends, token.index)
            ends[length : length + 1] = [token.index]
            runs[length + 1 : length + 2] = [(token, runs[length])]
    chosen, run = [], runs[-1]
    while run:
        chosen.append(run[0])
        run = run[1]
    return chosen[::-1]
