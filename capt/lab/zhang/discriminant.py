"""Find the directions in which the encoder's features tell tones apart."""

from collections.abc import Iterable, Sequence

import torch
from torch import Tensor

from capt.acoustic.gaussian import Projection
from capt.alignment.syllables import TONES, AlignedSyllable
from capt.papers.zhang.context import STATES


def tone_projection(
    recordings: Iterable[tuple[Sequence[AlignedSyllable], Tensor]], dimensions: int
) -> Projection:
    """Linear discriminant analysis of features (T, layers, width). A class is a third of the
    finals that have one tone.
    """
    pieces, thirds = [], []
    for said, features in recordings:
        for one in (one for one in said if len(one.accepted) == 1):
            pieces.append(piece := features[one.middle : one.end].clone())
            state = torch.arange(len(piece)) * STATES // max(len(piece), 1)
            thirds.append((one.accepted[0] - 1) * STATES + state)
    frames, classes = torch.cat(pieces), torch.cat(thirds)
    _, layers, width = frames.shape
    projection = Projection(layers, width, width)
    projection.measure(frames)
    white = torch.cat([projection(some) for some in frames.split(4000)])
    sums = torch.zeros(TONES * STATES, width).index_add_(0, classes, white)
    counts = classes.bincount(minlength=len(sums)).clamp(min=1)
    directions = torch.linalg.svd(sums / counts[:, None].sqrt(), full_matrices=False).Vh
    projection.axes = (projection.axes @ directions[:dimensions].T).half().float()  # as stored
    return projection
