"""What else each sound of a word could have been, summed over all alignments."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import torch
from numpy import ndarray as Array
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from capt import hmm
from capt.languages import SILENCE

NONE = SILENCE  # in a slot's posterior, the column for "no sound here"
CHANGE, INSERTION, PAUSE_FRAME = 3.0, 4.0, 0.5  # costs in nats
LEAST = 1e-12


def slot_posteriors(words: Sequence[Sequence[int]], log_probs: Sequence[Tensor]) -> list[Array]:
    """Each word's n phone columns and its frames (T, phones) -> log posteriors (2n + 1, phones).

    Odd rows are the word's phones. Even rows are the gaps around them, where a sound may be added.
    """
    size = log_probs[0].shape[1]
    graphs = [_network(tuple(word), size) for word in words]
    padded = pad_sequence(list(log_probs), batch_first=True)
    _, _, counts = hmm.expected_counts(graphs, padded, [len(frames) for frames in log_probs])
    choices = (x.numpy()[: (2 * len(w) + 1) * size] for x, w in zip(counts, words, strict=True))
    return [np.log(word_counts + LEAST).reshape(-1, size) for word_counts in choices]


@lru_cache(2000)
def _network(word: tuple[int, ...], size: int) -> hmm.Graph:
    choices = np.full((2 * len(word) + 1, size), -CHANGE)
    choices[::2] = -INSERTION
    choices[::2, NONE] = choices[np.arange(1, len(choices), 2), word] = 0.0
    graph = _slots(len(choices), size)
    others = graph.weight[choices.size :]
    return graph.with_weight(torch.cat([torch.from_numpy(choices.ravel()), others]))


@lru_cache(100)
def _slots(count: int, size: int) -> hmm.Graph:
    """Slots in a row, each holding any one phone or none. The first arcs make those choices."""
    epsilon = hmm.EPSILON
    choices, others = [], [(count * size, count * size, SILENCE, -PAUSE_FRAME)]
    for joint in range(0, count * size, size):
        choices.append((joint, joint + size, epsilon, 0.0))
        others.append((joint, joint, SILENCE, -PAUSE_FRAME))
        for c in range(1, size):
            choices.append((joint, joint + c, c, 0.0))
            others += [(joint + c, joint + c, c, 0.0), (joint + c, joint + size, epsilon, 0.0)]
    return hmm.Graph.from_arcs(choices + others)
