"""Fetch a pretrained encoder's files from the Hugging Face hub, once."""

import errno
import hashlib
import logging
from collections.abc import Iterator
from contextlib import suppress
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
# The hub's client has used several HTTP libraries, so their errors are known by name.
_CUT_OFF = ("ChunkedEncodingError", "IncompleteRead", "ProtocolError", "ReadError")


class _UnreachableError(InputError):
    """The hub did not offer the file."""


def fetch(name: str, file: str) -> Path:
    """A file of a folder or of a model on the hub. The network is used only the first time."""
    if Path(name).is_dir():
        if not (Path(name) / file).is_file():
            raise InputError(f"the encoder folder {name} has no {file}")
        return Path(name) / file
    if name in PINS:
        return _pinned(name, file, PINS[name])
    return _cached(name, file, "main") or _download(name, file, "main")


def _pinned(name: str, file: str, pin: Pin) -> Path:
    """From the pinned revision or, on a mirror that lacks it, the same bytes from the branch."""
    wanted = pin.sha256[file]
    checked = f"capt-{wanted[:16]}"  # a ref in the hub's cache, to a copy whose hash was checked
    if path := _cached(name, file, pin.revision) or _cached(name, file, checked):
        return path
    path = _cached(name, file, "main")
    if not path or _sha256(path) != wanted:
        try:
            path = _download(name, file, pin.revision)
        except _UnreachableError:
            path = _download(name, file, "main", announce=False)
        _verify(path, name, pin)
    with suppress(OSError):  # in a cache that is read-only, it is checked each time
        refs = path.parents[2] / "refs"
        refs.mkdir(exist_ok=True)
        (refs / checked).write_text(path.parent.name)
    return path


def _verify(path: Path, name: str, pin: Pin) -> None:
    if _sha256(path) != pin.sha256[path.name]:
        for stale in (path.resolve(), path):  # the content, and the link to it
            stale.unlink(missing_ok=True)
        cause = f"it is damaged, or the hub's mirror lacks the revision {pin.revision[:12]}"
        what = f"the downloaded {path.name} of {name}"
        raise InputError(f"{what} is not the file that capt was trained with: {cause}")


def _cached(name: str, file: str, revision: str) -> Path | None:
    from huggingface_hub import try_to_load_from_cache

    with suppress(ValueError, OSError):  # a bad name is reported by the download
        if isinstance(path := try_to_load_from_cache(name, file, revision=revision), str):
            return Path(path)
    return None


def _download(name: str, file: str, revision: str, announce: bool = True) -> Path:
    from huggingface_hub import constants, hf_hub_download

    cache = constants.HF_HUB_CACHE
    if announce:
        log.warning("Downloading %s of %s to %s. Later runs work offline.", file, name, cache)
    try:
        return Path(hf_hub_download(name, file, revision=revision))
    except Exception as error:  # the hub's errors share no base class across its versions
        raise _explained(error, f"{file} of {name}", cache) from error


def _explained(error: Exception, what: str, cache: str) -> InputError:
    causes = list(_causes(error))
    numbers = {getattr(cause, "errno", None) for cause in causes}
    said = " ".join(f"{type(cause).__name__} {cause}" for cause in causes)
    elsewhere = "or set HF_HOME to another folder"
    if numbers & {errno.ENOSPC, errno.EDQUOT} or "No space left" in said:
        return InputError(f"the disk is too full for {what}; make room in {cache}, {elsewhere}")
    if numbers & {errno.EACCES, errno.EROFS, errno.ENOTDIR}:
        return InputError(f"cannot write {what} in {cache}; allow that, {elsewhere}")
    if "Consistency check failed" in said or any(kind in said for kind in _CUT_OFF):
        return InputError(f"the download of {what} was cut off; run the command again")
    cause = f"cannot download {what} from huggingface.co ({type(error).__name__})"
    return _UnreachableError(f"{cause}; the first run needs a network connection")


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__


def _sha256(path: Path) -> str:
    checksum = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum.update(block)
    return checksum.hexdigest()
