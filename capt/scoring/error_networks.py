"""Decode a network of a teacher's expected errors, and flag those that the recording bears out."""

from dataclasses import replace

import numpy as np
from torch import Tensor

from capt.acoustic import PhoneModels
from capt.alignment import Choice, Network, decode, text_network
from capt.languages import Words, bare
from capt.scoring.alternatives import NONE
from capt.scoring.chunk_scores import ChunkScores
from capt.scoring.error_rules import Rules
from capt.scoring.features import Chunk
from capt.scoring.model import Model

JUST_FLAGGED = 0.5  # log odds past the detector's threshold
ERROR_COST = 8.0  # nats by which an error must fit better than the right sound


def error_network(words: Words, rules: Rules, cost: float = ERROR_COST) -> Network:
    return text_network(words, rules.phones, rules.instead, rules.added, cost)


def network_errors(network: Network, hmms: PhoneModels, emissions: Tensor) -> list[Choice]:
    """The substitutions, deletions and insertions on the best path."""
    taken = (network.choices.get(arc) for arc in decode(network.graph, hmms, emissions).arcs)
    return [c for c in taken if c and c.said != (c.expected and bare(c.expected))]


def with_expected_errors(
    scored: ChunkScores, chunk: Chunk, rules: Rules, model: Model, emissions: Tensor
) -> ChunkScores:
    """Flag the errors on the best path of each word. Phones that are already flagged stay so."""
    fields = scored.wrong, scored.heard, scored.added, scored.added_phone
    wrong, heard, added, added_phone = map(np.copy, fields)
    first = 0
    for aligned in chunk:
        network = error_network([aligned.as_word()], rules)
        frames = emissions[aligned.start * model.steps : aligned.end * model.steps]
        for error in network_errors(network, model.hmms, frames):
            row = first + sum(map(len, aligned.parts[: error.part])) + error.position
            said = rules.phones.column(error.said) if error.said else NONE
            gap = (row, 0) if row == first else (row - 1, 1)
            if error.expected and wrong[row] <= 0:
                wrong[row], heard[row] = JUST_FLAGGED, said
            elif not error.expected and added[gap] <= 0:
                added[gap], added_phone[gap] = JUST_FLAGGED, said
        first += len(aligned.segments)
    return replace(scored, wrong=wrong, heard=heard, added=added, added_phone=added_phone)
