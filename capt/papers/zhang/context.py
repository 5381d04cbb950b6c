"""Context-dependent tone models: a three-state HMM for an initial or final in its context."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from capt import hmm
from capt.alignment.syllables import PAUSE, TONES, AlignedSyllable
from capt.audio.pitch import STEPS
from capt.languages import SILENCE
from capt.languages.mandarin.pinyin import PHONES
from capt.papers.zhang.divergence import between_hmms
from capt.papers.zhang.multispace import Frames, MultiSpace
from capt.papers.zhang.observer import Observer
from capt.papers.zhang.search import CANDIDATES, representative

STATES = 3
# A context's columns. The syllable's position is the pair of boundaries around it.
TONE, LEFT_TONE, RIGHT_TONE, BEFORE, AFTER, PHONE, LEFT_PHONE, RIGHT_PHONE, IS_FINAL = range(9)
ROOTS = 2 * TONES * STATES
CHAIN = hmm.Graph([0, 1, 1, 2, 2, 3], [1, 1, 2, 2, 3, 3], [0, 0, 1, 1, 2, 2])


class Unit(NamedTuple):
    """An initial or a final of one syllable."""

    syllable: int
    phones: tuple[int, int, int, int]  # the context's last four columns
    frames: Tensor  # their indices; a very short phone has some twice


class Comparison(NamedTuple):
    heard: Tensor  # (S,) the tones of the most representative models
    divergence: Tensor  # (S, TONES, 2) from them, were each tone expected: initial and final


def units(said: Sequence[AlignedSyllable]) -> list[Unit]:
    found = []
    for i, syllable in enumerate(said):
        left = SILENCE if syllable.before == PAUSE else said[i - 1].final
        right = SILENCE if syllable.after == PAUSE else said[i + 1].initial or said[i + 1].final
        if syllable.initial and syllable.middle > syllable.start:
            frames = _frames(syllable.start, syllable.middle)
            found.append(Unit(i, (syllable.initial, left, syllable.final, 0), frames))
        frames = _frames(syllable.middle, syllable.end)
        found.append(Unit(i, (syllable.final, syllable.initial or left, right, 1), frames))
    return found


def _frames(start: int, end: int) -> Tensor:
    count = max((end - start) * STEPS, STATES)
    return start * STEPS + torch.arange(count) * (end - start) * STEPS // count


def prosody(said: Sequence[AlignedSyllable], tones: Sequence[int]) -> Tensor:
    """(S, 5) the contexts' first five columns."""
    left = [0 if syllable.before == PAUSE else tones[i - 1] for i, syllable in enumerate(said)]
    right = [0 if syllable.after == PAUSE else tones[i + 1] for i, syllable in enumerate(said)]
    rows = [(tones[i], left[i], right[i], s.before, s.after) for i, s in enumerate(said)]
    return torch.tensor(rows)


def roots(contexts: Tensor) -> Tensor:
    """(..., 9) -> (..., STATES): there is a tree for each kind of phone, tone and state."""
    tree = contexts[..., IS_FINAL] * TONES + contexts[..., TONE] - 1
    return tree[..., None] * STATES + torch.arange(STATES)


class ContextModels(nn.Module):
    """Trees that tie the states of all contexts, and the tied states."""

    factor: Tensor  # (nodes,) the column that a node asks about
    answer: Tensor  # (nodes, values) whether it says yes to each value
    child: Tensor  # (nodes,) where no leads; yes leads to the node after. In a leaf, -1 - its state

    def __init__(
        self,
        nodes: int,
        mixtures: int,
        spectrum_weight: float,
        known_pauses: bool = False,
        **observed: Any,
    ) -> None:
        """With `known_pauses`, the search keeps to the alignment's. `Observer` takes the rest."""
        super().__init__()
        self.observer, self.known_pauses = Observer(**observed), known_pauses
        states = (nodes + ROOTS) // 2
        self.emissions = MultiSpace(states, mixtures, spectrum_weight, self.observer.width)
        self.register_buffer("factor", torch.zeros(nodes, dtype=torch.long))
        self.register_buffer("answer", torch.zeros(nodes, len(PHONES), dtype=torch.bool))
        self.register_buffer("child", torch.zeros(nodes, dtype=torch.long))

    @property
    def settings(self) -> dict[str, Any]:
        sizes = {"nodes": len(self.child), "mixtures": self.emissions.pitch.mean.shape[1]}
        own = {"spectrum_weight": self.emissions.spectrum_weight, "known_pauses": self.known_pauses}
        return sizes | own | self.observer.settings

    def states(self, contexts: Tensor) -> Tensor:
        """(..., 9) -> (..., STATES) tied states."""
        node = roots(contexts)
        while ((child := self.child[node]) >= 0).any():
            yes = self.answer[node, contexts.gather(-1, self.factor[node])]
            node = node.where(child < 0, child + yes)
        return -1 - child

    def likelihoods(self, states: Tensor, frames: Frames) -> Tensor:
        """One phone's frames under each of the HMMs (N, STATES) -> (N,)."""
        size = len(self.emissions.stay)
        keys, back = (states @ size ** torch.arange(STATES)).unique(return_inverse=True)
        distinct = keys[:, None] // size ** torch.arange(STATES) % size
        used, place = distinct.unique(return_inverse=True)
        stay = self.emissions.stay
        # Each frame pays for a self-loop, and each state then swaps its last one for the exit.
        scores = self.emissions(used[:, None], frames) + stay[used, None].log()
        totals = hmm.log_likelihood(CHAIN, scores[place].transpose(1, 2).contiguous())
        return (totals - stay[distinct].logit().sum(1))[back]

    def compare(self, said: Sequence[AlignedSyllable], frames: Frames) -> Comparison:
        parts = units(said)
        syllable = torch.tensor([unit.syllable for unit in parts])
        phones = torch.tensor([unit.phones for unit in parts])
        likelihoods = torch.zeros(len(said), len(CANDIDATES))
        for unit, row in zip(parts, phones, strict=True):
            states = self.states(torch.cat([CANDIDATES, row.expand(len(CANDIDATES), -1)], 1))
            likelihoods[unit.syllable] += self.likelihoods(states, frames.at(unit.frames))
        if self.known_pauses:
            pauses = torch.tensor([[one.before == PAUSE, one.after == PAUSE] for one in said])
            differs = (CANDIDATES[:, [BEFORE, AFTER]] == PAUSE) != pauses[:, None]
            likelihoods[differs.any(2)] = -torch.inf
        best = CANDIDATES[representative(likelihoods)]
        heard = best[:, TONE].tolist()
        script = [t if t in s.accepted else s.accepted[0] for s, t in zip(said, heard, strict=True)]
        expected = torch.cat([prosody(said, script)[syllable], phones], 1)
        expected = expected[:, None].repeat(1, TONES, 1)
        expected[..., TONE] = torch.arange(1, TONES + 1)
        found = self.states(torch.cat([best[syllable], phones], 1))[:, None]
        divergence = torch.zeros(len(said), TONES, 2)
        each = between_hmms(self.emissions, self.states(expected), found)
        divergence[syllable, :, phones[:, -1]] = each
        return Comparison(best[:, TONE], divergence)
