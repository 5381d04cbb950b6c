"""Find the takes in a file that was made by joining whole files, as `cat` or an app's Blob does.

In these formats FFmpeg loses some or all of the later takes. In others, it reads on by itself.
"""

import io
import re
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import BinaryIO

# What is found near the start of a take, and how many bytes of the take lie before it. Each has six
# fixed bytes or more, which sound does not hold by chance.
Signatures = list[tuple[bytes, int]]
_CONTAINERS: Signatures = [
    (rb"WAVE(?<=(?:RIFF|RF64)....WAVE)", 8),
    (rb"ftyp(?<=\0\0\0.ftyp)", 4),  # MP4 and M4A
    (rb"\x1aE\xdf\xa3.{1,8}B\x86\x81", 0),  # WebM and Matroska
    (rb"FORM....AIF[FC]", 0),
    (rb"caff\0\x01\0\0", 0),
    (rb"riff\x2e\x91\xcf\x11", 0),  # Wave64
    (rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11", 0),  # WMA
]
# A container may hold these headers, so they begin a take only in a file that begins with one.
_STREAMS: Signatures = [(rb"fLaC[\0\x80]\0\0\x22", 0), (rb"#!AMR(?:-WB)?\n", 0)]
_PIECE, _OVERLAP = 1 << 20, 16  # bytes that are searched at once, and that are seen to each side


class Take:
    """A range of a file's bytes, as a file. It has no name, which FFmpeg would take for a hint."""

    def __init__(self, file: BinaryIO, start: int, end: int) -> None:
        self.file, self.start, self.size, self.at = file, start, end - start, 0

    def read(self, count: int) -> bytes:
        if self.at >= self.size:
            return b""
        self.file.seek(self.start + self.at)
        data = self.file.read(min(count, self.size - self.at))
        self.at += len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        place = offset + (0, self.at, self.size)[whence]
        if not 0 <= place < 2**63:  # a damaged header points anywhere
            return -1
        self.at = place
        return place

    def tell(self) -> int:
        return self.at


def whole(file: BinaryIO) -> Take:
    return Take(file, 0, file.seek(0, io.SEEK_END))


def takes_of(file: BinaryIO) -> Iterator[Take]:
    """Only one, in a usual file."""
    everything = whole(file)
    head = everything.read(_OVERLAP)
    own = [x for x in _CONTAINERS + _STREAMS if re.compile(x[0], re.DOTALL).match(head, x[1])]
    if not own:
        return iter([everything])
    starts = _starts(list({*own, *_CONTAINERS}), everything)
    return (Take(file, *edges) for edges in pairwise(chain(starts, [everything.size])))


def _starts(signatures: Signatures, file: Take) -> Iterator[int]:
    for start in range(0, file.size, _PIECE):
        first = file.seek(max(start - _OVERLAP, 0))
        piece = file.read(_PIECE + 3 * _OVERLAP)
        places = (
            first + found.start() - offset
            for pattern, offset in signatures
            for found in re.finditer(pattern, piece, re.DOTALL)
        )
        yield from sorted(place for place in places if start <= place < start + _PIECE)
