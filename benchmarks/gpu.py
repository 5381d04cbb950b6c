"""The engines, scoring and training on a GPU. It needs no network, corpus or download.

    python benchmarks/gpu.py [--out FILE] [--device cpu]

With `--device cpu`, it runs the same steps without a GPU. Results must agree before they are timed.
"""

import argparse
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, redirect_stdout
from functools import partial
from pathlib import Path
from unittest.mock import patch

import torch
from engines import ROOT, against_ctc, compare, with_gradient
from timing import print_header, print_row, synchronised
from torch.nn import functional as F

sys.path.insert(0, str(ROOT / "tests" / "gpu"))

import capt
from capt import dtw

CPU = torch.device("cpu")
PAIRS = {"word": (32, 25), "sentence": (32, 200), "ten sentences": (2, 2000)}  # batch, frames
SCORED, TRAINED, REPEATS = 48, 16, 3  # recordings in a batch, and in a step; timed runs of each


def plain_soft_dtw(x: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
    """As it is usually written in PyTorch: autograd through one anti-diagonal at a time."""
    rows, columns, never = x.shape[1], y.shape[1], 1e9
    # Shift row i by i places, so that each anti-diagonal is a column.
    wide = F.pad(torch.cdist(x, y).square(), (0, rows), value=never).flatten(1)
    diagonals = wide[:, :-rows].unflatten(1, (rows, rows + columns - 1)).unbind(2)
    last = x.new_full((len(x), rows + 1), never)
    before = F.pad(last[:, 1:], (1, 0))
    for cells in diagonals:
        ways = torch.stack([before[:, :-1], last[:, :-1], last[:, 1:]])
        before, last = last, F.pad(cells - (-ways).logsumexp(0), (1, 0), value=never)
    return last[:, -1]


def engines(device: torch.device) -> None:
    print_header("Task", "Size", "Peer", "capt, ms", "Peer, ms", "Speed")
    for size, (batch, frames) in PAIRS.items():
        torch.manual_seed(0)
        against_ctc(size, device)
        x, y = (torch.randn(2, batch, frames, 13) / 3).to(device)
        calls = (with_gradient(partial(f, y=y), x) for f in (dtw.soft_dtw, plain_soft_dtw))
        compare("soft-DTW and gradient", size, "plain PyTorch", *calls)


class Stages(Counter):
    """The seconds that each stage has taken, with the device's work finished."""

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        start = synchronised()
        yield
        self[name] += synchronised() - start

    def of(self, name: str, owner: object, function: str) -> AbstractContextManager:
        """Times the calls of a function, while it is entered."""
        return patch.object(owner, function, self.timing(name)(getattr(owner, function)))


def scoring(folder: Path, device: torch.device, precision: str) -> tuple[Stages, list[float]]:
    """The times of a batch, and its totals."""
    import real_size

    from capt.scoring import pipeline

    assessor, stages = capt.load(folder, str(device), precision=precision), Stages()
    pairs, model = real_size.pairs(SCORED), assessor._model
    totals = [result.scores.total for result in assessor.score_many(pairs)]
    parts = {
        "Encoder": (model.encoder, "forward"),
        "Head": (model, "hear"),
        "Search for the words": (pipeline, "align_words"),
        "Alignment and scorers": (pipeline, "score_excerpts"),
        "Stress, fluency and verdicts": (pipeline, "_result"),
    }
    with ExitStack() as stack:
        for name, part in parts.items():
            stack.enter_context(stages.of(name, *part))
        for _ in range(REPEATS):
            with stages.timing("All"):
                assessor.score_many(pairs)
    return stages, totals


def training(folder: Path, device: torch.device, precision: str) -> tuple[Stages, list[float]]:
    """The times of a step, and the losses."""
    import real_size

    from capt.migrations import load_model

    stage, stages, losses = real_size.Training(load_model(folder), device, precision), Stages(), []
    batch = stage.batch(TRAINED)
    hearing = stages.of("Encoder and head", stage.network, "hear")
    with hearing, stages.of("Alignment and pooling", stage.network, "pool"):
        for step in range(1 + REPEATS):
            with stages.timing("All"):
                losses.append(loss := stage.loss(batch))
                with stages.timing("Backward"):
                    loss.backward()
                with stages.timing("Update"):
                    stage.optimizer.step()
            if not step:  # it compiled the kernels
                stages.clear()
    return stages, [loss.item() for loss in losses]


def beside_the_cpu(title: str, figure: str, run: Callable, device: torch.device) -> None:
    """`run` takes a device and a precision. In fp32 its figures must be the CPU's."""
    ways = [(CPU, "fp32"), (device, "fp32"), *[(device, "bf16")] * (device.type == "cuda")]
    times, figures = zip(*(run(*way) for way in ways), strict=True)
    torch.testing.assert_close(figures[1], figures[0], rtol=0.01, atol=0.1)
    print()
    print_header(title, *(f"{where.type}, {precision}" for where, precision in ways))
    for name in times[0]:
        print_row(f"{name}, ms", *(f"{1e3 * own[name] / REPEATS:.0f}" for own in times))
    print_row("Speed over the CPU's", *(f"{times[0]['All'] / own['All']:.1f}×" for own in times))
    gaps = ((torch.tensor(own) - torch.tensor(figures[0])).abs().max() for own in figures)
    print_row(f"Largest change in a {figure}", *(f"{gap:.3g}" for gap in gaps))


def measure(device: torch.device) -> None:
    name, start = torch.cuda.get_device_name(device) if device != CPU else "No GPU", time.time()
    print(f"{name}, {torch.get_num_threads()} CPU threads, torch {torch.__version__}\n")
    engines(device)
    import real_size  # late, as the engines need no audio or training packages

    with tempfile.TemporaryDirectory() as scratch:
        folder = real_size.write_model(Path(scratch))
        beside_the_cpu(f"Scoring {SCORED} sentences", "total", partial(scoring, folder), device)
        beside_the_cpu(f"A step of {TRAINED} sentences", "loss", partial(training, folder), device)
    print(f"\nThe benchmark took {time.time() - start:.0f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("runs/gpu/benchmark.md"))
    parser.add_argument("--device", choices=["cuda", "cpu"], default="cuda")
    args = parser.parse_args()
    if args.device == "cuda" and not torch.cuda.is_available():
        return print("Skipped: there is no CUDA GPU here, so nothing was measured.")
    warnings.filterwarnings("error", "capt.*failed its check")  # or the torch path would be timed
    args.out.parent.mkdir(parents=True, exist_ok=True)
    try:
        with args.out.open("w", encoding="utf-8") as file, redirect_stdout(file):
            measure(torch.device(args.device))
    finally:
        print(args.out.read_text(encoding="utf-8"), f"Wrote {args.out}.", sep="\n")


if __name__ == "__main__":
    main()
