"""Whisper's encoder, without its padding to 30 s and without importing transformers."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from safetensors import safe_open
from torch import Tensor, nn
from torch.nn import functional as F
from torchaudio.transforms import MelSpectrogram

from capt.acoustic.encoder import Encoder, EncoderSpec, padded
from capt.acoustic.int8 import Int8Linear
from capt.audio import RATE
from capt.backend import slices

# About 50 dB under speech. Below it lie only dither and codec noise, which must not move a score.
MEL_FLOOR = 3e-7

# How frames (N, width) divide into recordings: by their lengths, or as the true places of a mask
# (B, T).
Layout = list[int] | Tensor


class Attention(nn.Module):
    """Self-attention within each of several recordings laid end to end."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.q_proj = nn.Linear(width, width)
        self.k_proj = nn.Linear(width, width, bias=False)
        self.v_proj = nn.Linear(width, width)
        self.out_proj = nn.Linear(width, width)
        self.fused: nn.Module | None = None  # stands for the first three

    def forward(self, x: Tensor, layout: Layout) -> Tensor:
        apart = (getattr(self, name)(x) for name in ("q_proj", "k_proj", "v_proj"))
        projected = self.fused(x).chunk(3, 1) if self.fused else tuple(apart)
        if isinstance(layout, Tensor) and x.is_cpu and torch.is_autocast_enabled("cpu"):
            # In bfloat16, a CPU would compile kernels for each new length, and train half as fast.
            with torch.autocast("cpu", enabled=False):
                mixed = self._each([x.float() for x in projected], layout.sum(1).tolist())
            return self.out_proj(mixed)
        if isinstance(layout, Tensor):
            mixed = self._attend([padded(x, layout) for x in projected], layout[:, None, None])
            return self.out_proj(mixed[layout])
        return self.out_proj(self._each(projected, layout))

    def _each(self, projected: Sequence[Tensor], lengths: list[int]) -> Tensor:
        """One at a time, the sums do not depend on the batch. Int8 would magnify the difference."""
        recordings = zip(*(x[None].split(lengths, dim=1) for x in projected), strict=True)
        return torch.cat([self._attend(qkv, None)[0] for qkv in recordings])

    def _attend(self, projected: Sequence[Tensor], mask: Tensor | None) -> Tensor:
        """Queries, keys and values (B, T, width) -> the same shape."""
        q, k, v = (x.unflatten(2, (self.heads, -1)).transpose(1, 2) for x in projected)
        return F.scaled_dot_product_attention(q, k, v, mask).transpose(1, 2).flatten(2)


class Layer(nn.Module):
    """One transformer layer, with the parameter names of the published checkpoints."""

    def __init__(self, width: int, heads: int, inner: int) -> None:
        super().__init__()
        self.self_attn_layer_norm = nn.LayerNorm(width)
        self.self_attn = Attention(width, heads)
        self.final_layer_norm = nn.LayerNorm(width)
        self.fc1 = nn.Linear(width, inner)
        self.fc2 = nn.Linear(inner, width)

    def forward(self, x: Tensor, layout: Layout) -> Tensor:
        x = x + self.self_attn(self.self_attn_layer_norm(x), layout)
        return x + self.fc2(F.gelu(self.fc1(self.final_layer_norm(x))))


class WhisperEncoder(Encoder):
    """A batch is packed end to end, so no work is spent on padding and none leaks in."""

    def __init__(self, spec: EncoderSpec, config: dict[str, Any]) -> None:
        width, bands = config["d_model"], config["num_mel_bins"]
        super().__init__(spec, width, config["encoder_layers"])
        scale = {"n_mels": bands, "norm": "slaney", "mel_scale": "slaney"}
        self.mel = MelSpectrogram(RATE, n_fft=400, hop_length=160, pad_mode="constant", **scale)
        with torch.device("meta"):  # the checkpoint supplies every value
            self.conv1 = nn.Conv1d(bands, width, 3, padding=1)
            self.conv2 = nn.Conv1d(width, width, 3, stride=2, padding=1)
            self.positions = nn.Parameter(torch.empty(config["max_source_positions"], width))
            sizes = width, config["encoder_attention_heads"], config["encoder_ffn_dim"]
            self.layers = nn.ModuleList(Layer(*sizes) for _ in range(max(spec.layers)))

    @classmethod
    def from_file(cls, spec: EncoderSpec, config: dict[str, Any], path: Path) -> "WhisperEncoder":
        encoder = cls(spec, config)
        with safe_open(path, "pt") as file:
            names = file.keys()
            prefix = "model.encoder." if "model.encoder.conv1.bias" in names else "encoder."
            weights = {
                name: file.get_tensor(prefix + name.replace("positions", "embed_positions.weight"))
                for name, _ in encoder.named_parameters()
            }
        encoder.load_state_dict(weights, strict=False, assign=True)
        return encoder.float()

    def to_int8(self) -> None:
        for layer in self.layers:
            parts: Any = layer
            attention = parts.self_attn
            attention.fused = Int8Linear(attention.q_proj, attention.k_proj, attention.v_proj)
            del attention.q_proj, attention.k_proj, attention.v_proj
            attention.out_proj = Int8Linear(attention.out_proj)
            parts.fc1, parts.fc2 = Int8Linear(parts.fc1), Int8Linear(parts.fc2)
        for parameter in self.parameters():  # any one of them keeps the whole file mapped
            parameter.data = parameter.data.clone()

    def log_mel(self, samples: Tensor) -> Tensor:
        """(..., N) -> (..., bands, N // 160), on Whisper's scale."""
        with torch.autocast(samples.device.type, enabled=False):
            return (torch.log10(self.mel(samples)[..., :-1] + MEL_FLOOR) + 4) / 4

    def encode(self, windows: list[Tensor]) -> list[Tensor]:
        stems = [F.gelu(self.conv2(F.gelu(self.conv1(self.log_mel(x))))).T for x in windows]
        lengths = [len(stem) for stem in stems]
        x = torch.cat([stem + self.positions[: len(stem)] for stem in stems])
        return list(self._layers(x, lengths).split(lengths))

    def encode_padded(self, samples: Tensor, real: Tensor) -> Tensor:
        mel = self.log_mel(samples) * real.repeat_interleave(2, dim=1)[:, None]
        stem = F.gelu(self.conv2(F.gelu(self.conv1(mel)))).mT
        return self._layers((stem + self.positions[: stem.shape[1]])[real], real)

    def _layers(self, x: Tensor, layout: Layout) -> Tensor:
        hidden = []
        for layer in self.layers:
            slices.pause()
            x = layer(x, layout)
            hidden.append(x)
        return torch.stack([hidden[n - 1] for n in self.spec.layers], dim=1)
