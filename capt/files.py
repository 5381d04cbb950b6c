"""Read text files however they were saved, and write files whole or not at all."""

import codecs
import logging
import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from capt.errors import InputError

log = logging.getLogger(__name__)

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_STRAY = re.compile("[\udc80-\udcff]")  # how Python holds a byte that does not decode
_LEGACY = ["cp1252", "gb18030", "mac_roman", "big5", "cp932", "cp1250", "cp1251", "cp850"]
_USUAL = set("‘’“”–—…£€°¢¥¼½¾´•×÷±§«»\xa0，。！？、：；（）《》")


def read_bytes(path: Path, limit: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limit)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error


def read_text(path: Path, encoding: str | None = None) -> str:
    return decode(read_bytes(path), str(path), encoding)


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """A byte-order mark decides; then `encoding`; then UTF-8; then the likeliest code page."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(codec) if codec else _guess(data, name)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError:
        raise InputError(f"{name} is not valid {codec} text") from None
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if re.search(r"[\0-\x08]", text):
        raise InputError(f"{name} is not a text file")
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[::2].count(0), data[1::2].count(0)
    if len(data) % 2 or abs(even - odd) <= len(data) // 8:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _guess(data: bytes, name: str) -> str:
    mostly = data.decode("utf-8", "surrogateescape")
    stray = _STRAY.findall(mostly)
    if 0 < 3 * len(stray) <= len(re.findall("[^\0-\x7f]", mostly)) - len(stray):
        log.warning("%s is UTF-8 but for %d bytes, which are read as cp1252.", name, len(stray))
        return _STRAY.sub(lambda m: bytes([ord(m[0]) % 256]).decode("cp1252", "replace"), mostly)
    candidates = {}
    for codec in ["utf-8", *_LEGACY]:
        try:
            candidates[codec] = data.decode(codec)
        except UnicodeError:
            continue
        if codec == "utf-8":
            return candidates[codec]
    best = min(candidates, key=lambda codec: _oddness(candidates[codec][:200_000], codec))
    if "\0" not in candidates[best]:
        log.warning("%s is not UTF-8; read it as %s. --encoding overrides that.", name, best)
    return candidates[best]


def _oddness(text: str, codec: str) -> float:
    """How unlike writing a decoding looks. Statistical detectors fail on one short sentence."""
    total = 0.0 if codec == "cp1252" else 0.35  # by far the commonest
    for match in re.finditer(r"[^\0-\x7f]", text):
        char, at = match[0], match.start()
        before, after = text[at - 1 : at] or " ", text[at + 1 : at + 2] or " "
        beside = [c for c in (before, after) if c.isascii() and c.isalpha()]
        script = unicodedata.name(char, "?").split()[0]
        if char in _USUAL:
            total += 2 * (len(beside) == 2 and char not in "’´–—…\xa0")
        elif script in ("CJK", "HIRAGANA"):
            # These sets put their common characters first.
            common = char.encode("gb2312" if codec == "gb18030" else codec, "ignore")
            total += 0.3 + 3 * len(beside) + 3 * (not common) + 0.5 * (common >= b"\xd8")
        elif script == "LATIN":
            misplaced = char.isupper() and before.islower()
            crowded = not (before + after).isascii()
            total += 0.3 + 0.5 * (char.lower() not in "éèáàâäçêëíïñóôöúü") + 2 * misplaced
            total += (
                1.0 * (not beside) + 0.5 * crowded + 0.3 * (char.isupper() and not before.isupper())
            )
        elif script == "CYRILLIC":
            total += 0.1 + 4 * len(beside) + (1.5 if before.isalpha() else 0.3) * char.isupper()
            total += 2 * (before + after).isascii()
        else:
            total += 3
    return total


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
