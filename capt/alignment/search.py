"""Align a recording of any length with its script."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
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
    aligned_words = _search(emissions, recognised, words, phones, costs)
    found, doubted = (
        _settle(aligned_words, recognised, words, phones),
        list(omissions.gaps(aligned_words, len(words))),
    )
    if len(found.spoken) == len(words):
        return found
    if sum(aligned.index is None for aligned in found.extra) >= max(2, len(found.spoken) / 6):
        # Words missing here and extra ones there are more likely words said badly.
        wary = replace(costs, skip=3 * costs.skip, stop=3 * costs.stop, add=2 * costs.add)
        aligned_words = _search(emissions, recognised, words, phones, wary)
    for run in doubted if costs.skip_margins else ():
        aligned_words = omissions.reconsidered(aligned_words, run, emissions, words, phones, costs)
    return _settle(aligned_words, recognised, words, phones)


def _settle(
    aligned_words: list[AlignedWord],
    recognised: list[Segment],
    words: Sequence[Word],
    phones: PhoneSet,
) -> Alignment:
    aligned_words = _absorb_fragments(
        [replace(aligned) for aligned in aligned_words], recognised, phones
    )
    aligned_words = _absorb_foreign(aligned_words, words)
    said = _last_sayings(aligned_words)
    foreign = [aligned for aligned in said if words[aligned.index or 0].foreign]
    counted = {id(aligned) for aligned in said}
    extra = [aligned for aligned in aligned_words if id(aligned) not in counted]
    if foreign:
        extra = [t for t in extra if t.index is None or not words[t.index].foreign]
        recognised = [s for s in recognised if not any(t.start <= s.start < t.end for t in foreign)]
    spoken = [aligned for aligned in said if not words[aligned.index or 0].foreign]
    return Alignment(spoken, extra, recognised, foreign)


def free_phones(log_probs: Tensor, phones: PhoneSet, cost: float = PHONE_COST) -> list[Segment]:
    """What a phone loop recognises, without its silences."""
    loop = phone_loop(len(phones), cost)
    arcs = hmm.viterbi(loop, log_probs[None])[0].arcs.numpy()
    arcs = arcs[loop.label[arcs] >= 0]
    starts = np.flatnonzero(arcs < len(phones)).tolist()
    return [
        Segment(phones[arcs[start]], start, end)
        for start, end in zip(starts, [*starts[1:], len(arcs)], strict=False)
        if arcs[start] != SILENCE
    ]


def phones_between(recognised: list[Segment], start: int, end: int) -> list[Segment]:
    """The phones whose middles lie in these frames."""
    low, high = (
        bisect_left(recognised, 2 * t, key=lambda s: s.start + s.end - 1) for t in (start, end)
    )
    return recognised[low:high]


def _other_speech(log_probs: Tensor, recognised: list[Segment], costs: Costs) -> Tensor:
    """(T, 3) the extra columns. They do a phone loop's work at the price of one state, by
    scoring the best phone of each frame and charging by the sounds that the loop heard.
    """
    share, onset = np.zeros((2, len(log_probs)), np.float32)
    for segment in recognised:
        share[segment.start : segment.end], onset[segment.start] = (
            1 / (segment.end - segment.start),
            1,
        )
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
    aligned_words: list[AlignedWord] = []
    frame, word, jumped = 0, 0, False
    while frame < len(emissions):
        end, near = min(frame + WINDOW, len(emissions)), range(max(word - BEHIND, 0), word + AHEAD)
        sure = range(
            near.start, near.stop - BEHIND
        )  # a line that starts at the very edge runs past it
        jump = (
            locator.jump(phones_between(recognised, frame, end), sure)
            if locator and not jumped
            else None
        )
        end, jumped = max(jump[0], frame) if jump else end, bool(jump)
        reading = reading_graph(
            words[near.start : near.stop],
            phones,
            costs,
            end < len(emissions),
            word - near.start,
        )
        (path,) = hmm.viterbi(reading.graph, emissions[None, frame:end])
        found = words_on_path(reading, path, frame, near.start)
        if jump or end == len(emissions):
            aligned_words, frame, word = aligned_words + found, end, jump[1] if jump else word
            continue
        settled = _settled(found, end - UNSETTLED, frame + WINDOW // 4)
        aligned_words += settled
        word = next(
            (aligned.index + 1 for aligned in settled[::-1] if aligned.index is not None), word
        )
        frame = min([end - UNSETTLED] + [aligned.start for aligned in found[len(settled) :]])
        frame = max([frame] + [aligned.end for aligned in settled])
    return aligned_words


def _settled(aligned_words: list[AlignedWord], limit: int, least: int) -> list[AlignedWord]:
    """The takes that later audio cannot change; always those that start before `least`."""
    count = sum(aligned.end <= limit or aligned.start < least for aligned in aligned_words)
    return aligned_words[:count]


def _absorb_fragments(
    aligned_words: list[AlignedWord], recognised: list[Segment], phones: PhoneSet
) -> list[AlignedWord]:
    """Other speech that is too little for a word is an added sound of the word it touches."""
    kept: list[AlignedWord] = []
    for aligned, following in zip(aligned_words, [*aligned_words[1:], None], strict=False):
        if aligned.index is None:
            sounds = phones_between(recognised, aligned.start, aligned.end)
            long_enough = aligned.end - aligned.start >= SHORTEST_EXTRA and bool(sounds)
            if not _is_wordlike(sounds, aligned.end - aligned.start, phones):
                if kept and aligned.start - kept[-1].end < TOUCHING:
                    kept[-1].end = aligned.end
                    continue
                if following and following.start - aligned.end < TOUCHING:
                    following.start = aligned.start
                    continue
                if not long_enough:
                    continue
        kept.append(aligned)
    return kept


def _absorb_foreign(aligned_words: list[AlignedWord], words: Sequence[Word]) -> list[AlignedWord]:
    """Other speech next to a word of another language is part of that word."""
    kept: list[AlignedWord] = []
    for aligned in aligned_words:
        pair = (kept[-1].index, aligned.index) if kept else ()
        known = [index for index in pair if index is not None]
        if len(known) == 1 and words[known[0]].foreign:
            kept[-1] = AlignedWord(known[0], kept[-1].start, aligned.end)
        else:
            kept.append(aligned)
    return kept


def _is_wordlike(sounds: list[Segment], frames: int, phones: PhoneSet) -> bool:
    """A syllable, but not the brief vowel that learners put after a final consonant."""
    vowels = [sound.phone for sound in sounds if phones.is_vowel(sound.phone)]
    if not vowels:
        return len(sounds) > 1 and frames >= 2 * SHORTEST_EXTRA
    brief = len(sounds) == 1 and phones.info(vowels[0]).kind == "weak vowel"
    return frames >= SHORTEST_EXTRA - 1 + 2 * brief


def _last_sayings(aligned_words: list[AlignedWord]) -> list[AlignedWord]:
    """The most words that are in the text's order; of a word said twice, the later take."""
    ends: list[int] = []  # the lowest word that a run of each length can end on
    runs: list[Any] = [None]  # and that run, as a linked list
    for aligned in aligned_words:
        if aligned.index is not None:
            length = bisect_left(ends, aligned.index)
            ends[length : length + 1] = [aligned.index]
            runs[length + 1 : length + 2] = [(aligned, runs[length])]
    chosen, run = [], runs[-1]
    while run:
        chosen.append(run[0])
        run = run[1]
    return chosen[::-1]
