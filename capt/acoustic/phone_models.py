"""A left-to-right HMM for each phone, whatever gives its emissions.

A *network* is an `hmm.Graph` in which one emitting arc is one whole phone. `expand` puts that
phone's HMM in its place, so the same network serves Gaussian and neural models.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor, nn

from capt import hmm
from capt.languages import PhoneSet

STAY, NEXT, SKIP = range(3)


@dataclass(frozen=True)
class Expanded:
    graph: hmm.Graph  # with the network's weights alone
    origin: np.ndarray  # (A,) the network's arc that each arc begins, or -1 inside a phone
    transition: np.ndarray  # (A,) its place in the flattened transitions, or -1


@lru_cache(256)
def expand(network: hmm.Graph, states: int) -> Expanded:
    """Phone p emits from the columns p * states to p * states + states - 1."""
    phones = np.flatnonzero(network.label >= 0)
    column = network.label[phones] * states
    first = network.num_states + states * np.arange(len(phones))
    entered, labels = network.dst.copy(), network.label.copy()
    entered[phones], labels[phones] = first, column
    blocks = [(network.src, entered, labels, np.full(network.num_arcs, -1))]
    for state in range(states):
        for move in (STAY, NEXT, SKIP):
            source, target, index = first + state, state + move, 3 * (column + state) + move
            if target < states:
                blocks.append((source, first + target, column + target, index))
            elif move == NEXT:
                silent = np.full_like(first, hmm.EPSILON)
                blocks.append((source, network.dst[phones], silent, index))
    src, dst, label, transition = map(np.concatenate, zip(*blocks, strict=True))
    inside = len(src) - network.num_arcs
    weight = nn.functional.pad(network.weight, (0, inside))
    origin = np.pad(np.arange(network.num_arcs), (0, inside), constant_values=-1)
    tag = None if network.tag is None else np.pad(network.tag, (0, inside), constant_values=-1)
    graph = hmm.Graph(src, dst, label, weight, final=network.final, tag=tag)
    return Expanded(graph, origin, transition)


class PhoneModels(nn.Module):
    transitions: Tensor  # (P, K, 3) log probabilities of STAY, NEXT and SKIP
    log_prior: Tensor  # (P, K) each state's share of all frames

    def __init__(self, phones: PhoneSet, states: int, may_skip: bool = False) -> None:
        super().__init__()
        self.phones, self.states = phones, states
        moves = torch.tensor([0.6, 0.4, 0.0]).repeat(len(phones), states, 1)
        moves[:, : max(states - 2, 0), SKIP] = 0.2 * may_skip
        self.register_buffer("transitions", (moves / moves.sum(2, keepdim=True)).log())
        self.register_buffer("log_prior", torch.zeros(len(phones), states))

    def moves(self, expanded: Expanded) -> Tensor:
        """(A,) each arc's log transition probability."""
        return nn.functional.pad(self.transitions.flatten(), (0, 1))[expanded.transition]

    def graph(self, expanded: Expanded) -> hmm.Graph:
        return expanded.graph.with_weight(expanded.graph.weight + self.moves(expanded))

    def joint(self, emissions: Tensor) -> Tensor:
        """(T, P * K) state log likelihoods -> (T, P) log p(frame, phone)."""
        return (emissions.unflatten(1, self.log_prior.shape) + self.log_prior).logsumexp(2)

    def posteriors(self, emissions: Tensor) -> Tensor:
        """(T, P * K) -> (T, P) log p(phone | frame): Neumeyer et al.'s equation 5."""
        return self.joint(emissions).log_softmax(1)

    def count(self, expanded: Expanded, counts: Tensor) -> Tensor:
        """Arc counts (A,) -> transition counts (P, K, 3)."""
        size = self.transitions.numel()
        sums = np.bincount(expanded.transition + 1, counts.numpy(), size + 1)[1:]
        return torch.from_numpy(sums).float().view_as(self.transitions)

    def update(self, counts: Tensor) -> None:
        """The M-step, from transition counts (P, K, 3). What is impossible stays so."""
        counts = counts + 1e-3 * self.transitions.isfinite()
        self.transitions = (counts / counts.sum(2, keepdim=True)).log()
        self.log_prior = (counts.sum(2) / counts.sum()).log()
