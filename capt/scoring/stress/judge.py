"""Compare the stress that was heard with those that are accepted, and mark the word."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from capt.audio.prosody import Tracks
from capt.backend import groups
from capt.scoring.decisions import STRICTNESS
from capt.scoring.phones import Phones
from capt.scoring.stress.features import Syllables, features_of
from capt.scoring.stress.network import StressNetwork, odds_against

AT_THRESHOLD, SLOPE = 60.0, 0.9  # the score there; and of its fall, for each unit of log odds
# Stress scores, and the most that their words' totals get.
CEILING = ((0.0, 55.0), (AT_THRESHOLD, 74.0), (85.0, 100.0))


class HeardStress(NamedTuple):
    """Each field is (W,), for the script's words. Places are among a word's syllables."""

    judged: Tensor  # whether it has a stress. If it has several, this is the most doubtful
    wrong: Tensor  # log odds
    usual: Tensor  # the likeliest of the dictionary's stresses
    accepted: Tensor  # of all that are accepted
    other: Tensor  # and of the rest


class JudgedStress(NamedTuple):
    """Each field is (W,), and counts only where it is `judged`."""

    judged: Tensor
    wrong: Tensor
    expected: Tensor
    heard: Tensor
    score: Tensor
    most: Tensor  # that its word's total gets


class StressJudge(nn.Module):
    thresholds: Tensor  # log odds, for each strictness

    def __init__(self, layers: int, inputs: int, phones: int, **network: Any) -> None:
        super().__init__()
        self.network = StressNetwork(layers, inputs, phones, **network)
        self.settings = self.network.settings
        self.register_buffer("thresholds", torch.zeros(len(STRICTNESS)))

    def forward(
        self, syllables: Syllables, phones: Phones, encoded: Tensor, tracks: Tracks, words: int
    ) -> HeardStress:
        rows = groups.rows_of(syllables.sizes)
        log_probs = self.network(features_of(syllables, phones, encoded, tracks), rows).cpu()
        real, own = rows >= 0, groups.taken(syllables, rows)
        accepted, others = own.accepted & real, ~own.accepted & real
        others = others | (real & ~others.any(1, keepdim=True))
        kinds = own.usual & real, accepted, others
        likeliest = (own.place[:, 0] + log_probs.where(x, -torch.inf).argmax(1) for x in kinds)
        wrong, word = odds_against(log_probs, accepted), phones.word[own.start[:, 0]]
        is_worst = wrong == groups.maxima(wrong, word, words, -torch.inf)[word]
        worst = groups.maxima(groups.places(word).where(is_worst, -1), word, words, -1)
        return HeardStress(worst >= 0, *(x[worst] for x in (wrong, *likeliest)))

    def judged(self, heard: HeardStress, strictness: str) -> JudgedStress:
        past = heard.wrong - self.thresholds.cpu()[STRICTNESS.index(strictness)]
        score = 100 / (1 + (100 / AT_THRESHOLD - 1) * (SLOPE * past).clamp(max=50).exp())
        most = groups.interpolated(score, CEILING)
        wrong = heard.judged & (past > 0)
        score = score.clamp(max=AT_THRESHOLD - 0.6).where(wrong, score)  # not even rounded up
        expected, said = (x.where(wrong, heard.accepted) for x in (heard.usual, heard.other))
        return JudgedStress(heard.judged, wrong, expected, said, score, most)
