"""One learner's means, under each method and number of regression classes."""

from collections.abc import Sequence
from typing import Any

from torch import Tensor

from capt.acoustic import GaussianModel, Teachers
from capt.lab import FeatureCache, Recordings
from capt.lab.training import gaussian
from capt.learner import mllr
from capt.learner.teachers import learner_means, learner_weights, tree_of

METHODS = ("mllr", "regularized")
Condition = tuple[str, int]  # method, classes
UNADAPTED = ("unadapted", 0)


def teachers_of(
    model: GaussianModel,
    cache: FeatureCache,
    natives: Recordings,
    settings: Any,
    classes: Sequence[int],
) -> dict[int, Teachers]:
    observed = gaussian.observed_teachers(model, cache, natives, settings)
    tree = gaussian.class_tree(model, max(classes))
    return {count: gaussian.fit_teachers(observed, tree.cut(count)) for count in classes}


def adapted_means(
    stats: mllr.SpeakerStats, teachers: dict[int, Teachers]
) -> dict[Condition, Tensor]:
    """(G, D) for each condition."""
    means = {UNADAPTED: stats.mean}
    for classes, fitted in teachers.items():
        tree, weights = tree_of(fitted), learner_weights(fitted, stats)
        means["mllr", classes] = mllr.adapted_means(mllr.mllr(stats, tree), tree, stats.mean)
        means["regularized", classes] = learner_means(fitted, weights, stats.mean[None])[0]
    return means
