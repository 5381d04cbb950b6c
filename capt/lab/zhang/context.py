"""Train Zhang et al.'s tone models: expand the context step by step, tie, and add mixtures."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from capt import hmm
from capt.alignment.syllables import AlignedSyllable
from capt.lab.zhang.tying import TreeGrower, frame_sums, streams
from capt.papers.zhang import context as columns
from capt.papers.zhang.context import CHAIN, STATES, ContextModels, prosody, roots, units
from capt.papers.zhang.multispace import Frames, MultiSpace
from capt.papers.zhang.observer import Observer

POSITION = (columns.BEFORE, columns.AFTER)
NEIGHBOURS = (columns.LEFT_PHONE, columns.RIGHT_PHONE)
CONTEXT_STEPS = [(columns.PHONE,), POSITION, NEIGHBOURS, (columns.LEFT_TONE, columns.RIGHT_TONE)]
TRIPHONE_STEPS = [(columns.PHONE,), (*NEIGHBOURS, columns.LEFT_TONE)]
PRIOR_FRAMES = 20.0  # what a new context's model keeps of the one that it was expanded from


@dataclass
class PhoneFrames:
    """N initials and finals, with their T frames end to end."""

    contexts: Tensor  # (N, 9)
    lengths: Tensor  # (N,)
    frames: Frames
    state: Tensor  # (T,) which of its phone's three states each frame is in

    @classmethod
    def of(cls, recordings: Iterable[tuple[Sequence[AlignedSyllable], Frames]]) -> "PhoneFrames":
        """Syllables that natives say in more than one tone are left out."""
        contexts, pieces = [], []
        for said, frames in recordings:
            rows = prosody(said, [syllable.accepted[0] for syllable in said]).tolist()
            for unit in units(said):
                if len(said[unit.syllable].accepted) == 1:
                    contexts.append([*rows[unit.syllable], *unit.phones])
                    pieces.append(frames.at(unit.frames))
        lengths = [len(piece.voiced) for piece in pieces]
        thirds = torch.cat([torch.arange(n) * STATES // n for n in lengths])
        joined = Frames(*map(torch.cat, zip(*pieces, strict=True)))
        return cls(torch.tensor(contexts), torch.tensor(lengths), joined, thirds)

    def by_frame(self, states: Tensor) -> Tensor:
        """Each phone's states (N, STATES) -> each frame's (T,)."""
        return states.repeat_interleave(self.lengths, 0).gather(1, self.state[:, None])[:, 0]

    def realign(self, model: MultiSpace, states: Tensor) -> None:
        """Within each phone's boundaries."""
        order = self.lengths.argsort()
        aligned: dict[int, Tensor] = {}
        spans = torch.arange(len(self.state)).split(self.lengths.tolist())
        for batch in order.split(300):
            chains = states[batch, None]
            index = pad_sequence([spans[i] for i in batch.tolist()], True)
            scores = model(chains, self.frames.at(index[..., None])) + model.stay[chains].log()
            paths = hmm.viterbi(CHAIN, scores, self.lengths[batch])
            aligned |= dict(zip(batch.tolist(), (path.labels for path in paths), strict=True))
        self.state = torch.cat([aligned[i] for i in range(len(spans))])


def train_context_models(
    phones: PhoneFrames, observer: Observer, cfg: Any, triphones: bool = False
) -> ContextModels:
    """`observer` is the one that made the frames."""
    contexts = phones.contexts.clone()
    if triphones:  # a neighbour's tone is known only as part of the final before an initial
        unseen = contexts[:, columns.IS_FINAL] == 1
        contexts[unseen, columns.LEFT_TONE] = 0
    known, sums = [columns.TONE, columns.IS_FINAL], frame_sums(phones.frames)
    prior = sums.mean(0).expand(len(contexts), STATES, -1)
    for step in TRIPHONE_STEPS if triphones else CONTEXT_STEPS:
        known += step
        states, first = _untied(contexts[:, known])
        totals = _summed(phones, states, sums) + PRIOR_FRAMES * prior[first].flatten(0, 1)
        phones.realign(_single_gaussians(totals, cfg.spectrum_weight), states)
        prior = (totals / totals[:, :1])[states]
    limits = cfg.least_frames, cfg.least_gain
    grower = TreeGrower(known[2:], triphones, cfg.spectrum_weight, *limits)
    seen, totals = contexts[first], _summed(phones, states, sums)
    trees = grower.grow(seen.repeat_interleave(STATES, 0), roots(seen).flatten(), totals)
    model = ContextModels(len(trees.child), cfg.mixtures, cfg.spectrum_weight, cfg.known_pauses)
    model.observer = observer
    model.factor, model.child = torch.tensor(trees.factor), torch.tensor(trees.child)
    model.answer = torch.stack(trees.answer)
    model.emissions = _single_gaussians(torch.stack(trees.sums), cfg.spectrum_weight)
    _add_mixtures(model.emissions, model.states(contexts), phones, cfg)
    return model


def _untied(contexts: Tensor) -> tuple[Tensor, Tensor]:
    """A model for each distinct context: (N, STATES) states, and one row that has each model."""
    distinct, model = contexts.unique(dim=0, return_inverse=True)
    first = torch.zeros(len(distinct), dtype=torch.long).scatter(0, model, torch.arange(len(model)))
    return model[:, None] * STATES + torch.arange(STATES), first


def _summed(phones: PhoneFrames, states: Tensor, sums: Tensor) -> Tensor:
    totals = sums.new_zeros(int(states.max()) + 1, sums.shape[1])
    return totals.index_add_(0, phones.by_frame(states), sums)


def _single_gaussians(sums: Tensor, spectrum_weight: float) -> MultiSpace:
    model, (spectrum, pitch) = MultiSpace(len(sums), 1, spectrum_weight), streams(sums)
    for stream, (_, mean, variance) in ((model.spectrum, spectrum), (model.pitch, pitch)):
        stream.mean, stream.variance = mean[:, None], variance[:, None]
    model.voicing = (pitch[0] + 0.5) / (spectrum[0] + 1)
    return model


def _add_mixtures(model: MultiSpace, states: Tensor, phones: PhoneFrames, cfg: Any) -> None:
    visits = states.flatten().bincount(minlength=len(model.stay))
    model.update(phones.by_frame(states), phones.frames, visits)
    phones.realign(model, states)
    while True:
        for turn in range(3):
            model.update(phones.by_frame(states), phones.frames, visits)
            if cfg.realign and turn == 1:
                phones.realign(model, states)
        if 2 * model.pitch.mean.shape[1] > cfg.mixtures:
            return
        model.spectrum.split()
        model.pitch.split()
