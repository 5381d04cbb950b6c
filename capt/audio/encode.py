"""Samples to the bytes of a file."""

import io

import av
import torch
from torch import Tensor

from capt.audio.signal import RATE, resample


def encode(
    samples: Tensor, container: str, codec: str, rate: int, bit_rate: int | None = None
) -> bytes:
    """(N,) or (2, N) samples at 16 kHz as the bytes of a file."""
    channels = torch.atleast_2d(resample(samples, RATE, rate)).contiguous().numpy()
    layout = "mono" if len(channels) == 1 else "stereo"
    frame = av.AudioFrame.from_ndarray(channels, format="fltp", layout=layout)
    frame.sample_rate, frame.pts = rate, 0
    buffer = io.BytesIO()
    with av.open(buffer, "w", format=container) as file:
        stream = file.add_stream(codec, rate=rate, layout=layout)
        assert isinstance(stream, av.AudioStream)
        if bit_rate:
            stream.bit_rate = bit_rate
        file.mux(stream.encode(frame) + stream.encode(None))
    return buffer.getvalue()
