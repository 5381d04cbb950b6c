"""Each engine beside its peers, on the same inputs and threads. Results must agree before timing.

    pip install ".[benchmark]" && make test-k2 && python benchmarks/engines.py [hmm ctc dtw k2]

k2 needs an old torch, so that part runs, capt included, in the environment of `make test-k2`.
"""

import os
import subprocess
import sys
from collections.abc import Callable
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np
import torch
from timing import best_seconds, print_header, print_row

ROOT = Path(__file__).parent.parent
sys.path[:0] = [str(ROOT), str(ROOT / "tests")]

from graphs import chain, ctc_graph  # noqa: E402

from capt import dtw, hmm  # noqa: E402

COLUMNS = 120
SIZES = {  # batch, states, frames
    "word": (32, 15, 50),
    "sentence": (32, 150, 500),
    "ten sentences": (2, 1500, 5000),
    "dense loop": (8, 40, 500),
}


def compare(
    task: str, size: str, peer: str, ours: Callable, theirs: Callable, exact: Callable | None = None
) -> None:
    """`exact` is the peer in float64, where its float32 is too rough to check against."""
    for a, b in zip(ours(), (exact or theirs)(), strict=True):
        # Float32 peers drift on long inputs; the tests hold capt to far tighter limits.
        a, b = (torch.as_tensor(x).detach().cpu() for x in (a, b))
        np.testing.assert_allclose(a, b, rtol=1e-4, atol=0.05)
    mine, other = best_seconds(ours, theirs)
    print_row(task, size, peer, f"{mine * 1e3:.2f}", f"{other * 1e3:.2f}", f"{other / mine:.1f}×")


def with_gradient(function: Callable, x: torch.Tensor) -> Callable:
    def call() -> tuple:
        leaf = x.detach().requires_grad_()
        value = function(leaf)
        return value.detach(), torch.autograd.grad(value.sum(), leaf)[0]

    return call


def problem(size: str) -> tuple[list[hmm.Graph], torch.Tensor]:
    batch, states, frames = SIZES[size]
    emissions = torch.randn(batch, frames, COLUMNS).log_softmax(2)
    if size != "dense loop":
        labels = torch.randint(COLUMNS, (batch, states)).tolist()
        return [chain(own, np.log(0.5), np.log(0.5)) for own in labels], emissions
    pairs = product(range(states + 1), range(1, states + 1))
    arcs = [(a, b, b, -np.log(states)) for a, b in pairs]
    arcs += [(a, states + 1, -1, 0.0) for a in range(1, states + 1)]
    return [hmm.Graph.from_arcs(sorted(arcs))] * batch, emissions


def against_k2(size: str) -> None:
    import k2

    graphs, emissions = problem(size)
    fsas = k2.create_fsa_vec([k2.Fsa.from_str(graph.to_text()) for graph in graphs])
    segments = torch.tensor([[b, 0, emissions.shape[1]] for b in range(len(graphs))]).int()

    def lattices(x: torch.Tensor) -> "k2.Fsa":
        return k2.intersect_dense(fsas, k2.DenseFsaVec(x, segments), 1e10, 2**30, 2**30)

    ours = with_gradient(lambda x: hmm.log_likelihood(graphs, x), emissions)
    theirs = with_gradient(lambda x: lattices(x).get_tot_scores(True, True), emissions)
    compare("forward-backward", size, "k2", ours, theirs)
    compare(
        *("Viterbi", size, "k2"),
        lambda: [[path.score for path in hmm.viterbi(graphs, emissions)]],
        lambda: [k2.shortest_path(lattices(emissions), True).scores.view(len(graphs), -1).sum(1)],
    )


def against_hmmlearn(size: str) -> None:
    """Its compiled recursions alone, without its emission models. It holds transitions densely."""
    from hmmlearn import _hmmc

    if size == "ten sentences":
        return  # minutes for each call
    graphs, emissions = problem(size)
    models = []
    for graph, frames in zip(graphs, emissions.double().numpy(), strict=True):
        moves, labels = np.zeros((graph.num_states,) * 2), np.zeros(graph.num_states, int)
        moves[graph.src, graph.dst], labels[graph.dst] = graph.weight.exp(), graph.label
        scores = frames[:, labels[1:-1]].copy()
        scores[-1, moves[1:-1, -1] == 0] = -np.inf
        models.append((moves[0, 1:-1].copy(), moves[1:-1, 1:-1].copy(), scores))

    def theirs() -> list:
        totals = []
        for start, moves, scores in models:
            total, _, scaling = _hmmc.forward_scaling(start, moves, np.exp(scores))
            _hmmc.backward_scaling(start, moves, np.exp(scores), scaling)
            totals.append(total)
        return [totals]

    compare(
        "forward-backward",
        size,
        "hmmlearn",
        lambda: hmm.expected_counts(graphs, emissions)[:1],
        theirs,
    )
    compare(
        *("Viterbi", size, "hmmlearn"),
        lambda: [[path.score for path in hmm.viterbi(graphs, emissions)]],
        lambda: [[_hmmc.viterbi(*model)[0] for model in models]],
    )


def against_ctc(size: str, device: torch.device | str = "cpu") -> None:
    from torchaudio.functional import forced_align

    if size == "dense loop":
        return
    batch, states, frames = SIZES[size]
    logits, targets = (
        torch.randn(batch, frames, COLUMNS).to(device),
        torch.randint(1, COLUMNS, (batch, states // 2)).to(device),
    )
    graphs, emissions = [ctc_graph(own) for own in targets.tolist()], logits.log_softmax(2)
    lengths = [frames] * batch, [states // 2] * batch

    def ctc(x: torch.Tensor) -> torch.Tensor:
        return -torch.nn.functional.ctc_loss(
            x.log_softmax(2).transpose(0, 1), targets, *lengths, reduction="none"
        )

    ours = with_gradient(lambda x: hmm.log_likelihood(graphs, x.log_softmax(2)), logits)
    theirs = (with_gradient(ctc, x) for x in (logits, logits.double()))
    compare("CTC loss and gradient", size, "torch", ours, *theirs)
    compare(
        *("CTC alignment", size, "torchaudio"),
        lambda: [[path.score for path in hmm.viterbi(graphs, emissions)]],
        lambda: [
            [
                forced_align(x[None], y[None])[1].sum().item()
                for x, y in zip(emissions, targets, strict=True)
            ]
        ],
    )


def against_dtw(size: str) -> None:
    import pysdtw
    from dtaidistance import dtw_ndim
    from tslearn.metrics import SoftDTWLossPyTorch

    if size == "dense loop":
        return
    batch, length = {"word": (32, 25), "sentence": (32, 200), "ten sentences": (2, 2000)}[size]
    x, y = torch.randn(2, batch, length, 13) / 3
    ours = with_gradient(lambda x: dtw.soft_dtw(x, y), x)
    peers = {"pysdtw": pysdtw.SoftDTW(1.0, use_cuda=False), "tslearn": SoftDTWLossPyTorch(1.0)}
    for name, peer in peers.items():
        theirs = with_gradient(lambda x, peer=peer: peer(x, y), x)
        compare("soft-DTW and gradient", size, name, ours, theirs)
    if size != "ten sentences":
        count = {"word": 1000, "sentence": 100}[size]
        lengths = torch.randint(length // 4, length, (count,))
        segments = [torch.randn(n, 13, dtype=torch.float64) for n in lengths]
        arrays = [segment.numpy() for segment in segments]
        compare(
            *(f"all pairs of {count:,}", size, "dtaidistance"),
            lambda: [dtw.all_pairs(segments).sqrt()],
            lambda: [dtw_ndim.distance_matrix_fast(arrays, parallel=torch.get_num_threads() > 1)],
        )


PARTS = {"k2": against_k2, "hmm": against_hmmlearn, "ctc": against_ctc, "dtw": against_dtw}


def main(names: list[str]) -> None:
    if "CAPT_ROWS_ONLY" not in os.environ:
        print(f"{torch.get_num_threads()} threads\n")
        print_header("Task", "Size", "Peer", "capt, ms", "Peer, ms", "Speed")
    for name in names or PARTS:
        other = ROOT / ".venv-k2" / "bin" / "python"
        if name != "k2" or find_spec("k2"):
            for size in SIZES:
                torch.manual_seed(0)
                PARTS[name](size)
        elif other.exists() and "CAPT_ROWS_ONLY" not in os.environ:
            subprocess.run(
                [other, __file__, "k2"], check=True, env=os.environ | {"CAPT_ROWS_ONLY": "1"}
            )
        else:
            print("k2 is left out: run `make test-k2` first.", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])
