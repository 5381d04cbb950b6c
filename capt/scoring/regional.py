"""Let pass the sounds that many natives use in place of the standard ones."""

from dataclasses import replace

import torch
from torch import Tensor
from torch.nn import functional as F

from capt.languages import PhoneSet, Word, Words, bare
from capt.scoring.chunks import Scored
from capt.scoring.detector import Detections
from capt.scoring.features import MASKED


def with_regional_passed(scored: Scored, words: Words, phones: PhoneSet) -> Scored:
    said = [(words[aligned.index or 0], x) for aligned in scored.chunk for x in aligned.phones]
    if not any(word.regional for word, _ in said):
        return scored
    found = passed(scored.estimates.found, regional_ways(said, phones)[None], len(phones))
    return replace(scored, estimates=scored.estimates._replace(found=found))


def regional_ways(said: list[tuple[Word, str]], phones: PhoneSet) -> Tensor:
    """For phones, each with its word: (P, K) the columns of what may be said in its place and,
    counted on from the last column, of what may be added after it. -1 is padding.
    """
    rows = [
        [
            phones.column(other) + len(phones) * (not standard)
            for standard, other in word.regional
            if standard in ("", bare(phone))
        ]
        for word, phone in said
    ]
    width = max(1, *map(len, rows))
    return torch.tensor([row + [-1] * (width - len(row)) for row in rows])


def passed(found: Detections, ways: Tensor, phones: int) -> Detections:
    """The chance that a phone was said in one of its `regional_ways` (B, P, K) counts as right."""
    is_way = (ways[..., None] == torch.arange(2 * phones)).any(2)
    passes, after = is_way[..., :phones], is_way[..., phones:]
    passes = F.pad(passes, (0, found.heard.shape[2] - phones))  # no foreign sound
    gaps = torch.stack([F.pad(after, (0, 0, 1, 0))[:, :-1], after], 2)  # from either side
    added = found.added.masked_fill(gaps.gather(3, found.added_phone[..., None])[..., 0], MASKED)
    # The odds of an error become P(wrong, in another way) / (P(right) + P(wrong, regionally)).
    heard = found.heard.log_softmax(2)
    regional, other = (heard.masked_fill(mask, MASKED).logsumexp(2) for mask in (~passes, passes))
    wrong, non_native = (
        (other - torch.stack([-odds, regional]).logsumexp(0)).where(passes.any(2), odds)
        for odds in (found.wrong, found.non_native)
    )
    heard = found.heard.masked_fill(passes, MASKED)
    return found._replace(wrong=wrong, non_native=non_native, heard=heard, added=added)
