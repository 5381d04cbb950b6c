"""How far exported scores lie from torch's: `python benchmarks/export.py [DATA]`.

It needs the export and train extras. DATA is as for `pipeline.py`.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import onnxruntime
from pipeline import write_table
from timing import print_header, print_row

import capt
from capt import audio, languages
from capt.app import export
from capt.app.inputs import read_rows
from capt.languages import English, bare


def totals_of_graphs(folder: Path, pairs: list) -> list[float]:
    encoder, scorer = (
        onnxruntime.InferenceSession(folder / f"{name}.onnx") for name in ("encoder", "scorer")
    )
    totals = []
    for file, words in pairs:
        said = [(n, p) for n, word in enumerate(languages.parse(words).words) for p in word.phones]
        sound = {"samples": audio.load(file).samples.numpy(), "level": np.array(True)}
        inputs = {
            "features": encoder.run(None, sound)[0],
            "phones": np.array([English.phones.column(p) for _, p in said]),
            "stresses": np.array([int(p[len(bare(p)) :] or -1) for _, p in said]),
            "words": np.array([n for n, _ in said]),
        }
        totals.append(scorer.run(["scores"], inputs)[0][-1])
    return totals


def pinned(words: str) -> str:
    """The graphs take one pronunciation of each word, so every system gets that one."""
    return " ".join(f"[{w.text}]({' '.join(w.phones)})" for w in languages.parse(words).words)


def main(data: str | None) -> None:
    with tempfile.TemporaryDirectory() as name:
        pairs = [(r.audio, pinned(r.text)) for r in read_rows(write_table(Path(name), data, 60))]

        def totals(model: Path | str) -> np.ndarray:
            results = capt.load(model, "cpu", precision="fp32").score_many(pairs)
            return np.array([result.scores.total for result in results])

        truth, full, small = totals("en"), Path(name) / "fp32", Path(name) / "int8"
        for folder in (full, small):
            export.write("en", None, folder, folder is small)
        print_header("Change in the total", "Mean", "95th percentile", "Most", "Folder, MB")
        for title, folder, found in (
            ("`--model`", full, totals(full)),
            ("`--model`, int8", small, totals(small)),
            ("The graphs alone", full, totals_of_graphs(full, pairs)),
        ):
            moved, size = np.abs(truth - found), sum(f.stat().st_size for f in folder.iterdir())
            figures = (moved.mean(), np.percentile(moved, 95), moved.max())
            print_row(title, *(f"{x:.2f}" for x in figures), round(size / 1e6))


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else os.environ.get("CAPT_DATA"))
