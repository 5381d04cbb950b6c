"""`encoder.onnx`: the encoder for one recording, as training runs it on a batch of its windows."""

import torch
from torch import Tensor, nn

from capt.acoustic import Encoder
from capt.acoustic.encoder import windows
from capt.app.export.tracing import Graph, traced
from capt.audio import HOP, normalise
from capt.backend import groups


class EncoderGraph(nn.Module):
    def __init__(self, encoder: Encoder) -> None:
        super().__init__()
        self.encoder = encoder

    def forward(self, samples: Tensor, level: Tensor) -> Tensor:
        """(N,) at 16 kHz -> (N // HOP, layers, width). `level` is false if they are levelled."""
        count = samples.shape[0] // HOP
        frames = normalise(samples).where(level, samples)[: count * HOP].view(count, HOP)
        first, last, start, end = windows(count).split(1, 1)
        seen = first + torch.arange(groups.largest(last - first))
        real, kept = seen < last, (seen >= start) & (seen < end)
        batch = frames[seen.minimum(last - 1)] * real[..., None]
        return self.encoder.batch(batch.flatten(1), real)[groups.chosen(kept[real])]


def trace(encoder: Encoder) -> Graph:
    inputs = {"samples": torch.randn(40 * HOP + 7), "level": torch.tensor(True)}
    return traced(EncoderGraph(encoder), inputs, {"samples": ["samples"]}, ["features"])
