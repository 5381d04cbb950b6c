"""Decode a network of a teacher's expected errors, and flag those that the recording bears out."""

from dataclasses import replace

from torch import Tensor

from capt.acoustic import PhoneModels
from capt.alignment import Choice, Network, decode, text_network
from capt.languages import Words, bare
from capt.languages.error_rules import Rules
from capt.scoring.chunks import Scored
from capt.scoring.decisions import STRICTNESS
from capt.scoring.detector import Detections
from capt.scoring.features import NONE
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
    scored: Scored, rules: Rules, model: Model, emissions: Tensor, strictness: str = "normal"
) -> Scored:
    """Flag the errors on the best path of each word. Phones that are already flagged stay so."""
    found = Detections(*(field.clone() for field in scored.estimates.found))
    wrong, _, heard, added, added_phone, _ = (field[0] for field in found)
    level = STRICTNESS.index(strictness)
    lines = model.thresholds.wrong[level], model.thresholds.added[level]
    for aligned, rows in scored.rows():
        network = error_network([aligned.as_word()], rules)
        frames = emissions[aligned.start * model.steps : aligned.end * model.steps]
        for error in network_errors(network, model.hmms, frames):
            row = rows.start + sum(map(len, aligned.parts[: error.part])) + error.position
            said = rules.phones.column(error.said) if error.said else NONE
            gap = (row, 0) if row == rows.start else (row - 1, 1)
            if error.expected and wrong[row] <= lines[0]:
                wrong[row], heard[row, said] = lines[0] + JUST_FLAGGED, heard[row].max() + 1
            elif not error.expected and added[gap] <= lines[1]:
                added[gap], added_phone[gap] = lines[1] + JUST_FLAGGED, said
    return replace(scored, estimates=scored.estimates._replace(found=found))
