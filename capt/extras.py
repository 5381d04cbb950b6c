"""Commands that need more packages than scoring does."""

import sys
from importlib.util import find_spec

from capt.errors import InputError

NEEDS = {
    "serve": (
        "fastapi",
        "fastapi_offline",
        "prometheus_client",
        "python_multipart",
        "uvicorn",
        "websockets",
    ),
    "transcribe": ("transformers",),
    "export": ("onnx", "onnxscript"),
    "train": ("hydra", "lightning", "matplotlib", "sklearn", "wandb"),
}


def require(extra: str) -> None:
    if extra == "train" and sys.version_info >= (3, 14):
        raise InputError(
            "training and studies need Python 3.10 to 3.13, as Hydra 1.3 does not run on "
            f"{sys.version_info[0]}.{sys.version_info[1]}; scoring works here"
        )
    if missing := [name for name in NEEDS[extra] if find_spec(name) is None]:
        raise InputError(
            f"this needs the {extra} extra, as {missing[0]} is not installed; in a clone of capt, "
            f'run pip install ".[{extra}]" (the package is capt[{extra}])'
        )
