"""Combine raw measures into the experts' scales by linear regression."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from capt.papers.neumeyer.classical import SCORES

MEASURES = (*SCORES, "speech_rate")
Measures = Mapping[str, float | None]


class Calibration(nn.Module):
    """A ridge regression on standardised measures. A missing measure counts as its mean."""

    mean: Tensor
    scale: Tensor

    def __init__(self, outputs: int, names: Sequence[str] = MEASURES) -> None:
        super().__init__()
        self.settings = {"outputs": outputs, "names": list(names)}
        self.names, self.linear = names, nn.Linear(len(names), outputs).requires_grad_(False)
        self.register_buffer("mean", torch.zeros(len(names)))
        self.register_buffer("scale", torch.ones(len(names)))

    def fit(self, rows: Sequence[Measures], targets: Tensor, ridge: float = 1.0) -> "Calibration":
        """`targets` is (len(rows), outputs)."""
        values = self._values(rows)
        self.mean = values.nanmean(0).nan_to_num(0.0)
        variance = (values - self.mean).square().nanmean(0).nan_to_num(1.0)
        self.scale = 1 / variance.sqrt().clamp(min=1e-6)
        x, centre = self._standard(values), targets.float().mean(0)
        gram = x.T @ x + ridge * torch.eye(len(self.names))
        self.linear.weight.copy_(torch.linalg.solve(gram, x.T @ (targets.float() - centre)).T)
        self.linear.bias.copy_(centre)
        return self

    def forward(self, rows: Sequence[Measures]) -> Tensor:
        """(len(rows), outputs), from 0 to 100."""
        return self.linear(self._standard(self._values(rows))).clamp(0, 100)

    def _values(self, rows: Sequence[Measures]) -> Tensor:
        values = [[torch.nan if row[n] is None else row[n] for n in self.names] for row in rows]
        return torch.tensor(values).float()

    def _standard(self, values: Tensor) -> Tensor:
        return ((values - self.mean) * self.scale).nan_to_num(0.0)
