"""Native speakers' MLLR transforms, as a model stores them for `capt.learner` to mix."""

import torch
from torch import Tensor, nn


class Teachers(nn.Module):
    """`reach` is how much of adaptation's effect on the Gaussians is passed on to a neural head."""

    transforms: Tensor  # (teachers, classes, D, D + 1)
    parent: Tensor  # (nodes,) of the regression-class tree
    leaf: Tensor  # (gaussians,) each one's node in that tree

    def __init__(
        self, gaussians: int, dimensions: int, teachers: int, classes: int, reach: float
    ) -> None:
        super().__init__()
        sizes = {"gaussians": gaussians, "dimensions": dimensions, "teachers": teachers}
        self.settings, self.reach = sizes | {"classes": classes, "reach": reach}, reach
        shape = teachers, classes, dimensions, dimensions + 1
        self.register_buffer("transforms", torch.zeros(shape))
        self.register_buffer("parent", torch.zeros(2 * classes - 1, dtype=torch.int64))
        self.register_buffer("leaf", torch.zeros(gaussians, dtype=torch.int64))
