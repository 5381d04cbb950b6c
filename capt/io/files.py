"""Read text files however they were saved, and write files whole or not at all."""

import logging
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from capt.errors import InputError

log = logging.getLogger(__name__)

_WITH_BYTE_ORDER_MARK = ("utf-8-sig", "utf-16", "utf-32")
_UNICODE = ("ascii", "utf-8", "utf-16-le", "utf-16-be", *_WITH_BYTE_ORDER_MARK)
# What Windows saves in western countries and in China. Each further code page that is allowed
# makes short texts in these two go wrong.
_CODE_PAGES = ("cp1252", "gb18030")
# Formats that editors save under any name, and whose markup would be taken for the words to read.
_OFFICE = "a Word or other Office file"
_BINARY = {b"PK\x03\x04": _OFFICE, b"\xd0\xcf\x11\xe0": _OFFICE, b"%PDF-": "a PDF file"}
_MARKUP = {
    r"\{\\rtf": "an RTF file",
    r"(?is:<(?:!doctype|!--|\?xml|html|meta|[a-z]\w*[\s>].*</\w+>))|MIME-V": "an HTML or XML file",
    r"WEBVTT|\d+\s+\d\d:\d\d:\d\d,\d+ -->": "a subtitle file",
    r'File type = "ooTextFile': "a Praat file",
}


def read_bytes(path: Path, limit: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limit)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error


def read_text(path: Path, encoding: str | None = None) -> str:
    return decode(read_bytes(path), str(path), encoding)


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The content of a plain text file. `name` stands for it in messages."""
    kinds = [kind for start, kind in _BINARY.items() if data.startswith(start)]
    text = "" if kinds else _characters(data, name, encoding).rstrip("\0\x1a").replace("\ufeff", "")
    kinds += [kind for start, kind in _MARKUP.items() if re.match(rf"\s*(?:{start})", text)]
    if kinds:
        raise InputError(f"{name} is {kinds[0]}; save it as plain text")
    if re.search(r"[\0-\x08]", text):
        raise InputError(f"{name} is not a text file, or needs --encoding")
    return text


def _characters(data: bytes, name: str, encoding: str | None) -> str:
    """A byte-order mark decides; then `encoding`; then chardet."""
    import chardet

    found = chardet.detect(
        data,
        max_bytes=len(data) + 1,
        include_encodings=_UNICODE + _CODE_PAGES,
        no_match_encoding="utf-8",
        compat_names=False,
    )["encoding"]
    codec = found if found in _WITH_BYTE_ORDER_MARK else encoding or found or "utf-8"
    try:
        text = data.decode(codec)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError:
        advice = "save it as UTF-8, or name its encoding with --encoding"
        raise InputError(f"{name} is not a text file in {codec}; {advice}") from None
    if not encoding and codec in _CODE_PAGES:
        log.warning("%s is not UTF-8; read it as %s. --encoding overrides that.", name, codec)
    return text


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a failure to write, such as a full disk, into an error that names `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def check_writable(path: Path) -> None:
    """Raises now what `write_file` would raise after the work. It leaves nothing behind."""
    with writing(path):
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if not _is_stream(path):
            nearest = next(folder for folder in path.resolve().parents if folder.exists())
            with tempfile.TemporaryFile(buffering=0, dir=nearest) as probe:
                probe.write(b" ")


@contextmanager
def locked(path: Path, wait: bool) -> Iterator[None]:
    """Keeps other capt commands from writing `path`. Without `wait`, a busy one is an error.

    The lock is on an empty hidden file beside it, and ends with the process, however that ends.
    """
    if _is_stream(path):
        yield
        return
    from filelock import FileLock, Timeout

    target = path.resolve()
    lock = FileLock(target.with_name(f".{target.name}.lock"))
    with writing(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            busy = f"another capt command is writing {path}"
            if not wait:
                raise InputError(f"{busy}; let it finish, or choose another name") from None
            log.warning("Waiting, as %s.", busy)
            lock.acquire()
    try:
        yield
    finally:
        lock.release()


def write_file(path: Path, content: str | bytes | Iterable[str]) -> None:
    """Replace `path` in one step, so that a failure leaves what was there."""
    pieces = [content] if isinstance(content, str | bytes) else content
    with writing(path):
        if _is_stream(path):
            return _write(path, pieces)
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            _write(partial, pieces)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """A pipe or a device cannot be replaced, and holds nothing to lose."""
    return path.exists() and not path.is_file()


def _write(path: Path, pieces: Iterable[str | bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(p.encode("utf-8", "replace") if isinstance(p, str) else p for p in pieces)
