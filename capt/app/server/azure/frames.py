"""The frames of the Speech SDKs' protocol, and the WAV that their audio frames carry."""

import json
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from capt.errors import InputError

LONGEST_HEADER = 1 << 16  # bytes of a WAV, before its samples


@dataclass(frozen=True)
class Frame:
    path: str
    request: str
    body: str | bytes

    @classmethod
    def of(cls, data: str | bytes) -> "Frame":
        """Text is headers, an empty line and JSON. Bytes are a length, headers and audio."""
        body: str | bytes
        if isinstance(data, str):
            head, _, body = data.partition("\r\n\r\n")
        else:
            end = 2 + int.from_bytes(data[:2], "big")
            head, body = data[2:end].decode("latin-1") * (end <= len(data)), data[end:]
        lines = (line.partition(":") for line in head.splitlines())
        headers = {name.strip().lower(): value.strip() for name, _, value in lines}
        if "path" not in headers:
            raise InputError("a frame has no Path")
        return cls(headers["path"].lower(), headers.get("x-requestid", "")[:64], body)


def written(path: str, request: str, body: Any) -> str:
    head = f"X-RequestId:{request}\r\nContent-Type:application/json; charset=utf-8\r\nPath:{path}"
    return f"{head}\r\n\r\n{json.dumps(body, separators=(',', ':'))}"


class Wave:
    """Samples from a WAV that comes in pieces. Without a header, they are 16-bit mono at 16 kHz."""

    def __init__(self) -> None:
        self.rate, self.channels, self.width = 16_000, 1, 2
        self._waiting, self._begun = b"", False

    def samples(self, data: bytes) -> np.ndarray:
        """(N,) floats: the mean of the channels."""
        self._waiting += data
        if not self._begun and not self._read_header():
            return np.zeros(0, np.float32)
        size = len(self._waiting) - len(self._waiting) % (self.channels * self.width)
        whole, self._waiting = self._waiting[:size], self._waiting[size:]
        found = np.frombuffer(whole, f"<i{self.width}") / np.float32(2 ** (8 * self.width - 1))
        return found.reshape(-1, self.channels).mean(1, dtype=np.float32)

    def _read_header(self) -> bool:
        data, at = self._waiting, 12
        if data.startswith((b"OggS", b"\x1aE\xdf\xa3", b"fLaC", b"ID3")):
            raise InputError("the audio must be PCM, and not compressed")
        self._begun = not b"RIFF".startswith(data[:4])
        while not self._begun and at + 8 <= len(data):
            kind, size = struct.unpack_from("<4sI", data, at)
            if kind == b"data":
                self._waiting, self._begun = data[at + 8 :], True
            elif kind == b"fmt " and at + 24 <= len(data):
                self._read_format(*struct.unpack_from("<HHI6xH", data, at + 8))
            at += 8 + size + size % 2
        if not self._begun and len(data) > LONGEST_HEADER:
            raise InputError("the audio's WAV header is damaged")
        return self._begun

    def _read_format(self, kind: int, channels: int, rate: int, bits: int) -> None:
        if kind not in (1, 0xFFFE) or bits not in (16, 32) or not channels:
            raise InputError("the audio must be PCM of 16 or 32 bits")
        self.rate, self.channels, self.width = rate, channels, bits // 8
