"""capt beside its bare encoder and two peers: `python benchmarks/pipeline.py [DATA]`.

It needs the benchmark and train extras. DATA holds speechocean762 and mandarin, and defaults to
CAPT_DATA; without it, the bundled recordings are repeated. Every system gets 16 kHz WAV files.
"""

import csv
import os
import subprocess
import sys
import tempfile
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import torch
from timing import best_seconds, print_header, print_row

import capt
from capt import audio
from capt.app import batch
from capt.app.inputs import read_rows
from capt.audio.encode import encode

ROOT = Path(__file__).parent.parent
COUNT, FEW = 96, 24  # recordings; the slow peers get fewer
TEA = ROOT / "tests" / "recordings" / "tea.ogg", "他要卖茶。"


def recordings(data: str | None, language: str, count: int) -> list[tuple[Path, str]]:
    if not data:
        bundled = [(row.audio, row.text) for row in read_rows(ROOT / "examples" / "class.csv")]
        return list(islice(cycle(bundled if language == "en" else [TEA]), count))
    from capt.lab import corpora, fixed_sample
    from capt.lab.training.data import readable

    if language == "en":
        corpus = corpora.speechocean(f"{data}/speechocean762", "train")
    else:
        corpus = list(filter(readable, corpora.mandarin(f"{data}/mandarin/crowd.tsv")))
    return [(item.audio, item.text) for item in fixed_sample(corpus, count)]


def write_table(folder: Path, data: str | None, count: int = COUNT, language: str = "en") -> Path:
    table, pairs = folder / f"{language}.csv", recordings(data, language, count)
    with table.open("w", newline="", encoding="utf-8") as file:
        rows = ((f"{language}{n}.wav", text) for n, (_, text) in enumerate(pairs))
        csv.writer(file).writerows([("audio", "text"), *rows])
    for n, (source, _) in enumerate(pairs):
        sound = encode(audio.load(source).samples, "wav", "pcm_s16le", audio.RATE)
        (folder / f"{language}{n}.wav").write_bytes(sound)
    return table


def wav2vec2(sounds):
    from transformers import AutoModelForCTC

    model = AutoModelForCTC.from_pretrained("facebook/wav2vec2-base-960h").eval()
    return lambda: [model(own[None]) for own in sounds]


def pocketsphinx(sounds, texts):
    from pocketsphinx import Decoder

    decoder = Decoder(bestpath=False, loglevel="FATAL")

    def decode(pcm):
        decoder.start_utt()
        decoder.process_raw(pcm, full_utt=True)
        decoder.end_utt()

    def align():
        for samples, text in zip(sounds, texts, strict=True):
            pcm = (samples * 32767).short().numpy().tobytes()
            decoder.set_align_text(
                " ".join(w for w in text.lower().strip(".").split() if decoder.lookup_word(w))
            )
            decode(pcm)
            if decoder.hyp():  # words first, then their phones
                decoder.set_alignment()
                decode(pcm)

    return align


def throughput(table: Path) -> None:
    rows, job = read_rows(table), batch.Job(device="cpu")
    sounds, encoder = (
        [audio.load(row.audio).samples for row in rows],
        job.assessor("en")._model.encoder,
    )
    systems = {
        "`capt batch`": (COUNT, lambda: batch.run(rows, table.with_name("out.jsonl"), job)),
        "Its bare encoder": (COUNT, lambda: encoder(sounds)),
        "PocketSphinx's phone alignment": (
            FEW,
            pocketsphinx(sounds[:FEW], [row.text for row in rows[:FEW]]),
        ),
        "wav2vec2-base in fp32": (FEW, wav2vec2(sounds[:FEW])),
    }
    times = best_seconds(*(call for _, call in systems.values()))
    speeds = [
        sum(map(len, sounds[:n])) / audio.RATE / t
        for (n, _), t in zip(systems.values(), times, strict=True)
    ]
    print_header("System", "Times real time", "`capt batch` over it")
    for name, speed in zip(systems, speeds, strict=True):
        print_row(name, f"{speed:.1f}", f"{speeds[0] / speed:.2f}×")


def languages(english: Path, mandarin: Path) -> None:
    job, tables = batch.Job(device="cpu"), [read_rows(english), read_rows(mandarin)]
    times = best_seconds(
        *(partial(batch.run, rows, english.with_name("out.jsonl"), job) for rows in tables)
    )
    seconds = [sum(audio.load(row.audio).duration for row in rows) for rows in tables]
    speeds = np.divide(seconds, times)
    print_header("`capt batch` on", "Times real time", "Over English")
    for name, speed in zip(("English", "Mandarin"), speeds, strict=True):
        print_row(name, f"{speed:.1f}", f"{speed / speeds[0]:.2f}×")


def cold_start() -> None:
    """First of all, as a child's peak memory starts from its parent's."""
    row, peaks = read_rows(ROOT / "examples" / "class.csv")[0], []

    def run(*arguments):
        child = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
        peaks.append(
            os.wait4(child.pid, 0)[2].ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        )

    ours, bare = best_seconds(
        lambda: run("-m", "capt", "score", row.audio, row.text),
        lambda: run("-c", "import torch"),
        budget=10,
    )
    print_header("Cold `capt score`, s", "`import torch`, s", "Ratio", "Peak memory, GB")
    print_row(f"{ours:.2f}", f"{bare:.2f}", f"{ours / bare:.2f}×", f"{max(peaks):.2f}")


def agreement(table: Path) -> None:
    pairs, assessor = [(row.audio, row.text) for row in read_rows(table)], capt.load("en", "cpu")
    others = {
        "Alone": [assessor.score(*pair) for pair in pairs],
        "In fp32": capt.load("en", "cpu", precision="fp32").score_many(pairs),
    }
    usual = np.array([result.scores.total for result in assessor.score_many(pairs)])
    print_header("Change in the total", "Mean", "95th percentile", "Most")
    for name, results in others.items():
        moved = np.abs(usual - [result.scores.total for result in results])
        print_row(
            name, *(f"{x:.2f}" for x in (moved.mean(), np.percentile(moved, 95), moved.max()))
        )


@torch.no_grad()
def main(data: str | None) -> None:
    cold_start()
    with tempfile.TemporaryDirectory() as folder:
        table = write_table(Path(folder), data)
        mandarin = write_table(Path(folder), data, language="zh")
        for part in (throughput, partial(languages, mandarin=mandarin), agreement):
            print()
            part(table)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else os.environ.get("CAPT_DATA"))
