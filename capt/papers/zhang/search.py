"""The search for the most representative models, as a graph that reads one syllable a step.

An arc is one candidate for a syllable. Only candidates that meet the self-constraints are listed:
there is a neighbouring tone exactly where there is no pause. A state is what two neighbours must
agree on, their tones and the boundary between them, which makes the transition constraints hold.
"""

from functools import cache
from itertools import product

import torch
from torch import Tensor

from capt import hmm
from capt.alignment.syllables import IN_WORD, PAUSE, TONES, WORD_EDGE

_TONES = range(1, TONES + 1)
_SIDES = [(0, PAUSE), *product(_TONES, (IN_WORD, WORD_EDGE))]
# (605, 5): the current, left and right tones, and the boundaries before and after.
_CONTEXTS = product(_TONES, _SIDES, _SIDES)
CANDIDATES = torch.tensor([(tone, a[0], b[0], a[1], b[1]) for tone, a, b in _CONTEXTS])


@cache
def _graph() -> hmm.Graph:
    def junction(first: Tensor, second: Tensor, boundary: Tensor) -> Tensor:
        return (1 + 2 * (TONES * (first - 1) + second - 1) + boundary) * (boundary != PAUSE)

    tone, left, right, before, after = CANDIDATES.T
    src, dst = junction(left, tone, before), junction(tone, right, after)
    return hmm.Graph(src.numpy(), dst.numpy(), range(len(CANDIDATES)), final=0)


def representative(likelihoods: Tensor) -> Tensor:
    """Each syllable's log likelihood under each candidate (S, 605) -> (S,) the best sequence."""
    return hmm.viterbi(_graph(), likelihoods[None])[0].labels
