"""The model after its encoder, in a form that can be traced."""

from copy import deepcopy
from dataclasses import replace

import torch
from torch import Tensor, nn

from capt.acoustic import Frames
from capt.alignment.soft import phone_arcs
from capt.app.export.operators import occupancies
from capt.scoring import Model


class AfterEncoder(nn.Module):
    """The model's own modules, whose aligner sums over paths by an operator that ONNX has."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.model, self.network = model, replace(model).network
        self.network.aligner = deepcopy(self.network.aligner)
        self.network.aligner.sum_paths = _forward_backward
        judges = model.second_voice, model.off_script, model.stress, model.tones, model.fluency
        self.others = nn.ModuleList(filter(None, [model.gaussians, *judges]))

    def frames(self, features: Tensor) -> Frames:
        """As `Model.hear`, from (T, layers, width)."""
        head, gaussians = self.network.head, self.model.gaussians
        assert head is not None and gaussians.projection is not None
        frames = head(features, torch.zeros_like(features[:, 0, 0]))
        if head.native:
            return frames
        emissions = gaussians.mixtures(gaussians.projection(features))
        return frames._replace(native=self.model.posteriors(emissions))


def _forward_backward(slots: int, emissions: Tensor, lengths: Tensor) -> Tensor:
    arcs = phone_arcs(slots)
    return occupancies(
        arcs, torch.zeros(arcs.shape[0]), arcs[:, 1].amax(0, True), emissions, lengths
    )
