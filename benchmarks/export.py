"""Exported results against capt's own in fp32: `python benchmarks/export.py [DATA [FOLDER]]`.

It needs the test extra, and for the page Chromium and `npm install --prefix examples/browser`.
DATA is as for `pipeline.py`. The exports are kept in FOLDER, so that a second run is quick.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from pipeline import ROOT, write_table
from timing import best_seconds, print_header, print_row

import capt
from capt.app import export
from capt.app.inputs import read_rows

sys.path.append(str(ROOT / "tests"))
from exports import EXAMPLE, RUNTIME, example, in_browser

COUNTS = {"en": 200, "zh": 100}
LOADED = ("encoder.onnx", "assessor.onnx", "texts.json", "sounds.json")


def verdict(word: dict) -> tuple:
    judged = (word.get(name) or {} for name in ("stress", "tone"))
    return word["text"], word["status"], *(one.get("status") for one in judged)


def agreement(results: list[dict], truth: list[dict]) -> list[str]:
    """An added word that only one of them has counts as a verdict that differs."""
    pairs = list(zip(results, truth, strict=True))
    moved = np.array([abs(a["scores"]["total"] - b["scores"]["total"]) for a, b in pairs])
    same = total = 0
    for pair in pairs:
        written = [[verdict(x) for x in one["words"] if x["span"]] for one in pair]
        added = [len(one["words"]) - len(own) for one, own in zip(pair, written, strict=True)]
        same += sum(a == b for a, b in zip(*written, strict=False)) + min(added)
        total += max(map(len, written)) + max(added)
    close = f"{(moved <= 1).mean():.1%}"
    return [f"{moved.mean():.2f}", f"{moved.max():.1f}", close, f"{same / total:.2%}"]


def by_example(folder: Path, files: list[Path]) -> list[dict]:
    app, texts = example.Assessor(folder), json.loads((folder / "texts.json").read_bytes())
    return [app.score(example.read_wav(str(x)), text) for x, text in zip(files, texts, strict=True)]


def by_page(folder: Path, files: list[Path], seconds: list[float]) -> list[dict]:
    """`seconds` gets the time of each, from choosing the file to seeing the result."""
    results = []
    with in_browser(folder) as (_, score):
        for line, file in enumerate(files):
            start = time.perf_counter()
            results.append(score(file.read_bytes(), line))
            seconds.append(time.perf_counter() - start)
    return results


def cold_starts(folder: Path, language: str, file: Path, text: str) -> list[float]:
    """Of the example, and of `capt score`, on the first recording."""
    ours = [EXAMPLE, folder, file, "0"]
    theirs = ["-m", "capt", "score", "--lang", language, file, text]
    run = partial(subprocess.run, check=True, capture_output=True)
    return best_seconds(*(partial(run, [sys.executable, *x]) for x in (ours, theirs)), budget=4)


def measure(place: Path, data: str | None, language: str) -> list[object]:
    """Prints its rows of agreement, and returns its row of costs."""
    rows = list(read_rows(write_table(place, data, COUNTS[language], language)))
    files, texts = [row.audio for row in rows], [row.text for row in rows]
    (lessons := place / f"{language}.txt").write_text("\n".join(texts), encoding="utf-8")
    full, small = (place / f"{language}-{name}" for name in ("fp32", "int8"))
    export.write(None, language, full, False, lessons)
    export.write(None, language, shutil.copytree(full, small, dirs_exist_ok=True), True, lessons)
    exact = capt.load(language, "cpu", precision="fp32")
    truth = [result.to_dict() for result in exact.score_many(zip(files, texts, strict=True))]
    seconds: list[float] = []
    print_row(language, "`assess_onnx.py`", *agreement(by_example(full, files), truth))
    print_row(language, "The same, `--int8`", *agreement(by_example(small, files), truth))
    print_row(language, "The page, `--int8`", *agreement(by_page(small, files, seconds), truth))
    ours, theirs = cold_starts(full, language, files[0], texts[0])
    shares = np.divide(seconds, [one["duration"] for one in truth])
    loaded = [*(small / name for name in LOADED), *RUNTIME.glob("dist/*threaded.wasm")]
    size = sum(file.stat().st_size for file in loaded) / 1e6
    on_page = f"{np.median(shares):.2f}, and {shares.max():.2f} at most"
    return [language, f"{ours:.2f} s, {theirs / ours:.1f}× sooner", on_page, f"{size:.1f}"]


def main(data: str | None = os.environ.get("CAPT_DATA"), kept: str | None = None) -> None:
    print_header("", "", "Mean change in the total", "Most", "Within 1 point", "Same verdicts")
    with tempfile.TemporaryDirectory() as name:
        (place := Path(kept or name).resolve()).mkdir(parents=True, exist_ok=True)
        costs = [measure(place, data, language) for language in COUNTS]
    print()
    print_header("", "Cold start, against `capt score`", "The page's time over the audio's", "MB")
    for row in costs:
        print_row(*row)


if __name__ == "__main__":
    main(*sys.argv[1:])
