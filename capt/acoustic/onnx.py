"""An exported encoder, on onnxruntime."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from capt.acoustic.encoder import Encoder, EncoderSpec
from capt.errors import InputError

FILE = "encoder.onnx"


class OnnxEncoder(Encoder):
    """Its precision was fixed when it was exported, and it runs on the CPU."""

    def __init__(self, spec: EncoderSpec, folder: Path, width: int, int8: bool) -> None:
        import onnxruntime

        super().__init__(spec, width, max(spec.layers))
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = torch.get_num_threads(), 3
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        try:
            providers = ["CPUExecutionProvider"]
            self.session = onnxruntime.InferenceSession(folder / FILE, options, providers)
        except Exception as error:  # its errors share no base class
            raise InputError(f"cannot open {folder / FILE} ({type(error).__name__})") from error

    def encode(self, windows: list[Tensor]) -> list[Tensor]:
        inputs = ({"samples": window.numpy(), "level": np.array(False)} for window in windows)
        return [torch.from_numpy(self.session.run(None, feed)[0]) for feed in inputs]
