"""Decode a path, bytes or samples. The format is read from the content, never from the name."""

import io
import math
import os
import re
import struct
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import lru_cache
from itertools import chain, groupby
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import av
import numpy as np
import torch

from capt.audio import takes
from capt.audio.signal import RATE, Audio, assemble
from capt.audio.takes import Take
from capt.backend import slices
from capt.errors import InputError

Source = str | os.PathLike[str] | bytes | tuple[Any, int] | Audio
Frames = Generator[av.AudioFrame, None, None]

MAX_SECONDS = 30 * 60
MIN_RATE, MAX_RATE = 4_000, 768_000
MAX_CHANNELS = 16
MAX_TAKES = 20_000  # whole files that were joined into one
BLOCK = 1 << 16
LEAD_IN = 2  # seconds decoded before an excerpt, so that the codec has settled by its start
OVERRUN = 0.5  # seconds by which a stated time may pass the real one; codecs pad the end

# Self-contained formats only: a playlist would have FFmpeg open the paths and URLs that it names.
_FORMATS = "wav,w64,aiff,au,caf,flac,mp3,aac,ac3,eac3,ogg,matroska,webm,mov,mp4,amr,"
_FORMATS += "asf,avi,flv,mpeg,mpegts,wv,ape,nistsphere"
# Before version 19, PyAV fails on a tag that is not UTF-8 unless it is told not to.
_ANY_TAGS: Any = {} if int(av.__version__.split(".")[0]) >= 19 else {"metadata_errors": "ignore"}


class Excerpt(NamedTuple):
    """A part of a file, in seconds."""

    start: float = 0.0
    end: float = math.inf
    channel: int | None = None  # from 0; by default they are averaged


WHOLE = Excerpt()


class TooLongError(InputError):
    pass


def load(source: Source) -> Audio:
    """Read a recording as 16 kHz mono, or raise InputError with the cause."""
    if isinstance(source, Audio):
        return source
    if isinstance(source, tuple) and len(source) == 2:
        return _from_samples(*source)
    if isinstance(source, bytes | bytearray | memoryview):
        return _decode(io.BytesIO(source), "the recording", WHOLE)[0]
    if not isinstance(source, str | os.PathLike):
        kind = type(source).__name__
        raise InputError(f"audio must be a path, bytes or (samples, rate), not {kind}")
    return _from_file(source, WHOLE)


def load_excerpt(path: Path, excerpt: Excerpt) -> Audio:
    """Read part of a file. The limit on length applies to that part, and not to the file."""
    start, end, channel = excerpt
    if end < math.inf:
        check_length(end - start, f"the segment of {path}")
    widened = Excerpt(max(math.floor(start) - LEAD_IN, 0), end + OVERRUN, channel)
    around = _whole_if_short(path, stamp(path), channel) or _from_file(path, widened)
    file, offset = around.origin or (str(path), 0.0)
    last = offset + around.duration
    if start >= last or last + OVERRUN < end < math.inf:
        raise InputError(f"the segment runs on after the end of {path}")
    first, stop = (round((min(seconds, last) - offset) * RATE) for seconds in (start, end))
    check_length((stop - first) / RATE, f"the segment of {path}")
    return replace(around, samples=around.samples[max(first, 0) : stop], origin=(file, start))


def stamp(path: Path | None) -> tuple[str, int, int] | None:
    """A file's path, size and time of change, by which caches notice an edit."""
    try:
        return (str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) if path else None
    except (OSError, ValueError, RuntimeError):
        return None


@lru_cache(4)  # the excerpts of one file follow each other
def _whole_if_short(path: Path, stamp: object, channel: int | None) -> Audio | None:
    try:
        return _from_file(path, Excerpt(channel=channel))
    except TooLongError:
        return None


def _from_file(path: str | os.PathLike[str], part: Excerpt) -> Audio:
    if "\0" in str(path):
        raise InputError(f"cannot read {str(path)!r}: not a valid file name")
    try:
        with Path(path).open("rb") as file:
            if not file.seekable():
                return _decode(io.BytesIO(file.read()), str(path), part)[0]
            audio, offset = _decode(file, str(path), part)
            return replace(audio, origin=(str(Path(path).absolute()), offset))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _from_samples(samples: Any, rate: int) -> Audio:
    if (array := _floats(samples)).size == 0:
        raise InputError("the recording holds no samples")
    array = array.T if array.shape[0] > array.shape[1] else array
    _check_layout(rate, len(array), "the recording")
    check_length(array.shape[1] / rate, "the recording")
    _check_finite(array, "the recording")
    return assemble((array[:, i : i + BLOCK] for i in range(0, array.shape[1], BLOCK)), int(rate))


def mono(chunk: Any) -> np.ndarray:
    """A few samples, (N,), (channels, N) or (N, channels), as floats (N,)."""
    array = _floats(chunk)
    _check_finite(array, "the chunk")
    if array.size and min(array.shape) > MAX_CHANNELS:
        raise InputError(f"the chunk has more channels than the limit of {MAX_CHANNELS}")
    return array.mean(int(array.shape[0] > array.shape[1])) if array.size else array.ravel()


def _floats(samples: Any) -> np.ndarray:
    """With two dimensions, and a full scale of 1."""
    if isinstance(samples, torch.Tensor):
        samples = samples.detach().cpu()
        samples = samples.float() if samples.is_floating_point() else samples
    array = np.asarray(samples)
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise InputError("samples must be numbers of shape (N,), (channels, N) or (N, channels)")
    if array.dtype.kind != "f":
        limits = np.iinfo(array.dtype)
        array = (array.astype(np.float32) - limits.min) / ((limits.max - limits.min + 1) / 2) - 1
    return np.atleast_2d(array.astype(np.float32, copy=False))


def check_rate(rate: float, name: str = "the stream") -> None:
    if not isinstance(rate, int | float | np.number) or not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(f"{name} has a sample rate of {rate!r}; use {MIN_RATE} to {MAX_RATE} Hz")


def _check_layout(rate: float, channels: int, name: str) -> None:
    check_rate(rate, name)
    if channels > MAX_CHANNELS:
        raise InputError(f"{name} has {channels} channels; the limit is {MAX_CHANNELS}")


def check_length(seconds: float, name: str) -> None:
    if seconds > MAX_SECONDS + OVERRUN:
        raise TooLongError(f"{name} is longer than the limit of {MAX_SECONDS // 60} minutes")


def _check_finite(block: np.ndarray, name: str) -> None:
    if block.size and not -1e12 < block.min() <= block.max() < 1e12:
        raise InputError(f"{name} holds samples that are NaN, infinite or absurdly large")


def _decode(file: BinaryIO, name: str, part: Excerpt) -> tuple[Audio, float]:
    """The frames that cover `part`, and the second at which they begin."""
    if not file.read(1):
        raise InputError(f"{name} is empty")
    is_whole = part[:2] == WHOLE[:2]
    faults: list[Exception] = []
    try:
        with ExitStack() as stack:
            if is_whole:
                frames = stack.enter_context(closing(_frames_of_takes(file, name, faults)))
            else:
                container = stack.enter_context(_open(takes.whole(file), name))
                frames = _seek(container, part, faults)
            first = next(frames, None)
            if first is None and part.start:
                return Audio(torch.zeros(0)), 0.0
            if first is None:
                raise InputError(f"{name} holds no sound that can be decoded")
            offset = _time(first, container) if part.start else 0.0
            _check_layout(first.sample_rate, first.layout.nb_channels, name)
            if (part.channel or 0) >= first.layout.nb_channels:
                raise InputError(f"{name} has no channel {part.channel}; they count from 0")
            rows = slice(None) if part.channel is None else slice(part.channel, part.channel + 1)
            blocks = _blocks(chain([first], frames), first, name, 0 if is_whole else 2 * LEAD_IN)
            audio = assemble((block[rows] for block in blocks), first.sample_rate)
    except av.FFmpegError as error:
        raise InputError(f"{name} is not audio in a known format, or is damaged") from error
    return replace(audio, damaged=bool(faults)), offset


def _frames_of_takes(file: BinaryIO, name: str, faults: list[Exception]) -> Frames:
    """A take after the first that cannot be opened counts as damage."""
    for number, take in enumerate(takes.takes_of(file)):
        if number == MAX_TAKES:
            raise InputError(f"{name} is joined from more than the limit of {MAX_TAKES:,} files")
        try:
            container = _open_unless_long(take, name)
        except (av.FFmpegError, InputError) as error:
            if not number or isinstance(error, TooLongError):
                raise
            faults.append(error)
            continue
        with container:
            yield from _frames(container, faults)


def _seek(container: Any, part: Excerpt, faults: list[Exception]) -> Frames:
    """The frames that overlap `part`. A file that cannot seek is read from its start."""
    stream = container.streams.audio[0]
    if part.start:
        with suppress(av.FFmpegError):
            ticks = int(part.start / stream.time_base) + (stream.start_time or 0)
            container.seek(ticks, stream=stream)
    for frame in _frames(container, faults):
        time = _time(frame, container)
        if time >= part.end:
            return
        if time + frame.samples / frame.sample_rate > part.start:
            yield frame


def _time(frame: av.AudioFrame, container: Any) -> float:
    """In seconds from the first sample, whose time stamp need not be 0."""
    stream = container.streams.audio[0]
    start = max(stream.start_time or 0, 0)  # older FFmpeg counts Opus's lead-in, which it drops
    return float(((frame.pts or 0) - start) * stream.time_base)


def _open(file: Take, name: str) -> Any:
    options = {"format_whitelist": _FORMATS, "protocol_whitelist": "none", **_wav_options(file)}
    file.seek(0)
    container = av.open(file, "r", container_options=options, **_ANY_TAGS)
    if not container.streams.audio:
        container.close()
        raise InputError(f"{name} has no sound track")
    return container


def _open_unless_long(file: Take, name: str) -> Any:
    """Add up packet lengths without decoding: headers lie, and hours of silence fit in a few kB."""
    seconds, container = 0.0, _open(file, name)
    if 0 < (container.duration or 0) < 60 * av.time_base:
        return container  # if that is a lie, decoding stops at the limit
    with container:
        for packet in _packets(container, []):
            if packet.duration and packet.time_base:
                # One long packet is a gap in the time stamps, not sound.
                seconds += min(packet.duration * float(packet.time_base), 10.0)
                check_length(seconds, name)
    return _open(file, name)


def _packets(container: Any, faults: list[Exception]) -> Iterator[Any]:
    try:
        yield from container.demux(container.streams.audio[0])
    except av.FFmpegError as error:
        faults.append(error)


def _frames(container: Any, faults: list[Exception]) -> Frames:
    """Every frame that decodes; a recording cut off in mid-packet is still worth scoring."""
    for packet in _packets(container, faults):
        try:
            yield from packet.decode()
        except av.FFmpegError as error:
            faults.append(error)


def _blocks(
    frames: Iterator[av.AudioFrame], first: av.AudioFrame, name: str, spare: float
) -> Iterator[np.ndarray]:
    """(channels, N) floats in the first frame's rate and layout, which later ones may leave.

    They may last `spare` seconds longer than the limit.
    """
    seconds = -spare
    for _, run in groupby(frames, lambda f: (f.format.name, f.layout.name, f.sample_rate)):
        converter = av.AudioResampler("flt", first.layout, first.sample_rate)
        for frame in chain(_merged(run), [None]):
            for converted in converter.resample(frame):
                seconds += converted.samples / first.sample_rate
                check_length(seconds, name)
                block = converted.to_ndarray().reshape(converted.samples, -1).T
                _check_finite(block, name)
                slices.pause()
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


def _wav_options(file: Take) -> dict[str, str]:
    """A WAV's header says all, and probing costs more than decoding. Its length may be wrong."""
    file.seek(0)
    header = file.read(12)
    if header[8:] != b"WAVE":
        return {}
    wrong = header[:4] == b"RIFF" and _length_is_wrong(file)
    return {"max_probe_packets": "1"} | ({"ignore_length": "1"} if wrong else {})


def _length_is_wrong(file: Take) -> bool:
    """Whether a WAV's data chunk ends neither at the end of the file nor at another chunk."""
    size = file.seek(0, os.SEEK_END)
    file.seek(12)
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
