"""Native teachers' transforms, and a speaker's statistics to weigh them by."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

from capt import hmm
from capt.acoustic.gaussian_model import GaussianModel
from capt.acoustic.phone_models import expand
from capt.adaptation import mllr
from capt.adaptation.tree import Tree


def observe(model: GaussianModel, speech: Iterable[tuple[hmm.Graph, Tensor]]) -> mllr.Observed:
    """From pairs of a text's network and its frames (T, D), by forward-backward."""
    mixtures = model.mixtures
    frames, first = torch.zeros_like(mixtures.log_weight), torch.zeros_like(mixtures.mean)
    for network, own in speech:
        graph = model.hmms.graph(expand(network, model.hmms.states))
        sums = mixtures.statistics(own, hmm.expected_counts(graph, model(own)[None])[1][0])
        frames, first = frames + sums.frames, first + sums.first
    return mllr.Observed(
        *(x.flatten(0, 1) for x in (mixtures.mean, mixtures.variance, frames, first))
    )


class Teachers(nn.Module):
    """`reach` is how much of adaptation's effect on Gaussian scores a neural head takes on."""

    transforms: Tensor  # (N, K, D, D + 1)
    parent: Tensor
    leaf: Tensor

    def __init__(
        self, gaussians: int, dimensions: int, teachers: int, classes: int, reach: float
    ) -> None:
        super().__init__()
        self.settings = {
            "gaussians": gaussians,
            "dimensions": dimensions,
            "teachers": teachers,
            "classes": classes,
            "reach": reach,
        }
        self.reach = reach
        self.register_buffer(
            "transforms", torch.zeros(teachers, classes, dimensions, dimensions + 1)
        )
        self.register_buffer("parent", torch.zeros(2 * classes - 1, dtype=torch.int64))
        self.register_buffer("leaf", torch.zeros(gaussians, dtype=torch.int64))

    @classmethod
    def fit(cls, teachers: list[mllr.Observed], tree: Tree, reach: float = 0.0) -> "Teachers":
        transforms = torch.stack([mllr.mllr(teacher, tree) for teacher in teachers]).float()
        count, classes, dimensions, _ = transforms.shape
        fitted = cls(len(tree.leaf), dimensions, count, classes, reach)
        fitted.transforms, fitted.parent, fitted.leaf = (
            transforms,
            tree.parent.clone(),
            tree.leaf.clone(),
        )
        return fitted

    @property
    def tree(self) -> Tree:
        return Tree(self.parent, self.leaf)

    def weights(self, observed: mllr.Observed) -> Tensor:
        """(K, N) a learner as a sum of the teachers."""
        return mllr.teacher_weights(observed, self.tree, self.transforms)

    def means(self, weights: Tensor, mean: Tensor) -> Tensor:
        """The Gaussians' means (S, M, D) for the learner with these weights."""
        transform = mllr.combined(weights, self.transforms)
        return mllr.adapted_means(transform, self.tree, mean.flatten(0, 1)).view_as(mean)
