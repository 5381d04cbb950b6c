"""Build the encoder that a spec names."""

import json

from capt.acoustic.download import fetch
from capt.acoustic.encoder import Encoder, EncoderSpec


def load_encoder(spec: EncoderSpec) -> Encoder:
    """Whisper runs on capt's own code; any other architecture goes through transformers."""
    if spec.name == "mfcc":
        from capt.acoustic.mfcc import MfccEncoder

        return MfccEncoder(spec)
    config = json.loads(fetch(spec.name, "config.json").read_text(encoding="utf-8"))
    encoder: Encoder
    if config.get("model_type") == "whisper":
        from capt.acoustic.whisper import WhisperEncoder

        encoder = WhisperEncoder.from_file(spec, config, fetch(spec.name, "model.safetensors"))
    else:
        from capt.acoustic.wav2vec import Wav2VecEncoder

        encoder = Wav2VecEncoder(spec)
    return encoder.requires_grad_(not spec.frozen).eval()
