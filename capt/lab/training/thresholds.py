"""Fit each threshold for a rate of false alarms, on speakers that the network has not heard."""

import logging
from collections import defaultdict
from typing import Any

import torch
from torch import Tensor

from capt.lab import Recordings
from capt.lab.training.data import TRUSTED
from capt.lab.training.examples import ADDED, MARK, OMITTED, SURELY_WRONG, WRONG
from capt.lab.training.pooled import Pooled, in_batches
from capt.scoring import STRICTNESS, Detector, Network, Thresholds
from capt.scoring.decisions import one_for_each_gap
from capt.scoring.features import MASKED, native_doubt

log = logging.getLogger(__name__)
RIGHT_KINDS = ("real", "varied", "varied_lone")
TRUSTS = (0.0, 0.025, 0.05, 0.075, 0.1)


@torch.no_grad()
def fit_thresholds(
    network: Network, dev: list[Pooled], rated: Recordings, false_alarms: Any
) -> Thresholds:
    """Each is the lowest that keeps to its rate for learners, and to its rate for natives.

    A detector's plain judgement is moved, in place, so that the learners' normal threshold gives
    natives their rate.
    """
    detector, right = network.detector, [e for e in dev if e["kind"] in RIGHT_KINDS]
    learners, natives = ([e for e in right if e["rated"] == kind] for kind in (True, False))
    if isinstance(detector, Detector) and detector.accent:
        rate = false_alarms.natives.wrong[STRICTNESS.index("normal")]
        _fit_trust(detector, natives, [e for e in dev if e["kind"] == "made"], rate)
    tolerant = _lines(network, learners, false_alarms.learners, plain=False)
    plain = _lines(network, natives, false_alarms.natives, plain=True)
    if isinstance(detector, Detector) and detector.accent and tolerant and plain:
        for at, name in enumerate(("wrong", "added")):
            detector.offsets[at] = (plain.pop(name) - tolerant[name])[STRICTNESS.index("normal")]
        accents = torch.cat([detector.accent(*batch[:2]) for batch in in_batches(learners)])
        detector.accent.threshold.fill_(accents.quantile(false_alarms.plain))
    elif isinstance(detector, Detector) and detector.accent:
        log.warning("The thresholds need development speakers of both kinds, learners and natives.")
    fitted = tolerant | plain | {k: x.maximum(plain[k]) for k, x in tolerant.items() if k in plain}
    if "grade" in fitted:
        fitted["grade"] = -fitted["grade"]
    if marks := _words_with_one_error(rated):
        fitted["wrong_word"] = torch.tensor(marks).float().mean().clamp(max=Thresholds.wrong_word)
    rounded: Any = {name: x.double().round(decimals=4).tolist() for name, x in fitted.items()}
    return Thresholds(**rounded)


def _fit_trust(detector: Detector, right: list[Pooled], made: list[Pooled], rate: float) -> None:
    """The head is surer of its training voices than of new ones, so training alone leaves too
    little weight on the model of native speech. Take the one that finds most errors at this `rate`.
    """

    def odds(examples: list[Pooled], target: int) -> Tensor:
        """(phones, TRUSTS)"""
        each = []
        for feats, text, (phones, *_) in in_batches(examples):
            doubts = native_doubt(feats)[..., None] * torch.tensor(TRUSTS)
            wrong = detector.both(feats, text)[1].wrong[..., None] + doubts
            each.append(wrong[(phones[..., WRONG] == target) & text.real])
        return torch.cat(each)

    if right and made:
        detector.trust.zero_()
        found = (odds(made, 1) > odds(right, 0).quantile(1 - rate, 0)).sum(0)
        detector.trust.fill_(TRUSTS[int(found.argmax())])


def _lines(network: Network, examples: list[Pooled], rates: Any, plain: bool) -> dict[str, Tensor]:
    """What each output passes at these `rates`, where it should raise no flag. Grades are negated,
    so that a high value is always an alarm.
    """
    detector, values = network.detector, defaultdict(list)
    for feats, text, (phones, *_) in in_batches(examples):
        found = (
            detector.both(feats, text)[plain]
            if isinstance(detector, Detector)
            else detector(feats, text)
        )
        is_right = phones[..., MARK] >= TRUSTED
        values["wrong"].append(found.wrong[is_right])
        added = one_for_each_gap(found.added, text)
        values["added"].append(added[(phones[..., ADDED] == 0) & (added > MASKED)])
        values["omitted"].append(found.omitted[text.first & (phones[..., OMITTED] == 0)])
        if network.grader:
            values["grade"].append(-network.grader(feats, text).phone[is_right])
    joined = {name: torch.cat(parts) for name, parts in values.items()}
    return {
        k: x.quantile(1 - torch.tensor(rates[k], dtype=x.dtype))
        for k, x in joined.items()
        if len(x)
    }


def _words_with_one_error(rated: Recordings) -> list[float]:
    words = (word for item in rated for word in item.words)
    return [w.scores["total"] for w in words if sum(m < SURELY_WRONG for m in w.phone_scores) == 1]
