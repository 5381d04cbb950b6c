"""Against the real k2. `make test-k2` runs these in an environment that has it."""

import numpy as np
import pytest
import torch
from graphs import chain, check_best_paths, check_sums, ctc_graph, random_batch

from capt import hmm

k2 = pytest.importorskip("k2")


@pytest.mark.parametrize("scale", [1, 30])
def test_the_k2_backend_matches_enumeration(scale):
    for seed in range(40):
        check_sums(seed, scale, "k2")
        check_best_paths(seed, scale, "k2")


def test_graphs_convert_both_ways():
    for seed in range(20):
        graphs, emissions, lengths = random_batch(seed)
        twins = [hmm.Graph.from_k2(graph.to_k2()) for graph in graphs]
        totals = [hmm.log_likelihood(own, emissions, lengths) for own in (graphs, twins)]
        np.testing.assert_allclose(*(total.detach() for total in totals), atol=1e-5)
        weights = [graph.weight for graph in graphs]
        grads = [torch.autograd.grad(total, weights, torch.ones_like(total)) for total in totals]
        np.testing.assert_allclose(*map(torch.cat, grads), atol=1e-5)


@pytest.mark.parametrize(("frames", "scale"), [(200, 1), (200, 300), (30_000, 1)])
def test_our_kernels_match_k2s_double_scores(frames, scale):
    torch.manual_seed(0)
    text = ctc_graph([1, 2, 2, 3, 1]).to_text()
    emissions = (torch.randn(1, frames, 4) * scale).requires_grad_()
    dense = k2.DenseFsaVec(emissions, torch.tensor([[0, 0, frames]], dtype=torch.int32))
    lattice = k2.intersect_dense(k2.create_fsa_vec([k2.Fsa.from_str(text)]), dense, 1e10)
    theirs = lattice.get_tot_scores(log_semiring=True, use_double_scores=True)
    graph = hmm.Graph.from_text(text)
    ours = hmm.log_likelihood(graph, emissions.double())
    assert abs(ours - theirs) < 1e-4
    assert torch.allclose(
        *(torch.autograd.grad(x, emissions)[0] for x in (ours, theirs)), atol=1e-4
    )
    best = lattice.get_tot_scores(log_semiring=False, use_double_scores=True).item()
    assert hmm.viterbi(graph, emissions)[0].score == pytest.approx(best, abs=1e-4)


def test_training_through_k2_follows_training_through_our_kernels():
    learned = []
    for backend in ("k2", "cpu"):
        torch.manual_seed(0)
        layer, model = torch.nn.Linear(5, 3), hmm.HMM(chain([0, 1, 2]), backend=backend)
        features = torch.randn(3, 12, 5)
        optimizer = torch.optim.SGD([*layer.parameters(), model.weight], 0.02)
        for _ in range(5):
            optimizer.zero_grad()
            (-model(layer(features).log_softmax(2), [7, 12, 9]).sum()).backward()
            optimizer.step()
        learned.append(torch.cat([layer.weight.flatten(), model.weight]))
    assert torch.allclose(*learned, atol=1e-4)
