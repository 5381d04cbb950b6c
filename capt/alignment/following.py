"""Follow a reader as they speak. Each search goes on from the last word that is settled."""

from itertools import takewhile

from torch import Tensor

from capt.alignment.graphs import Costs
from capt.alignment.locate import Locator
from capt.alignment.search import free_phones, search_from
from capt.alignment.segments import AlignedWord, Segment
from capt.languages import PhoneSet, Words

BEHIND, AHEAD = 12, 40  # words that are searched; past them, the `Locator` takes over
HOLD = 12  # frames after a word's end, before it is settled
UNSETTLED = 300  # the most frames that are searched again
SURE = 7  # sounds of the text in a row, which show that a reader has skipped to them
LAST = 2  # words that may be skipped on the way to the last, with nothing to follow it


class Follower:
    def __init__(self, words: Words, phones: PhoneSet, costs: Costs) -> None:
        self.words, self.phones, self.costs = words, phones, costs
        self.locator = Locator(words) if len(words) > AHEAD else None
        self.frame = 0  # the first that is not settled
        self.place = 0  # the word that comes next; a reader may go back
        self.passed = 0  # how many words lie behind the furthest place

    def step(self, log_probs: Tensor, resting: bool) -> list[AlignedWord]:
        """From the posteriors (T, phones) since `frame`, the new words that are now settled."""
        heard = free_phones(log_probs, self.phones)
        now, start = self.frame + len(log_probs), self._start(heard)
        near = range(max(start - BEHIND, 0), start + AHEAD)
        nearby = self.words[near.start : near.stop]
        found = search_from(log_probs, heard, nearby, start - near.start, self.phones, self.costs)
        tokens, settled, doubts = [x.shifted(self.frame, near.start) for x in found], [], 0
        for at, token in enumerate(takewhile(lambda x: x.end <= now - HOLD, tokens)):
            if (index := token.index) is None or not self._is_sure(tokens[at:], doubts, resting):
                doubts += 1
                continue
            settled += [token] * (index >= self.passed)
            self.frame, self.place, self.passed = token.end, index + 1, max(self.passed, index + 1)
            doubts = 0
        self.frame = max(self.frame, now - UNSETTLED)
        return settled

    def _start(self, heard: list[Segment]) -> int:
        """The word at which the search begins."""
        if not self.locator:
            return self.place
        near = range(self.place - BEHIND, self.place + AHEAD - BEHIND)
        jump = self.locator.jump(heard, near)
        return jump[1] if jump else self.place

    def _is_sure(self, tokens: list[AlignedWord], doubts: int, resting: bool) -> bool:
        """Of the first word. Any chatter holds an "a" or a "the", and a word that is passed cannot
        be taken back. So after a skip, or `doubts` tokens of other speech, more must follow.
        """
        first = tokens[0].index or 0
        run = [x for _, x in takewhile(lambda x: x[1].index == x[0], enumerate(tokens, first))]
        sounds = sum(s.end > s.start for token in run for s in token.segments)
        skipped, ends = max(first - self.passed, 0), first + len(run) == len(self.words)
        is_next = not skipped and not doubts
        needed = min(2 + 2 * max(skipped, bool(doubts)), SURE)
        return is_next or sounds >= needed or (resting and ends and skipped <= LAST)
