"""Compare the stress that was heard with those that are accepted, and mark the word."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import exp
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from capt import result
from capt.audio.prosody import Tracks
from capt.scoring.decisions import STRICTNESS
from capt.scoring.stress.features import AlignedGroup, features_of, rows_of
from capt.scoring.stress.network import StressNetwork, odds_against

AT_THRESHOLD, SLOPE = 60.0, 0.9  # the score there; and of its fall, for each unit of log odds
CEILING = (
    (0, AT_THRESHOLD, 85),
    (55, 74, 100),
)  # stress scores, and the most that their words' totals get


class HeardStress(NamedTuple):
    """Places are among the written word's syllables."""

    wrong: float  # log odds
    usual: int  # the likeliest of the dictionary's stresses
    accepted: int  # of all that are accepted
    other: int  # and of the rest


class StressJudge(nn.Module):
    thresholds: Tensor  # log odds, for each strictness

    def __init__(self, layers: int, inputs: int, phones: int, **network: Any) -> None:
        super().__init__()
        self.network = StressNetwork(layers, inputs, phones, **network)
        self.settings = self.network.settings
        self.register_buffer("thresholds", torch.zeros(len(STRICTNESS)))

    def forward(
        self, groups: Sequence[AlignedGroup], encoded: Tensor, tracks: Tracks
    ) -> dict[int, HeardStress]:
        """For each word of the script that has a stress. Of several, it is the most doubtful."""
        if not groups:
            return {}
        rows = rows_of(torch.tensor([len(found.edges) for found in groups]))
        log_probs, heard = (
            self.network(features_of(groups, encoded, tracks), rows),
            defaultdict(list),
        )
        for (word, group, *_), row in zip(groups, log_probs.cpu(), strict=True):
            ranked = row[: len(group.syllables)].argsort(descending=True).tolist()
            others = [at for at in ranked if at not in group.accepted] or ranked
            places = (min(x, key=ranked.index) for x in (group.usual, group.accepted, others))
            wrong = odds_against(
                row, torch.tensor([at in group.accepted for at in range(len(row))])
            )
            heard[word].append(HeardStress(float(wrong), *(group.first + at for at in places)))
        return {word: max(each) for word, each in heard.items()}

    def marked(self, word: result.Word, heard: HeardStress, strictness: str) -> result.Word:
        """A wrong stress makes the word mispronounced. Its accuracy is of its sounds, and stays."""
        past = heard.wrong - float(self.thresholds[STRICTNESS.index(strictness)])
        score = 100 / (1 + (100 / AT_THRESHOLD - 1) * exp(min(SLOPE * past, 50)))
        total = min(word.scores.total or 0, float(np.interp(score, *CEILING)))
        shown = round(
            min(score, AT_THRESHOLD - 0.6) if past > 0 else score, 1
        )  # not even rounded up
        scores = replace(word.scores, total=round(total, 1), stress=shown)
        if past <= 0:
            stress = result.Stress(heard.accepted, heard.accepted, "ok")
            return replace(word, scores=scores, stress=stress)
        stress = result.Stress(heard.usual, heard.other, "wrong")
        return replace(word, status="mispronounced", scores=scores, stress=stress)
