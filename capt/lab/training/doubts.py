"""Find the phones that a native did not say as the text has them, so that nothing learns from them.

Some speakers have a regional accent, such as s for sh, and a text's derived reading may be wrong.
A head that has had one pass over the speech knows the usual sounds, and not yet these exceptions.
"""

from collections import defaultdict
from statistics import fmean

import torch

from capt.acoustic import Head
from capt.lab import FeatureCache, Recording, Recordings
from capt.lab.training.data import Alignments
from capt.languages import SILENCE, Language

ANYONE = ""  # in place of a speaker
HABIT = 3  # tokens, at which a speaker's habit counts as much as half of one token's own evidence


@torch.no_grad()
def doubted_phones(
    recordings: Recordings,
    head: Head,
    cache: FeatureCache,
    aligned: Alignments,
    language: Language,
    margin: float,
) -> dict[str, list[int]]:
    """By recording, the rows of its alignment where another phone wins by `margin` nats a frame.

    The speaker's habit counts too. A phone that the head has not learned yet is never doubted.
    """
    natives = [item for item in recordings if not item.words and item.is_genuine]
    leads = {item.id: _leads(head, cache, item, aligned, language) for item in natives}
    seen = defaultdict(list)
    for item in natives:
        for row, lead in zip(aligned[item.id], leads[item.id], strict=True):
            seen[item.speaker, row[2]].append(lead)
            seen[ANYONE, row[2]].append(lead)
    usual = {key: fmean(own) * len(own) / (len(own) + HABIT) for key, own in seen.items()}

    def is_doubted(item: Recording, phone: str, lead: float) -> bool:
        return usual[ANYONE, phone] < 0 and lead + usual[item.speaker, phone] > margin

    return {
        item.id: [
            at
            for at, row in enumerate(aligned[item.id])
            if is_doubted(item, row[2], leads[item.id][at])
        ]
        for item in natives
    }


def _leads(
    head: Head, cache: FeatureCache, item: Recording, aligned: Alignments, language: Language
) -> list[float]:
    """For each phone, how far the mean log posterior of its best rival is above its own."""
    log_probs, leads = head.recordings([cache.get(item)])[0].log_probs.cpu(), []
    for *_, phone, start, end in aligned[item.id]:
        mean, column = log_probs[start // 2 : (end + 1) // 2].mean(0), language.phones.column(phone)
        own = float(mean[column])
        mean[[SILENCE, column]] = -torch.inf
        leads.append(float(mean.max()) - own)
    return leads
