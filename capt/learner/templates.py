"""Rescore rules against the learner's own good sounds: Lee et al.'s section 3.3."""

import numpy as np
from numpy import ndarray as Array

from capt.learner.discovery import Decision, decide, rule_gains
from capt.learner.instances import EDGE, Context, PhoneInstances
from capt.scoring import NONE


def distance_scores(
    sounds: PhoneInstances, gains: Array, candidates: Array, distances: Array
) -> Array:
    """(R, phones) for each rule, how much farther the sounds that it changes are from what it
    says they were than from what they should have been.
    """
    changed = (gains > 0) & candidates[sounds.context]
    correct, contexts, unrelated = ~changed.any(1), list(sounds.contexts), distances.mean()

    def distance(rows: Array, context: Context) -> float:
        """To equation 3's templates, or else equation 4's. A sound that the learner never gets
        right has none, and is as far as sounds are in general.
        """
        templates = correct & (sounds.context == sounds.contexts.get(context, -1))
        if not templates.any():
            templates = correct & (sounds.phone == sounds.phone_set.column(context[1]))
        return distances[rows][:, templates].mean() if templates.any() else unrelated

    scores = np.zeros(candidates.shape)
    for index, said in np.argwhere(sounds.by_context(changed, np.logical_or)):
        rows, around = np.flatnonzero(changed[:, said] & (sounds.context == index)), contexts[index]
        replaced = around[0], sounds.phone_set[said], around[2]
        target = _without(around) if said == NONE else replaced
        scores[index, said] = distance(rows, target) - distance(rows, around)
    return scores


def _without(context: Context) -> Context:
    """What stands in a deleted sound's place: the next one or, at a word's end, the last."""
    left, phone, right = context
    if right != EDGE:
        return left, right, EDGE
    return EDGE, phone if left == EDGE else left, EDGE


def rescored(
    sounds: PhoneInstances, gains: Array, candidates: Array, scores: Array, weight: float
) -> Decision:
    """Choose rules by likelihood less `weight` times the `scores` of `distance_scores`."""
    likelihood = rule_gains(sounds, gains, candidates)
    return decide(sounds, gains, np.where(likelihood > 0, likelihood - weight * scores, -np.inf))
