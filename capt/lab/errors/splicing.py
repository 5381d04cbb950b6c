"""Make an error in the audio, with a phone that the same speaker said somewhere else."""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from capt.lab import FeatureCache, Recording, Recordings
from capt.lab.errors.drafts import FADE, PAUSE, RIGHT, STEP, WRONG, Draft, Sound, cut, marks_of
from capt.lab.errors.slips import Slip
from capt.lab.training.data import Alignments
from capt.languages import UNKNOWN, PhoneSet, bare

CANDIDATES = 120  # donors that are compared
SHORTEST = 4  # steps of 10 ms; a shorter phone may hardly have been said
EVENNESS = 0.75  # at 1, a rare phone gets as many errors in all as a common one
BLENDED, ACCENTED = 0.12, 50.0  # the share of splices that mix the two phones; and their mark


class Donor(NamedTuple):
    source: Recording
    phones: tuple[str, str, str]  # the one before, itself with its stress, and the one after
    edges: tuple[int, int, int, int]  # steps: the middle of the one before, its own ends, and so on

    @property
    def length(self) -> int:
        return (self.edges[2] - self.edges[1]) * STEP


class Splicer:
    def __init__(
        self, cache: FeatureCache, recordings: Recordings, aligned: Alignments, phones: PhoneSet
    ) -> None:
        self.cache, self.phones = cache, phones
        self.donors: dict[tuple[str, int, str], list[Donor]] = defaultdict(list)
        for item in recordings:
            for donor in _donors(item, aligned):
                self.donors[item.speaker, item.voice, bare(donor.phones[1])].append(donor)
        self.rarity = _rarities(bare(row[2]) for item in recordings for row in aligned[item.id])

    def make(self, draft: Draft, word: list[Sound], slip: Slip, rng: random.Random) -> None:
        """In place. Nothing changes if the speaker never said the phone that is needed."""
        at = draft.sounds.index(word[min(slip.position, len(word) - 1)])
        sound = draft.sounds[at]
        if slip.said is None:
            sound.pieces, sound.said, sound.mark, sound.is_made = [], None, WRONG, True
        elif slip.expected is None:
            at += slip.position == len(word)
            draft.sounds.insert(at, Sound([], slip.said, None, sound.word, WRONG, True))
            if not self._splice(draft, at, slip.said, False, rng):
                del draft.sounds[at]
        elif self._splice(draft, at, slip.said, blend := rng.random() < BLENDED, rng):
            sound.said, sound.mark = (UNKNOWN, ACCENTED) if blend else (slip.said, WRONG)
            sound.is_made = True

    def disguise(self, draft: Draft, sound: Sound, rng: random.Random) -> None:
        """Splice in the same phone, or the network would learn to find the edit."""
        at = draft.sounds.index(sound)
        self._splice(draft, at, sound.said or PAUSE, rng.random() < BLENDED, rng)

    def _splice(self, draft: Draft, at: int, phone: str, blend: bool, rng: random.Random) -> bool:
        sound, beside = draft.sounds[at], (draft.sounds[:at][-1:], draft.sounds[at + 1 :][:1])
        context = [bare(side[0].said or UNKNOWN) if side else PAUSE for side in beside]
        pool = self.donors.get((draft.source.speaker, draft.source.voice, bare(phone)), [])
        itself = draft.source.id, sound.expected, sound.length
        pool = [d for d in pool if (d.source.id, d.phones[1], d.length) != itself]
        if not pool:
            return False
        some = pool if len(pool) <= CANDIDATES else rng.sample(pool, CANDIDATES)
        donor = max(some, key=lambda d: self._merit(d, phone, context, sound) + 1.5 * rng.random())
        samples, edges = np.pad(self.cache.samples(donor.source).numpy(), FADE), donor.edges
        around = [piece for one in (*beside[0], sound, *beside[1]) for piece in one.pieces]
        theirs = samples[max(edges[0] - 4, 0) * STEP : (edges[3] + 4) * STEP]
        samples *= np.clip(np.concatenate(around).std() / (theirs.std() + 1e-6), 0.6, 1.6)
        piece, sound.is_spliced = cut(samples, *edges[1:3]), True
        if blend:
            sound.pieces = [_blended(sound.pieces[0], piece, rng.uniform(0.4, 0.7))]
            return True
        sound.pieces = [piece]
        # Where a neighbour is the donor's too, join in its middle, and keep the donor's transition.
        for side, (near, span) in enumerate(zip(beside, (edges[:2], edges[2:]), strict=True)):
            if (
                near
                and context[side] == donor.phones[2 * side] != PAUSE
                and len(near[0].pieces) == 1
            ):
                own, half = near[0].pieces[0], near[0].length // 2
                halves = [own[: half + 2 * FADE], cut(samples, *span), own[half:]]
                near[0].pieces, near[0].is_spliced = halves[side : side + 2], True
        return True

    def _merit(self, donor: Donor, phone: str, context: list[str], replaced: Sound) -> float:
        merit = 1.5 * (donor.phones[1] == phone)  # the same stress
        for ours, theirs in zip(context, donor.phones[::2], strict=True):
            is_alike = (ours == PAUSE, self.phones.is_vowel(ours)) == (
                theirs == PAUSE,
                self.phones.is_vowel(theirs),
            )
            merit += 2 * (ours == theirs) + 1.5 * is_alike
        return merit - abs(math.log(donor.length / (replaced.length or 9 * STEP)))


def _rarities(phones: Iterable[str]) -> dict[str | None, float]:
    """A weight for each phone, which is higher for a rare one, and 1 on average in speech."""
    counts = Counter(phones)
    mean = sum(n ** (1 - EVENNESS) for n in counts.values()) / max(counts.total(), 1)
    return {phone: n**-EVENNESS / mean for phone, n in counts.items()}


def _donors(item: Recording, aligned: Alignments) -> Iterator[Donor]:
    """The phones that were said well, and long enough to be heard."""
    rows = aligned[item.id]
    marks = marks_of(item, rows)
    for at, (_, _, phone, start, end) in enumerate(rows):
        if marks[at] != RIGHT or end - start < SHORTEST:
            continue
        names, middles = [PAUSE, PAUSE], [start, end]
        for side, other in enumerate((at - 1, at + 1)):
            if 0 <= other < len(rows) and rows[other][4 - side] == middles[side]:
                names[side] = bare(rows[other][2]) if marks[other] == RIGHT else "?!"
                middles[side] = sum(rows[other][3:]) // 2
        yield Donor(item, (names[0], phone, names[1]), (middles[0], start, end, middles[1]))


def _blended(own: np.ndarray, other: np.ndarray, share: float) -> np.ndarray:
    """The two laid over each other, as long as the shorter one."""
    length = min(len(own), len(other))
    own, other = (x[(len(x) - length) // 2 :][:length] for x in (own, other))
    return (1 - share) ** 0.5 * own + share**0.5 * other
