"""Decode a path, bytes or samples. The format is read from the content, never from the name."""

import io
import os
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby
from pathlib import Path
from typing import Any, BinaryIO

import av
import numpy as np
import torch

from capt.audio.signal import Audio, assemble
from capt.errors import InputError

Source = str | os.PathLike[str] | bytes | tuple[Any, int] | Audio

MAX_SECONDS = 30 * 60
MIN_RATE, MAX_RATE = 4_000, 768_000
MAX_CHANNELS = 16
BLOCK = 1 << 16

# Self-contained formats only: a playlist would have FFmpeg open the paths and URLs that it names.
_FORMATS = (
    "wav,w64,aiff,au,caf,flac,mp3,aac,ac3,eac3,ogg,matroska,webm,mov,mp4,amr,"
    "asf,avi,flv,mpeg,mpegts,wv,ape,nistsphere"
)


def load(source: Source) -> Audio:
    """Read a recording as 16 kHz mono, or raise InputError with the cause."""
    if isinstance(source, Audio):
        return source
    if isinstance(source, tuple) and len(source) == 2:
        return _from_samples(*source)
    if isinstance(source, bytes | bytearray | memoryview):
        return _decode(io.BytesIO(source), "the recording")
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"audio must be a path, bytes or (samples, rate), not {type(source).__name__}"
        )
    if "\0" in str(source):
        raise InputError(f"cannot read {str(source)!r}: not a valid file name")
    try:
        with Path(source).open("rb") as file:
            if not file.seekable():
                return _decode(io.BytesIO(file.read()), str(source))
            return replace(_decode(file, str(source)), origin=(str(Path(source).absolute()), 0.0))
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from error


def _from_samples(samples: Any, rate: int) -> Audio:
    if isinstance(samples, torch.Tensor):
        samples = samples.detach().cpu()
        samples = samples.float() if samples.is_floating_point() else samples
    array = np.asarray(samples)
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise InputError("samples must be numbers of shape (N,), (channels, N) or (N, channels)")
    if array.size == 0:
        raise InputError("the recording holds no samples")
    if array.dtype.kind != "f":
        limits = np.iinfo(array.dtype)
        array = (array.astype(np.float32) - limits.min) / ((limits.max - limits.min + 1) / 2) - 1
    array = np.atleast_2d(array.astype(np.float32, copy=False))
    array = array.T if array.shape[0] > array.shape[1] else array
    _check_layout(rate, len(array), "the recording")
    _check_length(array.shape[1] / rate, "the recording")
    _check_finite(array, "the recording")
    return assemble((array[:, i : i + BLOCK] for i in range(0, array.shape[1], BLOCK)), int(rate))


def _check_layout(rate: float, channels: int, name: str) -> None:
    if not isinstance(rate, int | float | np.number) or not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(f"{name} has a sample rate of {rate!r}; use {MIN_RATE} to {MAX_RATE} Hz")
    if channels > MAX_CHANNELS:
        raise InputError(f"{name} has {channels} channels; the limit is {MAX_CHANNELS}")


def _check_length(seconds: float, name: str) -> None:
    if seconds > MAX_SECONDS + 0.5:  # codecs pad the end
        raise InputError(f"{name} is longer than the limit of {MAX_SECONDS // 60} minutes")


def _check_finite(block: np.ndarray, name: str) -> None:
    if not (np.abs(block) < 1e12).all():
        raise InputError(f"{name} holds samples that are NaN, infinite or absurdly large")


def _decode(file: BinaryIO, name: str) -> Audio:
    if not file.read(1):
        raise InputError(f"{name} is empty")
    options = {"format_whitelist": _FORMATS, "protocol_whitelist": "none"}
    file.seek(0)
    if file.read(12)[8:] == b"WAVE":  # its header says all; probing costs more than decoding
        options["max_probe_packets"] = "1"
    if _wav_length_is_wrong(file):
        options["ignore_length"] = "1"
    faults: list[Exception] = []
    try:
        with _open_unless_long(file, options, name) as container:
            frames = _frames(container, faults)
            first = next(frames, None)
            if first is None:
                raise InputError(f"{name} holds no sound that can be decoded")
            _check_layout(first.sample_rate, first.layout.nb_channels, name)
            audio = assemble(_blocks(chain([first], frames), first, name), first.sample_rate)
    except av.FFmpegError as error:
        raise InputError(f"{name} is not audio in a known format, or is damaged") from error
    return replace(audio, damaged=bool(faults))


class _Nameless:
    """A file without its name, which FFmpeg would take as a hint of the format."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.read, self.tell = file, file.read, file.tell

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self.file.seek(offset, whence)
        except (OSError, ValueError, OverflowError):  # a damaged header points anywhere
            return -1


def _open(file: BinaryIO, options: dict[str, str], name: str) -> Any:
    file.seek(0)
    container = av.open(_Nameless(file), "r", container_options=options, metadata_errors="ignore")
    if not container.streams.audio:
        container.close()
        raise InputError(f"{name} has no sound track")
    return container


def _open_unless_long(file: BinaryIO, options: dict[str, str], name: str) -> Any:
    """Add up packet lengths without decoding: headers lie, and hours of silence fit in a few kB."""
    seconds, container = 0.0, _open(file, options, name)
    if 0 < (container.duration or 0) < 60 * av.time_base:
        return container  # if that is a lie, decoding stops at the limit
    with container:
        for packet in _packets(container, []):
            if packet.duration and packet.time_base:
                # One long packet is a gap in the time stamps, not sound.
                seconds += min(packet.duration * float(packet.time_base), 10.0)
                _check_length(seconds, name)
    return _open(file, options, name)


def _packets(container: Any, faults: list[Exception]) -> Iterator[Any]:
    try:
        yield from container.demux(container.streams.audio[0])
    except av.FFmpegError as error:
        faults.append(error)


def _frames(container: Any, faults: list[Exception]) -> Iterator[av.AudioFrame]:
    """Every frame that decodes; a recording cut off in mid-packet is still worth scoring."""
    for packet in _packets(container, faults):
        try:
            yield from packet.decode()
        except av.FFmpegError as error:
            faults.append(error)


def _blocks(
    frames: Iterator[av.AudioFrame], first: av.AudioFrame, name: str
) -> Iterator[np.ndarray]:
    """(channels, N) floats in the first frame's rate and layout, which later ones may leave."""
    seconds = 0.0
    for _, run in groupby(frames, lambda f: (f.format.name, f.layout.name, f.sample_rate)):
        converter = av.AudioResampler("flt", first.layout, first.sample_rate)
        for frame in chain(_merged(run), [None]):
            for converted in converter.resample(frame):
                seconds += converted.samples / first.sample_rate
                _check_length(seconds, name)
                block = converted.to_ndarray().reshape(converted.samples, -1).T
                _check_finite(block, name)
                yield block


def _merged(frames: Iterator[av.AudioFrame]) -> Iterator[av.AudioFrame]:
    """Fewer, longer frames: converting 20 ms at a time costs more than decoding it."""
    queue = av.AudioFifo()
    for frame in frames:
        frame.pts = None
        queue.write(frame)
        if queue.samples >= BLOCK and (merged := queue.read()):
            yield merged
    if merged := queue.read():
        yield merged


def _wav_length_is_wrong(file: BinaryIO) -> bool:
    """Whether a WAV's data chunk ends neither at the end of the file nor at another chunk."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    header = file.read(12)
    if header[:4] != b"RIFF" or header[8:] != b"WAVE":
        return False
    while len(chunk := file.read(8)) == 8:
        kind, length = struct.unpack("<4sI", chunk)
        end = file.seek(length + length % 2, os.SEEK_CUR)
        if kind == b"data":
            after = file.read(8)
            if len(after) < 8:
                return end > size + 1
            fits = end + 8 + int.from_bytes(after[4:], "little") <= size
            return not (after[:3] in (b"ID3", b"TAG") or (re.match(rb"[\w ]{4}", after) and fits))
    return False
