"""Align a recording of any length with its script."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from capt import hmm
from capt.alignment import omissions
from capt.alignment.graphs import Costs, phone_loop, reading_graph
from capt.alignment.locate import Locator
from capt.alignment.segments import AlignedWord, Alignment, Segment, words_on_path
from capt.languages import SILENCE, PhoneSet, Word

WINDOW = 1500  # frames searched at once, so that cost grows with length and not with its square
UNSETTLED = 250  # frames at a window's end that the next window searches again
BEHIND, AHEAD = 60, 260  # words that a window searches; past them, the `Locator` takes over
SHORTEST_EXTRA = 4  # frames
PHONE_COST = 3.0  # nats for each sound that the phone loop hears
TOUCHING = 2  # frames; a shorter silence is no pause


def align(log_probs: Tensor, phones: PhoneSet, words: Sequence[Word], costs: Costs) -> Alignment:
    """`log_probs` is (T, phones), on the CPU."""
    recognised = free_phones(log_probs, phones)
    emissions = torch.cat([log_probs, _other_speech(log_probs, recognised, costs)], dim=1)
    sayings = _search(emissions, recognised, words, phones, costs)
    found = _settle(sayings, recognised, words, phones)
    doubted = list(omissions.gaps(sayings, len(words)))
    if len(found.spoken) == len(words):
        return found
    if sum(saying.index is None for saying in found.extra) >= max(2, len(found.spoken) / 6):
        # Words missing here and extra ones there are more likely words said badly.
        wary = replace(costs, skip=3 * costs.skip, stop=3 * costs.stop, add=2 * costs.add)
        sayings = _search(emissions, recognised, words, phones, wary)
    for run in doubted if costs.skip_margins else ():
        sayings = omissions.reconsidered(sayings, run, emissions, words, phones, costs)
    return _settle(sayings, recognised, words, phones)


def _settle(
    sayings: list[AlignedWord],
    recognised: list[Segment],
    words: Sequence[Word],
    phones: PhoneSet,
) -> Alignment:
    sayings = _absorb_fragments([replace(saying) for saying in sayings], recognised, phones)
    sayings = _absorb_foreign(sayings, words)
    said = _last_sayings(sayings)
    foreign = [saying for saying in said if words[saying.index or 0].foreign]
    counted = {id(saying) for saying in said}
    extra = [saying for saying in sayings if id(saying) not in counted]
    if foreign:
        extra = [t for t in extra if t.index is None or not words[t.index].foreign]
        recognised = [s for s in recognised if not any(t.start <= s.start < t.end for t in foreign)]
    spoken = [saying for saying in said if not words[saying.index or 0].foreign]
    return Alignment(spoken, extra, recognised, foreign)


def free_phones(log_probs: Tensor, phones: PhoneSet, cost: float = PHONE_COST) -> list[Segment]:
    """What a phone loop recognises, without its silences."""
    loop = phone_loop(len(phones), cost)
    arcs = hmm.viterbi(loop, log_probs[None])[0].arcs.numpy()
    arcs = arcs[loop.label[arcs] >= 0]
    starts = np.flatnonzero(arcs < len(phones)).tolist()
    runs = zip(starts, [*starts[1:], len(arcs)], strict=False)
    return [
        Segment(phones[arcs[start]], start, end) for start, end in runs if arcs[start] != SILENCE
    ]


def phones_between(recognised: list[Segment], start: int, end: int) -> list[Segment]:
    """The phones whose middles lie in these frames."""
    place = partial(bisect_left, recognised, key=lambda s: s.start + s.end - 1)
    low, high = place(2 * start), place(2 * end)
    return recognised[low:high]


def _other_speech(log_probs: Tensor, recognised: list[Segment], costs: Costs) -> Tensor:
    """(T, 3) the extra columns. They do a phone loop's work at the price of one state, by
    scoring the best phone of each frame and charging by the sounds that the loop heard.
    """
    share, onset = np.zeros((2, len(log_probs)), np.float32)
    for segment in recognised:
        share[segment.start : segment.end] = 1 / (segment.end - segment.start)
        onset[segment.start] = 1
    refund = costs.steal * share
    tolls = [
        costs.any_phone * np.where(share > 0, share, 0.2),
        costs.substitute + costs.steal - refund,
        (costs.swallow + costs.steal) * onset - refund + (share == 0),
    ]
    return log_probs[:, SILENCE + 1 :].amax(1, keepdim=True) - torch.from_numpy(np.stack(tolls, 1))


def _search(
    emissions: Tensor,
    recognised: list[Segment],
    words: Sequence[Word],
    phones: PhoneSet,
    costs: Costs,
) -> list[AlignedWord]:
    locator = Locator(words) if len(words) > BEHIND else None
    sayings: list[AlignedWord] = []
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
        (path,) = hmm.viterbi(reading.graph, emissions[None, frame:end])
        found = words_on_path(reading, path, frame, near.start)
        if jump or end == len(emissions):
            sayings, frame, word = sayings + found, end, jump[1] if jump else word
            continue
        settled = _settled(found, end - UNSETTLED, frame + WINDOW // 4)
        sayings += settled
        word = next((last.index + 1 for last in settled[::-1] if last.index is not None), word)
        frame = min([end - UNSETTLED] + [saying.start for saying in found[len(settled) :]])
        frame = max([frame] + [saying.end for saying in settled])
    return sayings


def _settled(sayings: list[AlignedWord], limit: int, least: int) -> list[AlignedWord]:
    """The takes that later audio cannot change; always those that start before `least`."""
    count = sum(saying.end <= limit or saying.start < least for saying in sayings)
    return sayings[:count]


def _absorb_fragments(
    sayings: list[AlignedWord], recognised: list[Segment], phones: PhoneSet
) -> list[AlignedWord]:
    """Other speech that is too little for a word is an added sound of the word it touches."""
    kept: list[AlignedWord] = []
    for saying, following in zip(sayings, [*sayings[1:], None], strict=False):
        if saying.index is None:
            sounds = phones_between(recognised, saying.start, saying.end)
            long_enough = saying.end - saying.start >= SHORTEST_EXTRA and bool(sounds)
            if not _is_wordlike(sounds, saying.end - saying.start, phones):
                if kept and saying.start - kept[-1].end < TOUCHING:
                    kept[-1].end = saying.end
                    continue
                if following and following.start - saying.end < TOUCHING:
                    following.start = saying.start
                    continue
                if not long_enough:
                    continue
        kept.append(saying)
    return kept


def _absorb_foreign(sayings: list[AlignedWord], words: Sequence[Word]) -> list[AlignedWord]:
    """Other speech next to a word of another language is part of that word."""
    kept: list[AlignedWord] = []
    for saying in sayings:
        pair = (kept[-1].index, saying.index) if kept else ()
        known = [index for index in pair if index is not None]
        if len(known) == 1 and words[known[0]].foreign:
            kept[-1] = AlignedWord(known[0], kept[-1].start, saying.end)
        else:
            kept.append(saying)
    return kept


def _is_wordlike(sounds: list[Segment], frames: int, phones: PhoneSet) -> bool:
    """A syllable, but not the brief vowel that learners put after a final consonant."""
    vowels = [sound.phone for sound in sounds if phones.is_vowel(sound.phone)]
    if not vowels:
        return len(sounds) > 1 and frames >= 2 * SHORTEST_EXTRA
    brief = len(sounds) == 1 and phones.info(vowels[0]).kind == "weak vowel"
    return frames >= SHORTEST_EXTRA - 1 + 2 * brief


def _last_sayings(sayings: list[AlignedWord]) -> list[AlignedWord]:
    """The most words that are in the text's order; of a word said twice, the later take."""
    ends: list[int] = []  # the lowest word that a run of each length can end on
    runs: list[Any] = [None]  # and that run, as a linked list
    for saying in sayings:
        if saying.index is not None:
            length = bisect_left(ends, saying.index)
            ends[length : length + 1] = [saying.index]
            runs[length + 1 : length + 2] = [(saying, runs[length])]
    chosen, run = [], runs[-1]
    while run:
        chosen.append(run[0])
        run = run[1]
    return chosen[::-1]
