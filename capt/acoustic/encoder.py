"""Pretrained speech encoders behind one interface."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from capt.acoustic import int8
from capt.audio import HOP, normalise
from capt.backend import groups, slices
from capt.errors import InputError

WINDOW = 800  # frames encoded at once: 16 s, about the longest that the heads are trained on
CONTEXT = 50  # frames on each side of a cut that are encoded and thrown away
PRECISIONS = ("auto", "fp32", "bf16", "int8")
BATCH_FRAMES = 1600  # more than this falls out of a CPU's cache


@dataclass(frozen=True)
class EncoderSpec:
    """Which encoder, and which of its layers (counted from 1) the heads read."""

    name: str = "openai/whisper-base"
    layers: Sequence[int] = (3, 4, 5, 6)
    frozen: bool = True
    tuned: bool = False  # by the low-rank changes of one model, so that no other can share it


class Encoder(nn.Module):
    """Recordings of any length to one feature frame every 20 ms."""

    def __init__(self, spec: EncoderSpec, width: int, depth: int) -> None:
        super().__init__()
        if not spec.layers or not all(1 <= layer <= depth for layer in spec.layers):
            raise ValueError(f"{spec.name} has layers 1 to {depth}, not {list(spec.layers)}")
        self.spec, self.width = spec, width
        self.reduced = False  # multiply in bfloat16

    def encode(self, windows: list[Tensor]) -> list[Tensor]:
        """(T * HOP,) each -> (T, layers, width) each; no window may affect another."""
        raise NotImplementedError

    def encode_padded(self, samples: Tensor, real: Tensor) -> Tensor:
        """(B, T * HOP), and (B, T) false in padding -> the real frames (N, layers, width)."""
        lengths = (real.sum(1) * HOP).tolist()
        return torch.cat(self.encode([row[:n] for row, n in zip(samples, lengths, strict=True)]))

    def batch(self, samples: Tensor, real: Tensor) -> Tensor:
        """As `encode_padded`, and normalised: `forward` for levelled recordings of one window."""
        return F.layer_norm(self.encode_padded(samples, real).float(), (self.width,))

    def to_int8(self) -> None:
        """Quantise in place, for scoring only. An encoder that has no int8 form stays as it is."""

    def set_precision(self, precision: str, device: torch.device) -> None:
        """With "auto", the fastest that the hardware has."""
        has_int8 = device.type == "cpu" and int8.available()
        if precision not in PRECISIONS or (precision == "int8" and not has_int8):
            raise InputError(f"the precision {precision!r} is not available here; try auto or fp32")
        self.reduced = precision == "bf16" or (precision == "auto" and has_bfloat16(device))
        if device.type == "cuda" and not self.reduced:
            without_tf32()
        if has_int8 and not self.reduced and precision != "fp32":
            self.to_int8()

    def forward(self, recordings: Sequence[Tensor]) -> list[Tensor]:
        """(N,) each -> (N // HOP, layers, width) each, normalised per frame and layer.

        Without gradients the features are float16, exactly as the training cache holds them.
        """
        device = next(self.parameters(), torch.empty(0)).device
        dtype = torch.float32 if torch.is_grad_enabled() else torch.float16
        shape = (len(self.spec.layers), self.width)
        levelled = [normalise(samples.to(device)) for samples in recordings]
        frames = [len(samples) // HOP for samples in levelled]
        features = [torch.empty(count, *shape, dtype=dtype, device=device) for count in frames]
        limit = BATCH_FRAMES if device.type == "cpu" else 20 * BATCH_FRAMES
        for batch in _batches(frames, limit):
            slices.pause()
            pieces = [levelled[i][seen.start * HOP : seen.stop * HOP] for i, seen, _ in batch]
            with torch.autocast(device.type, torch.bfloat16) if self.reduced else nullcontext():
                encoded = self.encode(pieces)
            for (i, seen, kept), hidden in zip(batch, encoded, strict=True):
                hidden = hidden[kept.start - seen.start : kept.stop - seen.start]
                features[i][kept] = F.layer_norm(hidden.float(), (self.width,))
        return features


def padded(frames: Tensor, real: Tensor) -> Tensor:
    """Recordings end to end (N, ...) -> (B, T, ...), with zeros where `real` (B, T) is false."""
    zeros = frames.new_zeros(real.numel(), *frames.shape[1:])
    return zeros.index_put((real.flatten().nonzero()[:, 0],), frames).unflatten(0, real.shape)


def has_bfloat16(device: torch.device) -> bool:
    """Whether bfloat16 runs in hardware; emulated, it is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()


def without_tf32() -> None:
    """By default cuDNN rounds float32 to ten bits in convolutions. Its switch is process-wide."""
    torch.backends.cudnn.allow_tf32 = False


def windows(frames: int) -> Tensor:
    """(count, 4) equal overlapping windows: the start and end of the frames that each one sees,
    and of those that are kept.
    """
    total, step = torch.full((1,), frames), WINDOW - 2 * CONTEXT
    count = torch.where(total <= WINDOW, 1, (total + step - 1) // step)
    number = torch.arange(groups.largest(count))
    start, end = total * number // count, total * (number + 1) // count
    seen = (start - CONTEXT).clamp(min=0), (end + CONTEXT).minimum(total)
    return torch.stack([*seen, start, end], 1)


def _batches(lengths: list[int], limit: int) -> Iterator[list[tuple[int, slice, slice]]]:
    batch: list[tuple[int, slice, slice]] = []
    size = 0
    for index, length in enumerate(lengths):
        for edges in windows(length).tolist() if length else ():
            seen, kept = slice(*edges[:2]), slice(*edges[2:])
            if batch and size + seen.stop - seen.start > limit:
                yield batch
                batch, size = [], 0
            batch.append((index, seen, kept))
            size += seen.stop - seen.start
    if batch:
        yield batch
