"""Both engines' values and gradients on a GPU, against the CPU's kernels."""

import math

import numpy as np
import pytest
import torch
from graphs import chain, ctc_graph, random_batch

from capt import dtw, hmm

# A kernel that failed its check would be replaced by the torch path, and so pass here.
pytestmark = pytest.mark.filterwarnings("error:capt.*failed its check")


@pytest.fixture(params=["triton", "torch"])
def backend(request, device):
    if request.param == "triton" and device.type != "cuda":
        pytest.skip("tests/test_triton.py runs these kernels where there is no GPU")
    return request.param


@pytest.fixture
def long(device):
    """Frames of a long input. The stand-in is too slow for a real one."""
    return 3000 if device.type == "cuda" else 12


def hmm_cases(long):
    """Graphs, emissions (B, T, C) and lengths. Padding holds NaN, and some items have no path."""
    rng = np.random.default_rng(0)

    def emissions(lengths):
        scores = torch.from_numpy(rng.normal(size=(len(lengths), max(lengths), 40))).float()
        scores[torch.arange(max(lengths)) >= torch.tensor(lengths)[:, None]] = math.nan
        return scores, lengths

    def labels(count):
        return rng.integers(1, 40, count).tolist()

    src, dst = rng.integers(300, size=(2, 3000))
    dense = hmm.Graph(src, dst, rng.integers(40, size=3000), rng.normal(size=3000))
    return {
        "small graphs": random_batch(0, size=40),
        "large scores": random_batch(1, scale=500, size=40),
        "ragged": ([ctc_graph(labels(n)) for n in (5, 1, 3, 9)], *emissions([20, 0, 7, 4])),
        "one shared graph": ([dense] * 3, *emissions([9, 1, 5])),
        "no frames": ([chain([1]), hmm.Graph([0], [1], [-1])], *emissions([0, 0])),
        "no items": ([], torch.zeros(0, 5, 40), []),
        "long": ([ctc_graph(labels(long // 6)), chain(labels(3))], *emissions([long, long // 2])),
    }


def sums(graphs, emissions, lengths, device, backend, function):
    """A differentiable function's value, and its gradients in the emissions and each graph."""
    own = {g: g.with_weight(g.weight.detach().double().to(device).requires_grad_()) for g in graphs}
    leaf = emissions.detach().to(device).requires_grad_()
    value = function([own[g] for g in graphs], leaf, lengths, backend=backend)
    assert value.device == leaf.device
    upstream = torch.randn(value.shape, generator=torch.Generator().manual_seed(0))
    leaves = [leaf, *(graph.weight for graph in own.values())]
    found = torch.autograd.grad(value, leaves, upstream.to(value))
    return [x.detach().cpu() for x in (value, *found)]


@pytest.mark.parametrize("case", hmm_cases(12))
def test_hmm_sums_and_their_gradients(case, device, backend, long, agree):
    given = hmm_cases(long)[case]
    # The occupancies' gradient is a finite difference.
    for function, tolerance in ((hmm.log_likelihood, 1e-5), (hmm.occupancies, 1e-3)):
        ours = sums(*given, device, backend, function)
        agree(ours, sums(*given, "cpu", "cpu", function), tolerance)


@pytest.mark.parametrize("case", hmm_cases(12))
@pytest.mark.parametrize("beam", [None, 30.0])
def test_hmm_best_paths(case, beam, device, backend, long, agree):
    graphs, emissions, lengths = hmm_cases(long)[case]
    ours = hmm.viterbi(graphs, emissions.to(device), lengths, beam=beam, backend=backend)
    theirs = hmm.viterbi(graphs, emissions, lengths, beam=beam, backend="cpu")
    agree(*([torch.tensor([x.score for x in paths])] for paths in (ours, theirs)), 1e-6)
    assert [x.labels.tolist() for x in ours] == [x.labels.tolist() for x in theirs]


def dtw_cases(long):
    """The lengths of x and of y, and settings."""
    return {
        "ragged": ([9, 1, 4], [3, 7, 1], {}),
        "band": ([9, 6], [12, 6], {"band": 1, "cost": "cosine"}),
        "nearly hard": ([8, 5], [6, 9], {"gamma": 0.001, "cost": "euclidean"}),
        "no items": ([], [], {}),
        "long": ([long // 2, 3], [long // 3, long // 2], {}),
    }


@pytest.mark.parametrize("case", dtw_cases(12))
def test_soft_dtw_and_its_gradients(case, device, backend, long, agree):
    n, m, settings = dtw_cases(long)[case]
    torch.manual_seed(0)
    pair = [torch.randn(len(own), max(own, default=1), 13) / 3 for own in (n, m)]

    def found(device, backend):
        x, y = (frames.detach().to(device).requires_grad_() for frames in pair)
        given, options = (x, y, n, m), settings | {"backend": backend}
        values = [f(*given, **options) for f in (dtw.soft_dtw, dtw.soft_dtw_divergence)]
        gradients = [g for value in values for g in torch.autograd.grad(value.sum(), (x, y))]
        every = *values, *gradients, dtw.expected_alignment(*given, **options)
        return [own.detach().cpu() for own in every]

    agree(found(device, backend), found("cpu", "cpu"), 1e-5)
