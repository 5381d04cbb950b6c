"""Read text files however they were saved, and write files whole or not at all."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from capt.errors import InputError
from capt.io import charsets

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


def read_text(path: Path) -> str:
    """A file of settings or phones: UTF-8 whenever it is valid, though θ is also GBK's 胃."""
    is_utf8 = charsets.decodes(data := read_bytes(path), "utf-8") and b"\0" not in data
    return decode(data, str(path), "utf-8" if is_utf8 else None)


def read_words(path: Path, encoding: str | None = None) -> str:
    """A file of words to be read aloud, which may be too short to show its encoding."""
    return decode(read_bytes(path), str(path), encoding)


def decode(data: bytes, name: str, encoding: str | None = None, web: bool = False) -> str:
    """The content of a plain text file. The options are those of `charsets.decode`."""
    kinds = [kind for start, kind in _BINARY.items() if data.startswith(start)]
    text = "" if kinds else charsets.decode(data, name, encoding, web)
    kinds += [kind for start, kind in _MARKUP.items() if re.match(rf"\s*(?:{start})", text)]
    if kinds:
        raise InputError(f"{name} is {kinds[0]}; save it as plain text")
    if re.search(r"[\0-\x08]", text):
        raise InputError(f"{name} is not a text file")
    return text


def write_file(path: Path, content: str | bytes | Iterable[str]) -> None:
    """Replace `path` in one step, so that a failure leaves what was there."""
    pieces = [content] if isinstance(content, str | bytes) else content
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            return _write(path, pieces)
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            _write(partial, pieces)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def _write(path: Path, pieces: Iterable[str | bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(p.encode("utf-8", "replace") if isinstance(p, str) else p for p in pieces)
