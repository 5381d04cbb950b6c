"""Fetch a pretrained model's files from the Hugging Face hub, once."""

import hashlib
import logging
from pathlib import Path
from typing import NamedTuple

from capt.errors import InputError

log = logging.getLogger(__name__)


class Pin(NamedTuple):
    revision: str
    sha256: dict[str, str]  # of each file


# The shipped weights were trained on these very files, and a branch can move.
PINS = {
    "openai/whisper-base": Pin(
        "e37978b90ca9030d5170a5c07aadb050351a65bb",
        {
            "config.json": "a153c53883a6799b6f056b4a8d1a515c9926d03994682ba88a7616618d7da0c1",
            "model.safetensors": "07cadb9f25677c8d50df603e66a98fbd842cce45047139baeb16e6219a1e807b",
        },
    )
}
UNPINNED = Pin("main", {})


def fetch(name: str, file: str) -> Path:
    """A file of a folder or of a model on the hub. The network is used only the first time."""
    if Path(name).is_dir():
        if not (Path(name) / file).is_file():
            raise InputError(f"the encoder folder {name} has no {file}")
        return Path(name) / file
    from huggingface_hub import constants, hf_hub_download, try_to_load_from_cache

    pin, cache = PINS.get(name, UNPINNED), constants.HF_HUB_CACHE
    try:
        if isinstance(cached := try_to_load_from_cache(name, file, revision=pin.revision), str):
            return Path(cached)
        log.warning("Downloading %s of %s to %s. Later runs work offline.", file, name, cache)
        path = Path(hf_hub_download(name, file, revision=pin.revision))
    except Exception as error:  # the hub's errors share no base class
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        needs = f"the first run needs a network connection, and room in {cache}"
        raise InputError(f"cannot download {file} of {name} ({cause}); {needs}") from error
    if file in pin.sha256 and hashlib.sha256(path.read_bytes()).hexdigest() != pin.sha256[file]:
        for copy in (path.resolve(), path):  # the content, and the cache's link to it
            copy.unlink(missing_ok=True)
        raise InputError(
            f"the downloaded {file} of {name} is not the file that capt was trained with"
        )
    return path
