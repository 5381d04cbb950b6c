"""What each phone of the spoken language sounds like in the speaker's first language."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from capt.alignment import Segment
from capt.languages import Pronunciation
from capt.recognition.accent import Confusions, phone_of

LEAST_SPELT = 20  # a spelling seen less often than this keeps its phone's rules


def associations(
    aligned: Sequence[Segment], recognised: Sequence[Segment]
) -> Iterator[tuple[str, Pronunciation]]:
    """Each aligned phone, with the recognised ones that lie in it by more than half."""
    for target in aligned:
        overlaps = ((s, min(s.end, target.end) - max(s.start, target.start)) for s in recognised)
        inside = (s for s, overlap in overlaps if 2 * overlap > s.end - s.start)
        yield target.phone, tuple(segment.phone for segment in inside)


def confusions(
    pairs: Iterable[tuple[str, Pronunciation]], alpha: float, graphemes: bool
) -> Confusions:
    """Equations 1 and 2. A phone that held none lay inside a longer one, and gives no rule."""
    counts: dict[str, Counter[Pronunciation]] = defaultdict(Counter)
    for unit, sequence in (pair for pair in pairs if pair[1]):
        for key in {phone_of(unit), unit} if graphemes else [phone_of(unit)]:
            counts[key][sequence] += 1
    return {
        unit: {
            sequence: count / counted.total()
            for sequence, count in counted.most_common()
            if count >= alpha * max(counted.values())
        }
        for unit, counted in sorted(counts.items())
        if unit == phone_of(unit) or counted.total() >= LEAST_SPELT
    }
