"""Whisper's encoder for one recording, in operators that ONNX has."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from capt.acoustic.whisper import MEL_FLOOR, WhisperEncoder
from capt.audio import HOP
from capt.audio.signal import SPEECH_LEVEL


class EncoderGraph(nn.Module):
    waves: Tensor  # (2 * bins, 1, window) the windowed Fourier basis

    def __init__(self, encoder: WhisperEncoder) -> None:
        super().__init__()
        self.encoder, window = encoder, encoder.mel.spectrogram.window
        size = len(window)
        steps = torch.outer(torch.arange(size // 2 + 1), torch.arange(size)) % size
        angles = steps * (2 * math.pi / size)
        self.register_buffer("waves", (torch.cat([angles.cos(), angles.sin()]) * window)[:, None])

    def forward(self, samples: Tensor, level: Tensor) -> Tensor:
        """(N,) at 16 kHz -> (N // HOP, layers, width). `level` is false if they are levelled."""
        whisper, frames = self.encoder, samples.shape[0] // HOP
        samples = torch.where(level, _levelled(samples, frames), samples)[: frames * HOP]
        spectrum = F.conv1d(samples[None, None], self.waves, None, HOP // 2, 200)[0, :, :-1]
        real, imaginary = spectrum.chunk(2)
        mel = (torch.log10(whisper.mel.mel_scale(real**2 + imaginary**2) + MEL_FLOOR) + 4) / 4
        x = F.gelu(whisper.conv2(F.gelu(whisper.conv1(mel[None]))))[0].T
        x, hidden = x + whisper.positions[torch.arange(x.shape[0])], []
        for layer in whisper.layers:
            x = layer(x[None], None)[0]
            hidden.append(x)
        kept = torch.stack([hidden[n - 1] for n in whisper.spec.layers], 1)
        return F.layer_norm(kept, (whisper.width,))


def _levelled(samples: Tensor, frames: int) -> Tensor:
    """As `audio.signal.normalise`."""
    framed = samples[torch.arange(frames)[:, None] * HOP + torch.arange(HOP)]
    levels = framed.std(1).sort(descending=True).values
    reference = levels.gather(0, torch.full((1,), frames // 4).clamp(max=5))
    level = levels.gather(0, (levels >= 0.1 * reference).sum(0, keepdim=True) // 5)
    return (samples - samples.mean()) * (SPEECH_LEVEL / level.clamp(min=1e-6))
