"""Grow the decision trees that tie the states of context-dependent models."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import torch
from torch import Tensor

from capt.acoustic import VARIANCE_FLOOR
from capt.languages.mandarin.pinyin import FINALS, INITIALS, PHONES
from capt.papers.zhang.context import AFTER, BEFORE, LEFT_TONE, PHONE, RIGHT_TONE, ROOTS
from capt.papers.zhang.multispace import PITCH, Frames

_CLASSES = (
    "b p m f|d t n l|g k h|j q x|zh ch sh r|z c s|b d g|p t k|f h x sh s|j zh z|q ch c|m n|l r|y w|"
    "m n l r y w|b d g j zh z|p t k q ch c|j q x zh ch sh z c s|f h x sh s p t k q ch c"
)
_PHONE_SETS = [
    *(group.split() for group in _CLASSES.split("|")),
    *(
        [f for f in FINALS if f.startswith(start)]
        for start in ("a", "e", "i", "u", "v", ("i", "v"))
    ),
    *([f for f in FINALS if f.endswith(end)] for end in ("n", "ng", ("n", "ng"), "i", ("u", "o"))),
    [f for f in FINALS if "a" in f],
    list(FINALS),
    list(INITIALS),
    *([phone] for phone in PHONES),
]
_TONE_SETS = [[0], [1], [2], [3], [4], [5], [1, 2], [1, 4], [2, 3], [3, 4], [0, 5], [3, 4, 5]]


def _questions(factor: int) -> Tensor:
    """(Q, values) the values that each question says yes to."""
    if factor in (LEFT_TONE, RIGHT_TONE):
        sets = _TONE_SETS
    elif factor in (BEFORE, AFTER):
        sets = [[0], [1], [2]]
    else:
        sets = [[PHONES.column(phone) for phone in group] for group in _PHONE_SETS]
    return torch.tensor([[value in members for value in range(len(PHONES))] for members in sets])


def frame_sums(frames: Frames) -> Tensor:
    """(T, columns) what each frame adds to the statistics of a one-Gaussian multi-space state."""
    voiced = frames.voiced[:, None].float()
    spectrum = [torch.ones_like(voiced), frames.spectrum, frames.spectrum**2]
    return torch.cat([*spectrum, voiced, voiced * frames.pitch, voiced * frames.pitch**2], 1)


def streams(sums: Tensor) -> list[tuple[Tensor, Tensor, Tensor]]:
    """(..., columns) -> the count, mean and variance of the spectrum and of voiced pitch."""
    width = sums.shape[-1] // 2 - 1 - PITCH
    parts = sums.split([1, width, width, 1, PITCH, PITCH], -1)
    found = []
    for count, first, second in (parts[:3], parts[3:]):
        mean = first / count.clamp(min=1e-3)
        variance = (second / count.clamp(min=1e-3) - mean**2).clamp(min=VARIANCE_FLOOR)
        found.append((count[..., 0], mean, variance))
    return found


def _likelihood(sums: Tensor, spectrum_weight: float) -> Tensor:
    """Of the frames under their own best state, without the terms that no split changes."""
    (count, _, spectrum), (voiced, _, pitch) = streams(sums)
    share = ((voiced + 0.5) / (count + 1)).clamp(1e-6, 1 - 1e-6)
    spaces = voiced * share.log() + (count - voiced) * (1 - share).log()
    spread = spectrum_weight * count * spectrum.log().sum(-1)
    spread = spread + voiced * (pitch.log() + 2.84).sum(-1)
    return spaces - spread / 2


@dataclass
class Trees:
    """The fields of `ContextModels`, and each leaf's statistics."""

    factor: list[int] = field(default_factory=list)
    answer: list[Tensor] = field(default_factory=list)
    child: list[int] = field(default_factory=list)
    sums: list[Tensor] = field(default_factory=list)


@dataclass(frozen=True)
class TreeGrower:
    factors: Sequence[int]  # that may be asked about
    by_phone: bool  # part the phones first, so that each tonal phone has its own tree: triphones
    spectrum_weight: float
    least_frames: float
    least_gain: float

    def grow(self, contexts: Tensor, root: Tensor, sums: Tensor) -> Trees:
        """N states of contexts (N, 9), with their trees (N,) and statistics (N, columns)."""
        questions = {factor: _questions(factor) for factor in {*self.factors, PHONE}}
        trees, nodes = Trees(), [(root == tree).nonzero()[:, 0] for tree in range(ROOTS)]
        for rows in nodes:  # which grows as it is read
            factor, answer = self._best(contexts[rows], sums[rows], questions)
            trees.factor.append(factor)
            trees.answer.append(answer)
            if answer.any():
                trees.child.append(len(nodes))
                yes = answer[contexts[rows, factor]]
                nodes += [rows[~yes], rows[yes]]
            else:
                trees.child.append(-1 - len(trees.sums))
                trees.sums.append(sums[rows].sum(0) if len(rows) else sums.mean(0))
        return trees

    def _best(
        self, contexts: Tensor, sums: Tensor, questions: dict[int, Tensor]
    ) -> tuple[int, Tensor]:
        best, most = (0, torch.zeros(len(PHONES), dtype=torch.bool)), self.least_gain
        total = sums.sum(0)
        for factor, answers in questions.items():
            by_value = sums.new_zeros(len(PHONES), len(total))
            by_value.index_add_(0, contexts[:, factor], sums)
            yes = answers.float() @ by_value
            sides = torch.stack([yes, total - yes])
            gain = _likelihood(sides, self.spectrum_weight).sum(0)
            gain -= _likelihood(total, self.spectrum_weight)
            gain += 1e6 * (self.by_phone and factor == PHONE)
            gain[sides[..., 0].amin(0) < self.least_frames] = -torch.inf
            if gain.max() > most:
                best, most = (factor, answers[gain.argmax()]), float(gain.max())
        return best
