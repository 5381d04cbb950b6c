"""16 clients on loopback against `capt batch`: `python benchmarks/server.py [DATA]`."""

import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import httpx
import psutil
from pipeline import write_table
from timing import best_seconds, print_header, print_row

from capt.app import batch
from capt.app.inputs import read_rows

CLIENTS, ROUND, ROUNDS = 16, 100, 20


def main(data: str | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows, job = read_rows(write_table(Path(folder), data, ROUND)), batch.Job(device="cpu")
        (alone,) = best_seconds(lambda: batch.run(rows, Path(folder) / "out.jsonl", job))
        requests = [
            {"files": {"audio": row.audio.read_bytes()}, "data": {"text": row.text}} for row in rows
        ]
    with served() as (url, server):
        load(url, requests, server, alone)


@contextmanager
def served():
    """The address and the process of `capt serve`."""
    command = [sys.executable, *"-m capt serve --port 0 --lang en --device cpu".split()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = next(
                found[0] for line in server.stderr if (found := re.search(r"http://\S+", line))
            )
            yield url, psutil.Process(server.pid)
        finally:
            server.terminate()


def load(url: str, requests: list[dict], server: psutil.Process, alone: float) -> None:
    print_header("Requests", "Errors", "Throughput over `capt batch`'s", "Memory, GB")
    with httpx.Client(timeout=120, trust_env=False) as client, ThreadPoolExecutor(CLIENTS) as pool:
        for quarter in range(1, 5):
            start, some = time.perf_counter(), requests * (ROUNDS // 4)
            statuses = list(
                pool.map(lambda own: client.post(f"{url}v1/assess", **own).status_code, some)
            )
            ratio = alone * (ROUNDS // 4) / (time.perf_counter() - start)
            memory = server.memory_info().rss / 1e9
            print_row(
                quarter * len(some),
                len(some) - statuses.count(200),
                f"{ratio:.2f}×",
                f"{memory:.2f}",
            )


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else os.environ.get("CAPT_DATA"))
