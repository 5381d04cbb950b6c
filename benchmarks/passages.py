"""How cost grows with a passage's length: `python benchmarks/passages.py LIBRISPEECH_FOLDER`.

Recordings are joined into passages of 2 and 20 minutes, and each is scored in a fresh process.
One of 5 minutes is compared with itself, slowed, likewise.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import torch
from timing import print_header, print_row

import capt
from capt import audio
from capt.audio.encode import encode

COMPARED = 5  # minutes


def write_passage(corpus: str, minutes: int, stem: Path) -> None:
    from capt.lab import voices
    from capt.lab.corpora import librispeech

    pieces, texts = [], []
    for item in librispeech(corpus):
        pieces.append(audio.load(item.audio).samples)
        texts.append(item.text.capitalize() + ".")
        if sum(map(len, pieces)) >= minutes * 60 * audio.RATE:
            break
    stem.with_suffix(".flac").write_bytes(encode(torch.cat(pieces), "flac", "flac", audio.RATE))
    if minutes == COMPARED:
        slow = torch.cat([voices.stretched(piece, 1.1) for piece in pieces])
        stem.with_suffix(".slow.flac").write_bytes(encode(slow, "flac", "flac", audio.RATE))
    stem.with_suffix(".txt").write_text(" ".join(texts))


def score(stem: Path) -> None:
    """Loading and warming up are not timed, or they would flatter the ratio."""
    assessor = capt.load("en", "cpu")
    assessor.score(Path(__file__).parent.parent / "examples" / "clear.ogg", "I think so, Zorbleck.")
    start = time.perf_counter()
    result = assessor.score(stem.with_suffix(".flac"), stem.with_suffix(".txt").read_text())
    seconds = time.perf_counter() - start
    scores = result.scores
    print(json.dumps([result.duration, seconds, peak(), scores.total, scores.completeness]))


def compare(stem: Path) -> None:
    start, files = time.perf_counter(), (stem.with_suffix(x) for x in (".slow.flac", ".flac"))
    total = capt.load("en", "cpu").compare(*files).scores.total
    print(
        f"Comparing 5 minutes: {time.perf_counter() - start:.0f} s, {peak():.2f} GB, total {total}"
    )


def peak() -> float:
    """In GB."""
    unit = 1e9 if sys.platform == "darwin" else 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def main(corpus: str) -> None:
    print_header("Audio, s", "Time, s", "Ratio", "Peak memory, GB", "Total", "Completeness")
    first = None
    with tempfile.TemporaryDirectory() as folder:
        for minutes in (2, 20):
            stem = Path(folder) / "passage"
            # In processes of their own: a child's peak memory starts from its parent's.
            subprocess.run(
                [sys.executable, __file__, "--write", corpus, str(minutes), stem], check=True
            )
            output = subprocess.check_output([sys.executable, __file__, "--score", stem])
            duration, seconds, peak, total, complete = json.loads(output)
            first = first or seconds
            print_row(
                f"{duration:.0f}",
                f"{seconds:.1f}",
                f"{seconds / first:.1f}×",
                f"{peak:.2f}",
                total,
                complete,
            )
        subprocess.run(
            [sys.executable, __file__, "--write", corpus, str(COMPARED), stem], check=True
        )
        subprocess.run([sys.executable, __file__, "--compare", stem], check=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--score", stem]:
            score(Path(stem))
        case ["--compare", stem]:
            compare(Path(stem))
        case ["--write", corpus, minutes, stem]:
            write_passage(corpus, int(minutes), Path(stem))
        case [corpus]:
            main(corpus)
        case _:
            sys.exit(__doc__)
