"""A regression-class tree: Gaussians that are near each other share a transform."""

from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True)
class Tree:
    """Nodes are numbered as they are made, so the first 2K - 1 are a tree of K classes."""

    parent: Tensor  # (nodes,) the root, 0, is its own
    leaf: Tensor  # (G,) the deepest node of each Gaussian

    @classmethod
    def grow(cls, means: Tensor, classes: int) -> "Tree":
        """Split the widest class of the means (G, D) in two, until there are enough."""
        parent, leaf = [0], torch.zeros(len(means), dtype=torch.int64)
        while len(parent) < 2 * classes - 1:
            spreads = {n: _spread(means[leaf == n]) for n in leaf.unique().tolist()}
            node = max(spreads, key=lambda n: spreads[n])
            if spreads[node] < 1e-9:
                break
            leaf[leaf == node] = len(parent) + _two_means(means[leaf == node])
            parent += [node, node]
        return cls(torch.tensor(parent), leaf)

    def cut(self, classes: int) -> "Tree":
        leaf = self.leaf
        while (deep := leaf >= 2 * classes - 1).any():
            leaf = torch.where(deep, self.parent[leaf], leaf)
        return Tree(self.parent[: 2 * classes - 1], leaf)

    def classes(self) -> tuple[Tensor, Tensor]:
        """The leaf nodes (K,), and each Gaussian's place among them (G,)."""
        return self.leaf.unique(return_inverse=True)

    def members(self) -> Tensor:
        """(nodes, G) whether each Gaussian is under each node."""
        under = torch.arange(len(self.parent))[:, None] == self.leaf
        for node in range(len(self.parent) - 1, 0, -1):
            under[self.parent[node]] |= under[node]
        return under

    def back_off(self, frames: Tensor, least: float) -> list[int | None]:
        """For each class, the nearest node with enough of the Gaussians' frames (G,), if any."""
        enough = (self.members().to(frames.dtype) @ frames >= least).tolist()
        nodes = []
        for node in self.classes()[0].tolist():
            while node and not enough[node]:
                node = int(self.parent[node])
            nodes.append(node if enough[node] else None)
        return nodes


def _spread(points: Tensor) -> float:
    return float((points - points.mean(0)).square().sum())


def _two_means(points: Tensor) -> Tensor:
    """(N,) 0 or 1, starting from the two sides of the principal axis."""
    centred = points - points.mean(0)
    side = (centred @ torch.linalg.svd(centred, full_matrices=False).Vh[0] > 0).long()
    for _ in range(10):
        centres = torch.stack([points[side == k].mean(0) for k in (0, 1)])
        side = torch.cdist(points, centres).argmin(1)
    return side
