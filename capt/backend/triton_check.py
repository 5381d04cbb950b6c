"""Use an engine's Triton kernels only once they have agreed with its torch path on this device."""

import os
import warnings
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

import torch


def choose(module: str, fallback: ModuleType, device: torch.device, required: bool) -> ModuleType:
    """`module` if Triton can run here; without `required`, `fallback` where it cannot."""
    runs = device.type == "cuda" or os.environ.get("TRITON_INTERPRET") == "1"
    if runs and find_spec("triton"):
        return _checked(module, device) or fallback
    if required:
        raise ValueError("backend='triton' needs the triton package and tensors on a GPU")
    return fallback


@cache
def _checked(module: str, device: torch.device) -> ModuleType | None:
    try:
        kernels = import_module(module)
        ours, reference = kernels.self_check(device)
        torch.testing.assert_close(ours, reference, rtol=1e-5, atol=1e-5)
    except Exception as error:  # a compiler, a driver or a result can be at fault
        cause = " ".join(str(error).split())[:200]
        message = f"{module} failed its check on {device}, so the slower torch path is used"
        warnings.warn(f"{message} ({type(error).__name__}: {cause})", RuntimeWarning, stacklevel=5)
        return None
    return kernels
