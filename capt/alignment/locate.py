"""Find the place in a long text that a reader has jumped to, from the phones that were heard."""

from collections import defaultdict
from itertools import pairwise

from capt.alignment.segments import Segment
from capt.languages import Words, bare

RUN = 5  # phones that must match in a row
LEAST_RUNS = 10
COMMON = 20  # a run that the text has more often says nothing
DRIFT = 16  # phones by which what is heard may run ahead of the text or behind it
LINE_BREAK = 10  # frames of silence


class Locator:
    def __init__(self, words: Words) -> None:
        self.word_of = [index for index, word in enumerate(words) for _ in word.phones]
        self.places: dict[tuple[str, ...], list[int]] = defaultdict(list)
        phones = [bare(phone) for word in words for phone in word.phones]
        for at in range(len(phones) - RUN + 1):
            self.places[tuple(phones[at : at + RUN])].append(at)

    def jump(self, recognised: list[Segment], near: range) -> tuple[int, int] | None:
        """(frame, word) from which the speech follows the text outside the `near` words, if any."""
        phones, here = [segment.phone for segment in recognised], set()
        far: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for at in range(len(phones) - RUN + 1):
            places = self.places.get(tuple(phones[at : at + RUN]), [])
            if any(self.word_of[place] in near for place in places):
                here.add(at)
            for place in places if at not in here and len(places) <= COMMON else ():
                for offset in (0, 1):  # in two bins, so that no edge splits a match
                    far[(place - at) // DRIFT + offset].append((at, place))
        best = max(far.values(), key=len, default=[])
        if len(best) < max(LEAST_RUNS, sum(at > best[0][0] for at in here) if best else 0):
            return None
        at, place = best[0]
        back = _since_pause(recognised[max(at - 30, 0) : at + 1])
        return recognised[at - back].start, self.word_of[max(place - back, 0)]


def _since_pause(recognised: list[Segment]) -> int:
    """Phones before the last one since a pause, as the first match may lie some way into a line."""
    gaps = [b.start - a.end for a, b in pairwise(recognised)][::-1]
    return next((back for back, gap in enumerate(gaps) if gap >= LINE_BREAK), len(gaps))
