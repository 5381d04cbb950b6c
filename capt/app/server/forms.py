"""Read a multipart form into memory. Starlette's reader takes any field for UTF-8 or Latin-1."""

import codecs
from dataclasses import dataclass, field
from typing import Any

from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.requests import Request

from capt.errors import InputError
from capt.io import files

MOST_PARTS = 24
YES, NO = ("true", "1", "yes", "on"), ("", "false", "0", "no", "off")
LONGEST_TEXT = 1 << 20  # bytes


@dataclass
class Part:
    headers: bytearray = field(default_factory=bytearray)  # a line for each
    data: bytearray = field(default_factory=bytearray)
    charset: bytes = b""  # the request's, which the part's own overrides

    def options(self, header: bytes) -> dict[bytes, bytes]:
        lines = (bytes(line).split(b":", 1) for line in self.headers.splitlines())
        values = [rest[0] for name, *rest in lines if name.lower() == header and rest]
        return parse_options_header(values[0])[1] if values else {}

    @property
    def is_file(self) -> bool:
        return b"filename" in self.options(b"content-disposition")

    def text(self, name: str) -> str:
        if len(self.data) > LONGEST_TEXT:
            raise InputError(f"the {name} is far longer than the limit of 50,000 characters")
        charset = _trusted(self.options(b"content-type").get(b"charset", self.charset))
        return files.decode(bytes(self.data), f"the {name}", charset)


class Form(dict[str, list[Part]]):
    """Its parts by name."""

    def text(self, name: str) -> str:
        return self[name][-1].text(name) if name in self else ""

    def is_set(self, name: str) -> bool:
        if (value := self.text(name).strip().lower()) not in (*YES, *NO):
            raise InputError(f"{name} must be true or false")
        return value in YES

    def files(self, name: str, required: bool = True) -> list[bytes]:
        """Bytes, and never a name, so that no request can make the server open a file."""
        found = [bytes(part.data) for part in self.get(name, ()) if part.is_file]
        is_named = any(part.data and not part.is_file for part in self.get(name, ()))
        if is_named or (required and not found):
            raise InputError(f"the form needs a file in the field {name}")
        return found


async def read_form(request: Request, fields: str = "audio and text") -> Form:
    """No audio touches the disk."""
    kind, options = parse_options_header(request.headers.get("content-type", ""))
    if kind.lower() != b"multipart/form-data" or b"boundary" not in options:
        raise InputError(f"send multipart/form-data with the fields {fields}")
    parts: list[Part] = []

    def begin() -> None:
        parts.append(Part(charset=options.get(b"charset", b"")))
        if len(parts) > MOST_PARTS:
            raise ValueError("it has too many fields")

    def header(data: bytes, start: int, end: int) -> None:
        parts[-1].headers += data[start:end]

    def value(data: bytes, start: int, end: int) -> None:
        is_first = b":" not in parts[-1].headers.rpartition(b"\n")[2]
        parts[-1].headers += b":" * is_first + data[start:end]

    callbacks: Any = {"on_part_begin": begin, "on_header_field": header, "on_header_value": value}
    callbacks["on_header_end"] = lambda: parts[-1].headers.extend(b"\n")
    callbacks["on_part_data"] = lambda data, start, end: parts[-1].data.extend(data[start:end])
    try:
        parser = MultipartParser(options[b"boundary"], callbacks)
        async for chunk in request.stream():
            parser.write(chunk)
        names = [part.options(b"content-disposition").get(b"name", b"") for part in parts]
    except ValueError as error:
        raise InputError(f"the form cannot be read: {error}") from None
    form = Form()
    for name, part in zip(names, parts, strict=True):
        form.setdefault(name.decode("latin-1"), []).append(part)
    return form


def _trusted(charset: bytes) -> str | None:
    """Many clients declare their default, whatever they send."""
    try:
        name = codecs.lookup(charset.decode("ascii")).name
    except (LookupError, ValueError):
        return None
    return None if name in ("utf-8", "ascii", "iso8859-1") else name
