"""Let pass the sounds that many natives use in place of the standard ones."""

from dataclasses import replace

import torch

from capt.languages import PhoneSet, Words, bare
from capt.scoring.chunks import Scored
from capt.scoring.detector import Detections
from capt.scoring.features import MASKED


def with_regional_passed(scored: Scored, words: Words, phones: PhoneSet) -> Scored:
    """The chance that a phone was said in one of its word's `regional` ways counts as right."""
    if not any(words[aligned.index or 0].regional for aligned in scored.chunk):
        return scored
    found = Detections(*(field.clone() for field in scored.estimates.found))
    wrong, heard, added, added_phone, _ = (field[0] for field in found)
    passes = torch.zeros_like(heard, dtype=torch.bool)  # (phones of the chunk, what was heard)
    for aligned, rows in scored.rows():
        for standard, said in words[aligned.index or 0].regional:
            own = torch.tensor([bare(phone) == standard for phone in aligned.phones])
            passes[rows, phones.column(said)] |= own
            if not standard:  # in the gaps after the word's phones, from either side
                for gaps in ((rows, 1), (slice(rows.start + 1, rows.stop + 1), 0)):
                    added[gaps].masked_fill_(added_phone[gaps] == phones.column(said), MASKED)
    # The odds of an error become P(wrong, in another way) / (P(right) + P(wrong, regionally)).
    ways = heard.log_softmax(1)
    regional, other = (ways.masked_fill(mask, MASKED).logsumexp(1) for mask in (~passes, passes))
    wrong.copy_((other - torch.logaddexp(-wrong, regional)).where(passes.any(1), wrong))
    heard.masked_fill_(passes, MASKED)
    return replace(scored, estimates=scored.estimates._replace(found=found))
