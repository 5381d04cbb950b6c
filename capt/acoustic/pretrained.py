"""Find an encoder's files, in a folder or on the Hugging Face hub, and build it."""

import json
import logging
from pathlib import Path

from capt.acoustic.encoder import Encoder, EncoderSpec
from capt.errors import InputError

log = logging.getLogger(__name__)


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


def fetch(name: str, file: str) -> Path:
    """A model's file. The network is touched only if it is not already on this machine."""
    if Path(name).is_dir():
        if not (Path(name) / file).is_file():
            raise InputError(f"the encoder folder {name} has no {file}")
        return Path(name) / file
    from huggingface_hub import constants, hf_hub_download, try_to_load_from_cache

    try:
        if isinstance(cached := try_to_load_from_cache(name, file), str):
            return Path(cached)
        log.warning(
            "Downloading %s of %s from huggingface.co to %s. Later runs work offline.",
            *(file, name, constants.HF_HUB_CACHE),
        )
        return Path(hf_hub_download(name, file))
    except Exception as error:  # the hub's errors share no base class across its versions
        raise InputError(
            f"cannot download {file} of {name} from huggingface.co ({type(error).__name__}); "
            "the first run needs a network connection"
        ) from error
