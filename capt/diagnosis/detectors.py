"""Find errors by decoding a network of expected ones, or by a GOP threshold for each phone."""

from collections.abc import Sequence

import numpy as np
from torch import Tensor

from capt.acoustic.phone_models import PhoneModels
from capt.alignment.networks import Choice, Network, decode, text_network
from capt.diagnosis.error_rules import Rules
from capt.text.script import Word, bare

ERROR_COST = 8.0  # nats by which an error must fit better than the right sound


def error_network(words: Sequence[Word], rules: Rules, cost: float = ERROR_COST) -> Network:
    return text_network(words, rules.instead, rules.added, cost)


def network_errors(network: Network, hmms: PhoneModels, emissions: Tensor) -> list[Choice]:
    """The substitutions, deletions and insertions on the best path."""
    taken = (network.choices.get(arc) for arc in decode(network.graph, hmms, emissions).arcs)
    return [c for c in taken if c and c.said != (c.expected and bare(c.expected))]


def gop_thresholds(
    phones: np.ndarray, gops: np.ndarray, wrong: np.ndarray, price: float
) -> dict[int, float]:
    """For each phone, the threshold with the most hits less `price` times the false rejections.

    One price for all phones gives the most recall that their pooled precision allows.
    """
    thresholds = {}
    for phone in np.unique(phones).tolist():
        values, index = np.unique(gops[phones == phone], return_inverse=True)
        gains = np.bincount(index, np.where(wrong[phones == phone], 1.0, -price)).cumsum()
        between = (values + np.append(values[1:], values[-1])) / 2
        thresholds[phone] = float(between[gains.argmax()]) if gains.max() > 0 else -np.inf
    return thresholds


def threshold_errors(
    phones: np.ndarray, gops: np.ndarray, thresholds: dict[int, float]
) -> np.ndarray:
    """(N,) whether each phone is rejected."""
    return gops <= np.array([thresholds.get(phone, -np.inf) for phone in phones.tolist()])


def precision_and_recall(flagged: np.ndarray, wrong: np.ndarray) -> tuple[float, float]:
    """Luo et al.'s (13) and (14); 0 where nothing is flagged, or nothing wrong."""
    hits = float((flagged & wrong).sum())
    return hits / max(flagged.sum(), 1), hits / max(wrong.sum(), 1)
