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
from capt.alignment.segments import Alignment, Segment, Take, takes_of
from capt.text.phones import SILENCE, Phones, is_vowel
from capt.text.script import Word

WINDOW = 1500  # frames searched at once, so that cost grows with length and not with its square
UNSETTLED = 250  # frames at a window's end that the next window searches again
BEHIND, AHEAD = 60, 260  # words that a window searches; past them, the `Locator` takes over
SHORTEST_EXTRA = 4  # frames
PHONE_COST = 3.0  # nats for each sound that the phone loop hears
TOUCHING = 2  # frames; a shorter silence is no pause


def align(log_probs: Tensor, phones: Phones, words: Sequence[Word], costs: Costs) -> Alignment:
    """`log_probs` is (T, phones), on the CPU."""
    heard = free_phones(log_probs, phones)
    emissions = torch.cat([log_probs, _other_speech(log_probs, heard, costs)], dim=1)
    takes = _search(emissions, heard, words, costs)
    found, doubted = _settle(takes, heard, words), list(omissions.gaps(takes, len(words)))
    if len(found.spoken) == len(words):
        return found
    if sum(take.word is None for take in found.extra) >= max(2, len(found.spoken) / 6):
        # Words missing here and extra ones there are more likely words said badly.
        wary = replace(costs, skip=3 * costs.skip, stop=3 * costs.stop, add=2 * costs.add)
        takes = _search(emissions, heard, words, wary)
    for run in doubted if costs.skip_margins else ():
        takes = omissions.reconsidered(takes, run, emissions, words, costs)
    return _settle(takes, heard, words)


def _settle(takes: list[Take], heard: list[Segment], words: Sequence[Word]) -> Alignment:
    takes = _absorb_fragments([replace(take) for take in takes], heard)
    takes = _absorb_foreign(takes, words)
    said = _last_takes(takes)
    foreign = [take for take in said if words[take.word or 0].foreign]
    counted = {id(take) for take in said}
    extra = [take for take in takes if id(take) not in counted]
    if foreign:
        extra = [t for t in extra if t.word is None or not words[t.word].foreign]
        heard = [s for s in heard if not any(t.start <= s.start < t.end for t in foreign)]
    spoken = [take for take in said if not words[take.word or 0].foreign]
    return Alignment(spoken, extra, heard, foreign)


def free_phones(log_probs: Tensor, phones: Phones, cost: float = PHONE_COST) -> list[Segment]:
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


def heard_between(heard: list[Segment], start: int, end: int) -> list[Segment]:
    """The phones whose middles lie in these frames."""
    low, high = (bisect_left(heard, 2 * t, key=lambda s: s.start + s.end - 1) for t in (start, end))
    return heard[low:high]


def _other_speech(log_probs: Tensor, heard: list[Segment], costs: Costs) -> Tensor:
    """(T, 3) the extra columns. They do a phone loop's work at the price of one state, by
    scoring the best phone of each frame and charging by the sounds that the loop heard.
    """
    share, onset = np.zeros((2, len(log_probs)), np.float32)
    for segment in heard:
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
    emissions: Tensor, heard: list[Segment], words: Sequence[Word], costs: Costs
) -> list[Take]:
    locator = Locator(words) if len(words) > BEHIND else None
    takes: list[Take] = []
    frame, word, jumped = 0, 0, False
    while frame < len(emissions):
        end, near = min(frame + WINDOW, len(emissions)), range(max(word - BEHIND, 0), word + AHEAD)
        sure = range(
            near.start, near.stop - BEHIND
        )  # a line that starts at the very edge runs past it
        jump = (
            locator.jump(heard_between(heard, frame, end), sure) if locator and not jumped else None
        )
        end, jumped = max(jump[0], frame) if jump else end, bool(jump)
        reading = reading_graph(
            words[near.start : near.stop],
            emissions.shape[1] - 3,
            costs,
            end < len(emissions),
            word - near.start,
        )
        (path,) = hmm.viterbi(reading.graph, emissions[None, frame:end])
        found = takes_of(reading, path, frame, near.start)
        if jump or end == len(emissions):
            takes, frame, word = takes + found, end, jump[1] if jump else word
            continue
        settled = _settled(found, end - UNSETTLED, frame + WINDOW // 4)
        takes += settled
        word = next((take.word + 1 for take in settled[::-1] if take.word is not None), word)
        frame = min([end - UNSETTLED] + [take.start for take in found[len(settled) :]])
        frame = max([frame] + [take.end for take in settled])
    return takes


def _settled(takes: list[Take], limit: int, least: int) -> list[Take]:
    """The takes that later audio cannot change; always those that start before `least`."""
    count = sum(take.end <= limit or take.start < least for take in takes)
    return takes[:count]


def _absorb_fragments(takes: list[Take], heard: list[Segment]) -> list[Take]:
    """Other speech that is too little for a word is an added sound of the word it touches."""
    kept: list[Take] = []
    for take, following in zip(takes, [*takes[1:], None], strict=False):
        if take.word is None:
            sounds = heard_between(heard, take.start, take.end)
            long_enough = take.end - take.start >= SHORTEST_EXTRA and bool(sounds)
            if not _is_wordlike(sounds, take.end - take.start):
                if kept and take.start - kept[-1].end < TOUCHING:
                    kept[-1].end = take.end
                    continue
                if following and following.start - take.end < TOUCHING:
                    following.start = take.start
                    continue
                if not long_enough:
                    continue
        kept.append(take)
    return kept


def _absorb_foreign(takes: list[Take], words: Sequence[Word]) -> list[Take]:
    """Other speech next to a word of another language is part of that word."""
    kept: list[Take] = []
    for take in takes:
        pair = (kept[-1].word, take.word) if kept else ()
        known = [index for index in pair if index is not None]
        if len(known) == 1 and words[known[0]].foreign:
            kept[-1] = Take(known[0], kept[-1].start, take.end)
        else:
            kept.append(take)
    return kept


def _is_wordlike(sounds: list[Segment], frames: int) -> bool:
    """A syllable, but not the brief vowel that learners put after a final consonant."""
    vowels = [sound.phone for sound in sounds if is_vowel(sound.phone)]
    if not vowels:
        return len(sounds) > 1 and frames >= 2 * SHORTEST_EXTRA
    brief = len(sounds) == 1 and vowels[0] in ("AH", "IH", "UH")
    return frames >= SHORTEST_EXTRA - 1 + 2 * brief


def _last_takes(takes: list[Take]) -> list[Take]:
    """The most words that are in the text's order; of a word said twice, the later take."""
    ends: list[int] = []  # the lowest word that a run of each length can end on
    runs: list[Any] = [None]  # and that run, as a linked list
    for take in takes:
        if take.word is not None:
            length = bisect_left(ends, take.word)
            ends[length : length + 1] = [take.word]
            runs[length + 1 : length + 2] = [(take, runs[length])]
    chosen, run = [], runs[-1]
    while run:
        chosen.append(run[0])
        run = run[1]
    return chosen[::-1]
