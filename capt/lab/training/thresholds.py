"""Fit each threshold for a rate of false alarms, on speakers that the network has not heard."""

from collections import defaultdict
from typing import Any

import torch
from torch import Tensor

from capt.lab import Recordings
from capt.lab.training.data import TRUSTED
from capt.lab.training.examples import ADDED, MARK, OMITTED, SURELY_WRONG
from capt.lab.training.pooled import Pooled, in_batches
from capt.scoring import Network, Thresholds
from capt.scoring.decisions import one_for_each_gap
from capt.scoring.features import MASKED

RIGHT_KINDS = ("real", "varied", "varied_lone")


@torch.no_grad()
def fit_thresholds(
    network: Network, dev: list[Pooled], rated: Recordings, false_alarms: Any
) -> Thresholds:
    """Each is the lowest that keeps to its rate for learners, and to its rate for natives."""
    found: dict[str, list[Tensor]] = defaultdict(list)
    for group, rates in (("learners", false_alarms.learners), ("natives", false_alarms.natives)):
        own = [e for e in dev if e["kind"] in RIGHT_KINDS and e["rated"] == (group == "learners")]
        for name, values in _where_right(network, own).items():
            rate = torch.tensor(rates[name], dtype=torch.float32)
            found[name] += [values.quantile(1 - rate)] if len(values) else []
    fitted = {name: torch.stack(lines).amax(0) for name, lines in found.items() if lines}
    if "grade" in fitted:
        fitted["grade"] = -fitted["grade"]
    if marks := _words_with_one_error(rated):
        fitted["wrong_word"] = torch.tensor(marks).float().mean().clamp(max=Thresholds.wrong_word)
    plain: Any = {name: x.double().round(decimals=3).tolist() for name, x in fitted.items()}
    return Thresholds(**plain)


def _where_right(network: Network, examples: list[Pooled]) -> dict[str, Tensor]:
    """Each output where it should raise no flag, with a sign that makes a high one an alarm."""
    values: dict[str, list[Tensor]] = defaultdict(list)
    for feats, text, targets in in_batches(examples):
        found, phones = network.detector(feats, text), targets.phones
        is_right = phones[..., MARK] >= TRUSTED
        values["wrong"].append(found.wrong[is_right])
        added = one_for_each_gap(found.added, text)
        values["added"].append(added[(phones[..., ADDED] == 0) & (added > MASKED)])
        values["omitted"].append(found.omitted[text.first & (phones[..., OMITTED] == 0)])
        if network.grader:
            values["grade"].append(-network.grader(feats, text).phone[is_right])
    return {name: torch.cat(parts) for name, parts in values.items()}


def _words_with_one_error(rated: Recordings) -> list[float]:
    words = (word for item in rated for word in item.words)
    return [w.scores["total"] for w in words if sum(m < SURELY_WRONG for m in w.phone_scores) == 1]
