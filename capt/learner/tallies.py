"""Decide what a learner said for each sound, and count that by context."""

from collections.abc import Sequence

import numpy as np
from torch import Tensor

from capt.learner import discovery, templates
from capt.learner.instances import EDGE, PhoneInstances, distances, instances_of
from capt.learner.profile import Example, Tally
from capt.learner.utterance import Utterance
from capt.scoring import NONE, Model

BLOCK = 3000  # sounds that are compared with each other; the cost grows with its square
# The share of pairs within τ, set to cover well over the paper's 77% of errors; then the length of
# the n-best list and the rescoring weight, as `study=discovery` chose them on training speakers.
NEIGHBOURS, N_BEST, DISTANCE_WEIGHT = 0.05, 2, 60.0
SUPPORT = 2.0  # nats that the detector's threshold falls by, where a rule says the same


def count_errors(
    model: Model, utterances: Sequence[Utterance], means: Tensor | None, tallies: dict[str, Tally]
) -> None:
    """Add each phone and tone of the utterances to `tallies`, with its error if it has one."""
    total = sum(len(utterance.wrong) for utterance in utterances)
    count = -(-total // BLOCK)
    words = ((i, k, word) for i, u in enumerate(utterances) for k, word in enumerate(u.tokens))
    places = [(i, k) for i, k, word in words for _ in word.segments]
    each = [sound for utterance in utterances for sound in instances_of(utterance.tokens)]
    frames = [utterance.frames for utterance in utterances]
    emissions = [model.emissions(one.frames, one.log_probs, means) for one in utterances]
    for rows in np.array_split(np.arange(total), count) if total else ():
        sources = [places[row][0] for row in rows]
        sounds = PhoneInstances([each[row] for row in rows], sources, model.phones)
        wrong = np.concatenate([utterance.wrong for utterance in utterances])[rows]
        heard = np.concatenate([utterance.heard for utterance in utterances])[rows]
        accented = np.concatenate([utterance.accented for utterance in utterances])[rows]
        doubted = (wrong > -SUPPORT) & (
            heard < len(model.phones)
        )  # the rules know no foreign sound
        found = _discover(model, sounds, frames, emissions, heard, doubted)
        certainty = np.fmax(
            wrong + SUPPORT * ((found.score > 0) & (found.heard == heard)), accented
        )
        for row, sound, said, sure in zip(rows, sounds.each, heard, certainty, strict=True):
            example = utterances[places[row][0]].example(places[row][1], sure) if sure > 0 else None
            _count(
                tallies, sound.context, "" if said == NONE else model.language.sounds[said], example
            )
    for utterance in utterances:
        _count_tones(utterance, tallies)


def _discover(
    model: Model,
    sounds: PhoneInstances,
    frames: list[Tensor],
    emissions: list[Tensor],
    heard: np.ndarray,
    doubted: np.ndarray,
) -> discovery.Decision:
    between = distances(sounds.cut(frames, model.gaussians.steps))
    first = discovery.nearest(sounds, between) <= discovery.threshold(between, NEIGHBOURS)
    # The first pass can only offer sounds that the learner's texts hold.
    first[sounds.context[doubted], heard[doubted]] = True
    words = sounds.cut(emissions, model.steps, words=True)
    gains = discovery.decoded_gains(sounds, words, model.hmms, first)
    second = discovery.filtered(sounds, gains, first, N_BEST)
    scores = templates.distance_scores(sounds, gains, second, between)
    return templates.rescored(sounds, gains, second, scores, DISTANCE_WEIGHT)


def _count_tones(utterance: Utterance, tallies: dict[str, Tally]) -> None:
    row = [EDGE, *(str(tone.expected) for tone in utterance.tones), EDGE]
    for index, tone in enumerate(utterance.tones):
        certainty = (60 - tone.score) / 10
        example = utterance.example(index, certainty) if tone.status == "wrong" else None
        _count(tallies, row[index : index + 3], str(tone.heard), example)


def _count(
    tallies: dict[str, Tally], context: Sequence[str], heard: str, error: Example | None
) -> None:
    tally = tallies.setdefault("_".join(context), Tally())
    tally.of += 1
    if error:
        tally.heard.setdefault(heard, []).append(error)
