"""A graph whose arc weights are parameters."""

import torch
from torch import Tensor, nn

from capt.backend.padding import Lengths
from capt.hmm.algorithms import log_likelihood, viterbi
from capt.hmm.graph import Graph, Path


class HMM(nn.Module):
    """One graph, shared by every item of a batch, with trainable log weights in `weight`."""

    def __init__(self, graph: Graph, *, beam: float | None = None, backend: str = "auto") -> None:
        super().__init__()
        self.weight = nn.Parameter(graph.weight.detach().to(torch.get_default_dtype(), copy=True))
        self._arcs, self.beam, self.backend = graph.with_weight(None), beam, backend

    @property
    def graph(self) -> Graph:
        """The graph with the current weights."""
        return self._arcs.with_weight(self.weight)

    def forward(self, emissions: Tensor, lengths: Lengths = None) -> Tensor:
        """(B, T, C), (B,) -> (B,) log likelihoods."""
        return log_likelihood(self.graph, emissions, lengths, beam=self.beam, backend=self.backend)

    def viterbi(self, emissions: Tensor, lengths: Lengths = None) -> list[Path]:
        return viterbi(self.graph, emissions, lengths, beam=self.beam, backend=self.backend)
