"""Read a multipart form into memory. Starlette's reader takes any field for UTF-8 or Latin-1."""

from typing import Any, NamedTuple

from python_multipart.multipart import FormParser, parse_options_header
from starlette.requests import Request

from capt.app.server.guard import LARGEST_BODY
from capt.errors import InputError
from capt.io import charsets, files

MOST_PARTS = 13
LONGEST_TEXT = 1 << 20  # bytes


class Part(NamedTuple):
    data: bytes
    is_file: bool


class Form(NamedTuple):
    parts: dict[str, Part]
    charset: str | None  # of its fields, if the request names one

    def file(self, name: str) -> bytes:
        if name not in self.parts or not self.parts[name].is_file:
            raise InputError(f"the form needs a file in the field {name}")
        return self.parts[name].data

    def text(self, name: str) -> str:
        """A field or a text file; empty if there is none."""
        data, is_file = self.parts.get(name, Part(b"", False))
        if len(data) > LONGEST_TEXT:
            raise InputError(f"the field {name} is far longer than the limit of 50,000 characters")
        if is_file:
            return files.decode(data, f"the {name}")
        return charsets.decode(data, f"the field {name}", self.charset)


async def read_form(request: Request) -> Form:
    kind, options = parse_options_header(request.headers.get("content-type", ""))
    if kind.lower() != b"multipart/form-data":
        raise InputError("send multipart/form-data with the fields audio and text")
    parts: list[tuple[bytes, Part]] = []

    def add(name: bytes | None, part: Part) -> None:
        parts.append((name or b"", part))
        if len(parts) > MOST_PARTS:
            raise ValueError("it has too many fields")

    def add_field(field: Any) -> None:
        add(field.field_name, Part(field.value or b"", False))

    def add_file(file: Any) -> None:
        add(file.field_name, Part(file.file_object.getvalue(), True))

    in_memory = {"MAX_MEMORY_FILE_SIZE": LARGEST_BODY}  # so that no audio touches the disk
    try:
        parser = FormParser(
            "multipart/form-data",
            add_field,
            add_file,
            None,
            options.get(b"boundary"),
            None,
            in_memory,
        )
        async for chunk in request.stream():
            parser.write(chunk)
        parser.finalize()
    except ValueError as error:
        raise InputError(f"the form cannot be read: {error}") from None
    charset = options.get(b"charset", b"utf-8").decode("latin-1").lower()
    named = {name.decode("latin-1"): part for name, part in parts}
    # Many clients declare UTF-8 whatever they send.
    return Form(named, None if charset in ("utf-8", "utf8") else charset)
