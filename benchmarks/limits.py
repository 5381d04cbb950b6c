"""Small inputs that describe something huge, each at one size and at ten times it.

    python benchmarks/limits.py

Each runs in a process of its own, under a cap on memory. Figures are ratios to an ordinary input of
the same kind, in the same run. It needs Linux.
"""

import os
import resource
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from itertools import islice, product
from pathlib import Path

import av
import numpy as np
import openpyxl
from timing import print_header, print_row
from websockets.sync.client import connect

ROOT = Path(__file__).parent.parent
CAP = 3 << 30  # bytes of data that a process may have
CLEAR, TEXT = ROOT / "examples" / "clear.ogg", "I think the weather will be better tomorrow."
READ = "import sys, pathlib, capt.app.inputs as i; i.read_rows(pathlib.Path(sys.argv[1]))"
LOAD = "import sys, capt.audio; capt.audio.load(sys.argv[1])"
Command = list[str | Path]  # Python's arguments


def workbook(folder: Path, times: int) -> Command:
    """Each sheet has a title that is merged across the row, and a style in its last cell."""
    book = openpyxl.Workbook()
    for number in range(max(times, 1)):
        sheet = book.create_sheet()
        for row in (["Week 1"], ["audio", "text"], *([f"{number}.wav", TEXT] for _ in range(30))):
            sheet.append(row)
        if times:
            sheet.merged_cells.add("A1:XFD1")
            sheet["XFD1048576"].number_format = "0%"
    book.save(folder / "class.xlsx")
    return ["-c", READ, folder / "class.xlsx"]


def other_case(folder: Path, times: int) -> Command:
    names = [f"take{number}.wav" for number in range(2000 * max(times, 1))]
    for name in names:
        (folder / name).touch()
    rows = (f"{name.upper() if times else name},{TEXT}\n" for name in names)
    (folder / "class.csv").write_text("audio,text\n" + "".join(rows))
    return ["-c", READ, folder / "class.csv"]


def channels(folder: Path, times: int) -> Command:
    """Three minutes of silence for each of `times`. The ordinary file is mono, at 48 kHz."""
    layout, count, rate = ("7.1", 8, 384_000) if times else ("mono", 1, 48_000)
    with av.open(folder / "take.flac", "w") as file:
        stream = file.add_stream("flac", rate=rate, layout=layout)
        for second in range(180 * max(times, 1)):
            frame = av.AudioFrame.from_ndarray(np.zeros((1, rate * count), np.int16), layout=layout)
            frame.sample_rate, frame.pts = rate, second * rate
            file.mux(stream.encode(frame))
        file.mux(stream.encode(None))
    return ["-c", LOAD, folder / "take.flac"]


def choices(folder: Path, times: int) -> Command:
    """Five minutes of speech, and 1,000 choices for each of `times`. The ordinary list has ten."""
    from capt import audio
    from capt.audio.encode import encode

    speech = audio.load(CLEAR).samples.repeat(120)[: 300 * audio.RATE]
    (folder / "take.wav").write_bytes(encode(speech, "wav", "pcm_s16le", audio.RATE))
    words = "red green small heavy quiet yellow empty broken little ancient".split()
    lines = (" ".join(some) + " boxes stood by the window" for some in product(words, repeat=4))
    (folder / "list.txt").write_text("\n".join(islice(lines, 1000 * times or 10)))
    return ["-m", "capt", "recognize", folder / "take.wav", "--choices", folder / "list.txt"]


def started(command: Command) -> subprocess.Popen:
    def capped() -> None:
        resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))

    return subprocess.Popen(
        [sys.executable, *command], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True,
        preexec_fn=capped,
    )  # fmt: skip


def cost(make: Callable[[Path, int], Command], times: int) -> tuple[str, float, int]:
    """How it ended, its seconds, and its peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        # Made in another process, since a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as pool:
            command = pool.submit(make, Path(folder), times).result()
        start, process = time.perf_counter(), started(command)
        said, (_, status, usage) = process.stderr.read(), os.wait4(process.pid, 0)
    ending = {0: "Done", 2: "Refused"}.get(os.waitstatus_to_exitcode(status)) or sys.exit(said)
    return ending, time.perf_counter() - start, usage.ru_maxrss


def crowd(times: int) -> tuple[str, float, int]:
    """A stream, and then SIGTERM. Each of `times` adds 64 sockets with no key, 64 requests with
    half of their headers, and an upload that has stalled.
    """
    server = started(["-m", "capt", "serve", "--lang", "en", "--port", "0", "--api-key", "key"])
    port = int(server.stderr.readline().split("/")[2].rpartition(":")[2])
    address = f"ws://127.0.0.1:{port}/v1/stream"
    upload = b"POST /v1/assess?key=key HTTP/1.1\r\nHost: a\r\nContent-Length: 999\r\n"
    upload += b"Content-Type: multipart/form-data; boundary=b\r\n\r\n"
    with ExitStack() as stack:
        for beginning in ([b"GET / HTTP/1.1\r\nHost: "] * 64 + [upload]) * times:
            stack.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(beginning)
        for _ in range(64 * times):
            stack.enter_context(connect(address, proxy=None))
        start = time.perf_counter()
        with connect(address, proxy=None) as stream:
            stream.send(f'{{"text": "{TEXT}", "key": "key"}}')
            stream.send((ROOT / "examples" / "mistake.wav").read_bytes()[44:])
            stream.send('{"end": true}')
            ending = "Done" if '"result"' in list(stream)[-1] else "Refused"
        seconds = time.perf_counter() - start
        server.terminate()
        usage = os.wait4(server.pid, 0)[2]
    return (
        f"{ending}; stops in {time.perf_counter() - start - seconds:.0f} s",
        seconds,
        usage.ru_maxrss,
    )


CASES = {
    "A workbook with a merged title and a stray style": lambda n: cost(workbook, n),
    "2,000 file names in another case": lambda n: cost(other_case, n),
    "3 minutes of 8 channels at 384 kHz": lambda n: cost(channels, n),
    "1,000 choices, and 5 minutes of speech": lambda n: cost(choices, n),
    "A stream, beside 129 clients that stall": crowd,
}


def main() -> None:
    resource.setrlimit(
        resource.RLIMIT_NOFILE, (4096, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
    )
    print_header("Input", "Size", "Outcome", "Time", "Peak memory")
    for name, run in CASES.items():
        (_, seconds, memory), *found = (run(times) for times in (0, 1, 10))
        for times, (ending, own, peak) in zip((1, 10), found, strict=True):
            ratios = f"{own / seconds:.1f}×", f"{peak / memory:.2f}×"
            print_row(name * (times == 1), f"×{times}", ending, *ratios)


if __name__ == "__main__":
    main()
