"""Model folders: `config.json` and `weights.safetensors`. Opening one runs no code."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from safetensors import SafetensorError
from safetensors.torch import load, save
from torch import Tensor

from capt.errors import InputError
from capt.io.files import write_file

SHIPPED = Path(__file__).parents[1] / "models"


def write_folder(
    path: Path, kind: str, config: dict[str, Any], weights: dict[str, Tensor], format: int = 1
) -> None:
    """Matrices are stored in half precision; vectors hold scales, and are too small to matter."""
    path.mkdir(parents=True, exist_ok=True)
    halved = {k: v.half() for k, v in weights.items() if v.is_floating_point() and v.ndim > 1}
    stored = {name: value.detach().cpu().contiguous() for name, value in (weights | halved).items()}
    write_file(path / "weights.safetensors", save(stored))
    description = {"format": format, "kind": kind, **config}
    write_file(path / "config.json", json.dumps(description, indent=2, ensure_ascii=False) + "\n")


def checksum(folder: Path) -> str:
    """Of its weights."""
    return hashlib.sha256((folder / "weights.safetensors").read_bytes()).hexdigest()[:12]


@contextmanager
def open_folder(
    folder: str | os.PathLike[str], kind: str, newest: int = 1
) -> Iterator[tuple[dict[str, Any], dict[str, Tensor]]]:
    """Yields (config, weights). Whatever does not fit while the model is built names the folder."""
    folder = Path(folder)
    for name in ("config.json", "weights.safetensors"):
        if not (folder / name).is_file():
            raise InputError(f"{folder} is not a model folder: it has no {name}")
    try:
        config = json.loads((folder / "config.json").read_bytes())
        if config["format"] > newest:
            found = f"{folder} has model format {config['format']}"
            raise InputError(f"{found}, and this capt reads up to {newest}; upgrade capt")
        if config["kind"] != kind:
            raise InputError(f"{folder} holds a {config['kind']} model, not a {kind} model")
        yield config, load((folder / "weights.safetensors").read_bytes())
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, SafetensorError) as error:
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:160]}"
        raise InputError(f"the model folder {folder} is damaged ({cause})") from error
