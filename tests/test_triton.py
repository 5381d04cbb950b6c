"""The GPU kernels: run under Triton's interpreter, and compiled for a GPU."""

import os
import subprocess
import sys
import warnings

import pytest
import torch
from graphs import chain, check_best_paths, check_occupancies, check_sums, random_batch
from warps import check_soft_dtw

from capt import dtw, hmm
from capt.backend import triton_check

pytest.importorskip("triton")
pytestmark = pytest.mark.filterwarnings("error:capt.*failed its check")


@pytest.mark.parametrize("scale", [1, 500])
def test_hmm_kernels_match_enumeration(scale):
    for seed in range(5):
        check_sums(seed, scale, "triton")
        check_best_paths(seed, scale, "triton")


def test_occupancies_are_differentiable_through_the_kernels():
    for seed in range(2):
        check_occupancies(seed, "triton")


def test_hmm_kernels_match_the_cpu_on_a_shared_graph_of_several_blocks():
    torch.manual_seed(0)
    src, dst = torch.randint(300, (2, 3000))
    graph = hmm.Graph(src, dst, torch.randint(6, (3000,)), torch.randn(3000))
    emissions = torch.randn(2, 4, 6)
    ours, theirs = (
        hmm.expected_counts(graph, emissions, [3, 4], backend=b) for b in ("triton", "cpu")
    )
    assert theirs[0].isfinite().all()
    torch.testing.assert_close(ours, theirs)


def test_the_beam_prunes_as_the_torch_path_does():
    for seed in range(3):
        graphs, emissions, lengths = random_batch(seed)
        totals = [
            hmm.log_likelihood(graphs, emissions, lengths, beam=0.7, backend=b)
            for b in ("triton", "torch")
        ]
        torch.testing.assert_close(*totals)
        torch.testing.assert_close(
            *(torch.autograd.grad(t, emissions, torch.ones_like(t)) for t in totals)
        )


@pytest.mark.parametrize("band", [None, 0])
def test_soft_dtw_kernels_match_enumeration(band, monkeypatch):
    monkeypatch.setattr("capt.dtw.triton_backend.BLOCK", 2)  # so that diagonals span blocks
    for seed, gamma in enumerate([1.0, 0.001]):
        check_soft_dtw(seed, gamma, "sqeuclidean", band, "triton")


def test_kernels_that_fail_their_check_are_replaced_with_one_warning(monkeypatch):
    from capt.dtw import triton_backend as warping
    from capt.hmm import triton_backend as summing

    right = summing.forward_backward
    monkeypatch.setattr(
        summing, "forward_backward", lambda *a: right(*a)._replace(totals=torch.zeros(2).double())
    )
    monkeypatch.setattr(warping, "soft", lambda *_: 1 / 0)
    triton_check._checked.cache_clear()
    x = torch.randn(1, 4, 3)
    try:
        for call in (
            lambda **k: hmm.log_likelihood(chain([0, 1]), x, **k),
            lambda **k: dtw.soft_dtw(x, -x, **k),
        ):
            with pytest.warns(RuntimeWarning, match="failed its check"):
                torch.testing.assert_close(call(backend="triton"), call(backend="cpu"))
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                call(backend="triton")
    finally:
        triton_check._checked.cache_clear()


COMPILE = """
import triton
from triton.backends.compiler import GPUTarget
from capt.dtw import triton_backend as warping
from capt.hmm import triton_backend, triton_kernels

kinds = dict.fromkeys("items blocks members sources labels sizes".split(), "*i64")
kinds |= dict.fromkeys("weights table floors flows occupancy counts".split(), "*fp64")
kinds |= {"emissions": "*fp32", "beam": "fp32", "columns": "i32", "stride": "i32", "width": "i32"}
for kernel, constants in [
    (triton_kernels.forward, {"BEST": False, **triton_backend.TILE}),
    (triton_kernels.forward, {"BEST": True, **triton_backend.TILE}),
    (triton_kernels.backward, triton_backend.TILE),
    (warping.forward, {"BLOCK": warping.BLOCK}),
    (warping.backward, {"BLOCK": warping.BLOCK}),
]:
    signature = {name: kinds.get(name, "constexpr") for name in kernel.arg_names}
    source = triton.compiler.ASTSource(kernel, signature, constants)
    print(len(triton.compile(source, target=GPUTarget("cuda", 90, 32)).asm["cubin"]))
"""


def test_kernels_compile_for_hopper(tmp_path):
    env = os.environ | {"TRITON_INTERPRET": "0", "TRITON_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", COMPILE], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert [int(size) > 1000 for size in done.stdout.split()] == [True] * 5
