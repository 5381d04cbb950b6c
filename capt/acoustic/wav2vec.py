"""wav2vec2 and its kin (HuBERT, WavLM, data2vec), through transformers."""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from capt.acoustic.encoder import Encoder, EncoderSpec
from capt.audio import HOP
from capt.errors import InputError

OVERHANG = 40  # their first frame spans 400 samples: this much on each side of a hop


class Wav2VecEncoder(Encoder):
    """Encodes one window at a time: group normalisation would let padding change the result."""

    def __init__(self, spec: EncoderSpec) -> None:
        try:
            from transformers import AutoModel
        except ImportError as error:
            raise InputError(f"the encoder {spec.name} needs capt's `train` extra") from error
        # Layer drop would renumber the hidden states, and masking fails on short clips.
        plain = {"layerdrop": 0.0, "mask_time_prob": 0.0, "mask_feature_prob": 0.0}
        model = AutoModel.from_pretrained(spec.name, **plain)
        if math.prod(getattr(model.config, "conv_stride", ())) != HOP:
            raise InputError(f"{spec.name} is neither Whisper nor a 20 ms waveform encoder")
        super().__init__(spec, model.config.hidden_size, model.config.num_hidden_layers)
        self.model = model

    def encode(self, windows: list[Tensor]) -> list[Tensor]:
        return [self._encode_one(window) for window in windows]

    def _encode_one(self, window: Tensor) -> Tensor:
        samples = F.pad(F.layer_norm(window, window.shape), (OVERHANG, OVERHANG))
        hidden = self.model(samples[None], output_hidden_states=True).hidden_states
        return torch.stack([hidden[n][0] for n in self.spec.layers], dim=1)
