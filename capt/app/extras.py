"""Commands that need more packages than scoring does."""

from importlib.util import find_spec

from capt.errors import InputError

NEEDS = {
    "serve": ("fastapi", "fastapi_offline", "python_multipart", "uvicorn"),
    "export": ("onnx", "onnxscript"),
    "train": ("hydra", "lightning", "matplotlib", "wandb"),
}


def require(extra: str) -> None:
    if missing := [name for name in NEEDS[extra] if find_spec(name) is None]:
        raise InputError(
            f"this needs the {extra} extra, as {missing[0]} is not installed; in a clone of capt, "
            f'run pip install ".[{extra}]" (the package is capt[{extra}])'
        )
