import math
import pickle

import numpy as np
import pytest
import torch
from graphs import (
    all_paths,
    chain,
    check_best_paths,
    check_occupancies,
    check_sums,
    ctc_graph,
    enumerated_sums,
    random_batch,
)

from capt import hmm

BACKENDS = ["cpu", "torch"]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("scale", [1, 500])
def test_sums_and_gradients_match_enumeration(backend, scale):
    for seed in range(60):
        check_sums(seed, scale, backend)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("scale", [1, 500])
def test_viterbi_matches_enumeration(backend, scale):
    for seed in range(60):
        check_best_paths(seed, scale, backend)


@pytest.mark.parametrize("backend", BACKENDS)
def test_occupancies_and_their_gradients_match_enumeration(backend):
    for seed in range(30):
        check_occupancies(seed, backend)


def test_the_random_graphs_include_possible_and_impossible_ones():
    totals = torch.cat([hmm.log_likelihood(*random_batch(seed)) for seed in range(60)])
    assert 0.25 < totals.isfinite().float().mean() < 0.75


def test_posteriors_match_enumeration():
    for seed in range(30):
        graphs, emissions, lengths = random_batch(seed)
        for b, found in enumerate(hmm.posteriors(graphs, emissions, lengths)):
            total, _, arcs, counts = enumerated_sums(graphs[b], emissions[b, : lengths[b]])
            states = arcs @ np.eye(graphs[b].num_states)[graphs[b].dst]
            assert found.total == pytest.approx(total)
            for ours, truth in [(found.arcs, arcs), (found.states, states), (found.counts, counts)]:
                np.testing.assert_allclose(ours, truth, atol=1e-9)


@pytest.mark.parametrize("by", ["labels", "tags"])
def test_nbest_lists_distinct_sequences_exactly(by):
    for seed in range(60):
        plain, emissions, lengths = random_batch(seed)
        graphs = [
            hmm.Graph(
                g.src, g.dst, g.label, g.weight, final=g.final, tag=np.arange(g.num_arcs) % 3 - 1
            )
            for g in plain
        ]
        for b, paths in enumerate(hmm.nbest(graphs, emissions, lengths, 4, by=by)):
            keys, best = graphs[b].label if by == "labels" else graphs[b].tag, {}
            for score, _, arcs in all_paths(graphs[b], emissions[b, : lengths[b]]):
                best.setdefault(tuple(k for k in keys[arcs] if k >= 0), score)
            found = [tuple(k for k in keys[path.arcs.numpy()] if k >= 0) for path in paths]
            assert len(set(found)) == len(found)
            assert [path.score for path in paths] == pytest.approx(list(best.values())[:4])
            assert [path.score for path in paths] == pytest.approx([best[key] for key in found])


def test_ctc_graphs_match_torch():
    torch.manual_seed(0)
    logits = torch.randn(6, 300, 8, dtype=torch.float64, requires_grad=True)
    targets, lengths = torch.randint(1, 8, (6, 40)), torch.tensor([300, 90, 200, 299, 150, 120])
    ours = hmm.log_likelihood(
        [ctc_graph(t) for t in targets.tolist()], logits.log_softmax(2), lengths
    )
    theirs = -torch.nn.functional.ctc_loss(
        logits.log_softmax(2).transpose(0, 1), targets, lengths.tolist(), [40] * 6, reduction="none"
    )
    torch.testing.assert_close(ours, theirs)
    torch.testing.assert_close(*(torch.autograd.grad(x.sum(), logits)[0] for x in (ours, theirs)))


def test_thirty_thousand_sharp_frames_lose_no_precision():
    torch.manual_seed(0)
    graph, emissions = chain([0, 1, 2, 3] * 5, -0.1, -2.0), torch.randn(1, 30_000, 4) * 200
    total, occupancy, _ = hmm.expected_counts(graph, emissions)
    reference, expected, _ = hmm.expected_counts(graph, emissions.double(), backend="torch")
    assert abs(total - reference) < 1e-4
    assert (occupancy - expected).abs().max() < 1e-5


@pytest.mark.parametrize("low", [-1e4, -1e30, torch.finfo(torch.float32).min])
def test_a_path_far_under_the_others_survives_when_they_die(low):
    graph = hmm.Graph.from_text("0 1 0\n0 2 1\n1 3 1\n2 3 0\n3")
    emissions = torch.tensor([[[0.0, low], [0.0, -math.inf]]], requires_grad=True)
    total = hmm.log_likelihood(graph, emissions)
    total.backward()
    assert total.item() == pytest.approx(low)
    assert emissions.grad.tolist() == [[[0, 1], [1, 0]]]


def check_counts(graph, emissions):
    """Holds `expected_counts` of one item to enumeration, and returns the true total."""
    total, labels, _, counts = enumerated_sums(graph, emissions[0])
    found = hmm.expected_counts(graph, emissions)
    for ours, truth in zip(found, (total, labels, counts), strict=True):
        np.testing.assert_allclose(ours[0], truth, atol=1e-9)
    return total


def dense_loop(states, rng, scale):
    """Every state leads to every state but the start, and each state emits its own label."""
    src, dst = np.repeat(range(states + 1), states), np.tile(range(1, states + 1), states + 1)
    weight = rng.normal(size=len(src)) * scale
    weight[rng.random(len(src)) < 0.1] = -math.inf
    return hmm.Graph(src, dst, dst - 1, weight)


# Scores that differ by more than some 280 nats take dense states off their dot product.
@pytest.mark.parametrize("weights", [1, 300])
@pytest.mark.parametrize("scale", [1, 200, 5000])
def test_dense_states_match_enumeration(weights, scale):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        graph, emissions = dense_loop(9, rng, weights), torch.tensor(rng.normal(size=(1, 4, 9)))
        emissions = emissions.mul(scale).masked_fill(emissions < -1.5, -math.inf)
        check_counts(graph, emissions)
        best = all_paths(graph, emissions[0]) or [(-math.inf, [], [])]
        assert hmm.viterbi(graph, emissions)[0].arcs.tolist() == best[0][2]


@pytest.mark.parametrize("low", [-270.0, -280.0, -345.0, -350.0, -1e4, -1e30])
def test_a_dense_state_keeps_a_path_far_under_the_others(low):
    graph = dense_loop(9, np.random.default_rng(0), 0)
    into_final = torch.from_numpy((graph.dst == 9) & (graph.src != 1))
    graph = graph.with_weight(torch.zeros(graph.num_arcs).masked_fill(into_final, -math.inf))
    emissions = torch.zeros(1, 2, 9, dtype=torch.float64)
    emissions[0, 0, 0] = low
    total, occupancy, _ = hmm.expected_counts(graph, emissions)
    assert total.item() == pytest.approx(low, rel=1e-12)
    torch.testing.assert_close(occupancy[0], torch.eye(9).double()[[0, 8]])


@pytest.mark.parametrize("beam", [None, 25.0])
def test_a_long_dense_loop_matches_the_torch_path(beam):
    rng = np.random.default_rng(0)
    graph = dense_loop(40, rng, 1)
    emissions = torch.tensor(rng.normal(size=(2, 60, 40)) * 3, requires_grad=True)
    inputs, found = (emissions, graph.weight.requires_grad_()), []
    for backend in BACKENDS:
        total = hmm.log_likelihood(graph, emissions, [60, 31], beam=beam, backend=backend)
        paths = hmm.viterbi(graph, emissions, [60, 31], beam=beam, backend=backend)
        found.append([total, torch.autograd.grad(total.sum(), inputs), [p.arcs for p in paths]])
    assert found[0][0].isfinite().all()
    torch.testing.assert_close(*found)


def long_chain(rng):
    """Twelve states in a row, with two skips, and non-emitting arcs that leave it anywhere."""
    labels = rng.integers(3, size=12)
    arcs = [(a, s + 1, labels[s]) for s in range(12) for a in (s, s + 1)]
    arcs += [(s - 1, s + 1, labels[s]) for s in rng.choice(range(3, 12), 2, replace=False)]
    arcs = [arcs[i] for i in rng.permutation(len(arcs))]
    arcs += [(0, rng.integers(1, 3), 0), (rng.integers(13), 14, -1), (14, 13, 1), (13, 0, 2)]
    arcs += [(state, 15, -1) for state in (rng.integers(13), 12, 13)]
    weight = np.where(rng.random(len(arcs)) < 0.03, -math.inf, rng.normal(size=len(arcs)))
    return hmm.Graph(*zip(*arcs, strict=True), weight, final=15)


@pytest.mark.parametrize("scale", [1, 500])
def test_long_chains_match_enumeration(scale):
    possible = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        graph, emissions = long_chain(rng), torch.tensor(rng.normal(size=(1, 12, 3)))
        emissions = emissions.mul(scale).masked_fill(emissions < -2, -math.inf)
        total = check_counts(graph, emissions)
        best = all_paths(graph, emissions[0]) or [(-math.inf, [], [])]
        assert hmm.viterbi(graph, emissions)[0].score == pytest.approx(best[0][0])
        possible += total > -math.inf
    assert possible > 15


@pytest.mark.parametrize("beam", [None, 30.0])
def test_long_chains_match_the_torch_path(beam):
    rng = np.random.default_rng(0)
    graphs = [long_chain(rng) for _ in range(20)]
    emissions = torch.tensor(rng.normal(size=(20, 40, 3)), requires_grad=True)
    inputs, found = [emissions, *(graph.weight.requires_grad_() for graph in graphs)], []
    for backend in BACKENDS:
        total = hmm.log_likelihood(graphs, emissions, beam=beam, backend=backend)
        paths = hmm.viterbi(graphs, emissions, beam=beam, backend=backend)
        found.append([total, torch.autograd.grad(total.sum(), inputs), [p.score for p in paths]])
    assert found[0][0].isfinite().sum() > 5
    torch.testing.assert_close(*found)


def pruned_total(graph, emissions, beam):
    """In plain probabilities, whose powers of two are what the CPU's beam compares."""
    silent, weight = graph.label < 0, graph.weight.exp().numpy()
    jumps = np.zeros((graph.num_states,) * 2)
    np.add.at(jumps, (graph.src[silent], graph.dst[silent]), weight[silent])
    closure = sum(np.linalg.matrix_power(jumps, n) for n in range(graph.num_states))
    alpha = closure[0]
    for frame in emissions.exp().numpy():
        power = np.where(alpha > 0, np.frexp(alpha)[1], -np.inf)
        alpha = alpha * (power >= power.max() - beam / math.log(2))
        terms = alpha[graph.src] * weight * frame[graph.label] * ~silent
        alpha = np.bincount(graph.dst, terms, graph.num_states) @ closure
    return alpha[graph.final]


def test_a_narrow_beam_prunes_long_chains():
    rng = np.random.default_rng(0)
    graphs = [long_chain(rng) for _ in range(20)]
    emissions = torch.tensor(rng.normal(size=(20, 40, 3)), requires_grad=True)
    total = hmm.log_likelihood(graphs, emissions, beam=4)
    expected = [pruned_total(*item, 4) for item in zip(graphs, emissions.detach(), strict=True)]
    np.testing.assert_allclose(total.detach().exp(), expected)
    assert total.isfinite().sum() > 5
    total.backward(torch.ones_like(total))
    torch.testing.assert_close(emissions.grad.sum((1, 2)), 40 * total.isfinite().double())
    paths = (hmm.viterbi(graphs, emissions, beam=4, backend=backend) for backend in BACKENDS)
    torch.testing.assert_close(*([path.score for path in found] for found in paths))


def test_a_shared_graph_sums_its_gradient_over_the_batch():
    torch.manual_seed(0)
    graph, emissions = chain([0, 1, 2]), torch.randn(3, 6, 3, dtype=torch.float64)
    weight = torch.randn(graph.num_arcs, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(
        lambda w, e: hmm.log_likelihood(graph.with_weight(w), e, [6, 3, 5]),
        (weight, emissions.requires_grad_()),
    )


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_beam_drops_only_what_falls_outside_it(backend):
    # The better path starts 10 nats behind.
    graph = hmm.Graph.from_text("0 1 0\n0 2 1\n1 3 1\n2 3 0\n3")
    emissions = torch.tensor([[[0.0, -10.0], [0.0, -30.0]]])
    for beam, score in [(None, -10), (12, -10), (8, -30)]:
        assert hmm.viterbi(graph, emissions, beam=beam, backend=backend)[0].score == score
        total = hmm.log_likelihood(graph, emissions, beam=beam, backend=backend)
        assert total.item() == pytest.approx(score)


def test_a_beam_follows_a_planted_alignment():
    torch.manual_seed(0)
    labels = torch.arange(200) % 7
    planted = labels.repeat_interleave(torch.randint(1, 6, (200,)))
    emissions = (torch.nn.functional.one_hot(planted) * 9.0 + torch.rand(len(planted), 7))[None]
    graph = chain(labels.tolist())
    assert torch.equal(hmm.viterbi(graph, emissions, beam=20)[0].labels, planted)
    exact, pruned = (hmm.log_likelihood(graph, emissions, beam=beam) for beam in (None, 30))
    torch.testing.assert_close(pruned, exact)


def test_autocast_and_half_precision_are_summed_in_float32():
    torch.manual_seed(0)
    layer, features = torch.nn.Linear(4, 3), torch.randn(2, 400, 4)
    with torch.autocast("cpu", torch.bfloat16):
        emissions = layer(features)
        total = hmm.log_likelihood(chain([0, 1, 2]), emissions)
    total.sum().backward()
    torch.testing.assert_close(total, hmm.log_likelihood(chain([0, 1, 2]), emissions.float()))
    assert layer.bias.grad.sum().item() == pytest.approx(800, rel=0.02)


def test_the_module_learns_its_weights():
    model = hmm.HMM(hmm.Graph.from_text("0 0 0\n0 0 1\n0 1 -1\n1"))
    model(torch.tensor([[[1.0, 0.0]] * 3 + [[0.0, 1.0]]]).log()).backward()
    assert model.weight.grad.tolist() == pytest.approx([3, 1, 1])
    assert model.viterbi(torch.tensor([[[0.0, 1.0]]]))[0].labels.tolist() == [1]


def test_graphs_survive_text_and_pickle():
    graph, emissions = chain([2, 0, 1], -0.3, -1.7), torch.randn(1, 5, 3)
    for twin in (hmm.Graph.from_text(graph.to_text()), pickle.loads(pickle.dumps(graph))):
        assert hmm.log_likelihood(twin, emissions) == hmm.log_likelihood(graph, emissions)


def test_an_empty_batch_gives_empty_results():
    emissions = torch.zeros(0, 4, 3)
    assert hmm.log_likelihood([], emissions, []).shape == (0,)
    assert hmm.viterbi([], emissions) == hmm.nbest([], emissions, None, 2) == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hmm.Graph.from_text("0 1 -1\n1 0 -1\n1 2 0\n2"), "cycle of non-emitting"),
        (lambda: hmm.Graph.from_text("0 0 -1\n0"), "cycle of non-emitting"),
        (lambda: hmm.Graph.from_text("0 1 -2\n1"), "label -2 is out of range"),
        (lambda: hmm.Graph.from_text("0 1 a\n1"), "line 1"),
        (lambda: hmm.Graph.from_text("0 1 0"), "one final state"),
        (lambda: hmm.viterbi(chain([3]), torch.zeros(1, 2, 3)), "label 3 of graph 0"),
        (lambda: hmm.viterbi(chain([0]), torch.full((1, 2, 3), math.nan)), "NaN .* frame 0"),
        (lambda: hmm.nbest(chain([0], math.nan), torch.zeros(1, 2, 3)), "weights hold NaN"),
        (lambda: hmm.viterbi(chain([0]), torch.zeros(1, 2, 3), [3]), "from 0 to 2, got 3"),
        (lambda: hmm.viterbi([chain([0])] * 2, torch.zeros(3, 2, 3)), "2 graphs for a batch of 3"),
        (lambda: hmm.viterbi(chain([0]), torch.zeros(2, 3)), r"shape \(B, T, C\)"),
        (lambda: hmm.viterbi(chain([0]), torch.zeros(1, 2, 3), backend="gpu"), "backend must"),
        (lambda: hmm.nbest(chain([0]), torch.zeros(1, 2, 3), None, 0), "positive integer"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_narrow_beam_still_gives_real_paths_and_whole_posteriors(backend):
    for seed in range(100):
        graphs, emissions, lengths = random_batch(seed)
        totals = hmm.log_likelihood(graphs, emissions, lengths, beam=0.5, backend=backend)
        totals.backward(torch.ones_like(totals))
        torch.testing.assert_close(emissions.grad.sum((1, 2)), lengths * totals.isfinite().double())
        for b, path in enumerate(
            hmm.viterbi(graphs, emissions, lengths, beam=0.5, backend=backend)
        ):
            real = {tuple(a): s for s, _, a in all_paths(graphs[b], emissions[b, : lengths[b]])}
            assert path.score == -math.inf or path.score == pytest.approx(
                real[tuple(path.arcs.tolist())]
            )


def test_threads_share_a_ragged_batch_without_changing_it():
    torch.manual_seed(0)
    graphs = [chain(torch.randint(5, (n,)).tolist()) for n in range(20, 90, 10)]
    emissions, lengths, before = (
        torch.randn(7, 600, 5),
        torch.randint(100, 600, (7,)),
        torch.get_num_threads(),
    )
    found = []
    for threads in (1, 3, before):
        torch.set_num_threads(threads)
        paths = hmm.viterbi(graphs, emissions, lengths)
        found.append(
            [hmm.expected_counts(graphs, emissions, lengths), [path.arcs for path in paths]]
        )
    torch.testing.assert_close(found[0], found[1], rtol=0, atol=0)


@pytest.mark.parametrize("beam", [None, 4])
def test_a_search_by_checkpoints_finds_the_whole_tables_paths(beam, monkeypatch):
    rng = np.random.default_rng(0)
    graphs = [*(long_chain(rng) for _ in range(20)), dense_loop(9, rng, 1), chain([0, 1, 2] * 4)]
    emissions = torch.tensor(rng.normal(size=(22, 40, 10)))
    given = graphs, emissions, [*rng.integers(0, 41, 20), 40, 36]
    whole = hmm.viterbi(*given, beam=beam)
    monkeypatch.setattr("capt.hmm.cpu_backend.LARGEST_TABLE", 0)
    for ours, theirs in zip(hmm.viterbi(*given, beam=beam), whole, strict=True):
        assert (ours.score, ours.arcs.tolist()) == (theirs.score, theirs.arcs.tolist())
        assert ours.labels.tolist() == theirs.labels.tolist()
    assert sum(path.score > -math.inf for path in whole) > 5
    for seed in range(30):
        check_best_paths(seed, 1, "cpu")
