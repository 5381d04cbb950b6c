"""Fit each threshold for a rate of false alarms, on speakers that the network has not heard."""

import random
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from capt.alignment import Text
from capt.lab.training.batches import SECONDS, heard
from capt.lab.training.data import TRUSTED
from capt.lab.training.examples import ADDED, MARK, OMITTED, Example, ExampleMaker
from capt.scoring import Network
from capt.scoring.decisions import one_for_each_gap
from capt.scoring.detector import Detections
from capt.scoring.features import MASKED

Odds = dict[str, dict[str, Tensor]]  # for "learners" and "natives", those of each threshold


@torch.no_grad()
def right_speech(network: Network, maker: ExampleMaker, count: int) -> Odds:
    """The detector's log odds wherever it should raise no flag."""
    odds: Any = defaultdict(lambda: defaultdict(list))
    for pairs, batch, frames in heard(network, _examples(maker, count), maker.language):
        text = Text(*(field.to(network.device) for field in batch.text))
        feats, _ = network.pool(frames, batch.lengths.to(network.device), text)
        found = Detections(*(field.cpu() for field in network.detector(feats, text)))
        for name, (values, is_right) in _alarms(found, batch.text, batch.targets.phones).items():
            for row, (group, _) in enumerate(pairs):
                odds[group][name].append(values[row][is_right[row]])
    return {group: {k: torch.cat(x) for k, x in own.items()} for group, own in odds.items()}


def _examples(maker: ExampleMaker, count: int) -> Iterator[tuple[str, Example]]:
    """Each learner's sentence, and `count` each of natives' phrases and lone words."""
    rng = random.Random(0)
    yield from (("learners", maker.varied(x, rng)) for x in maker.recordings if x.words)
    natives = [item for item in maker.recordings if not item.words and not item.foreign]
    for item in rng.choices(natives, k=min(count, 5 * len(natives))):
        yield "natives", maker.varied(item, rng, rng.choice(SECONDS))
        yield "natives", maker.lone(item, rng, wrong=0)


def _alarms(found: Detections, text: Text, targets: Tensor) -> dict[str, tuple[Tensor, Tensor]]:
    """For each threshold: its log odds, and where an alarm would be false."""
    is_right, added = targets[..., MARK] >= TRUSTED, one_for_each_gap(found.added, text)
    return {
        "wrong": (found.wrong, is_right),
        "accented": (found.non_native, is_right),
        "added": (added, (targets[..., ADDED] == 0) & (added > MASKED)),
        "omitted": (found.omitted, text.first & (targets[..., OMITTED] == 0)),
    }


def fit_thresholds(odds: Odds, false_alarms: Any) -> dict[str, Any]:
    """Fields of `Thresholds`. Each is the lowest that keeps to every group's rate for it."""
    lines = defaultdict(list)
    for group, own in odds.items():
        for name, rates in false_alarms[group].items():
            if len(values := own[name].double()):
                lines[name].append(values.quantile(1 - torch.tensor(rates, dtype=values.dtype)))
    return {name: torch.stack(x).amax(0).round(decimals=4).tolist() for name, x in lines.items()}
