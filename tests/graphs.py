"""Random small graphs, and the truth about them by listing every path."""

import math

import numpy as np
import torch

from capt import hmm

COLUMNS = 3


def random_graph(rng):
    """Emitting arcs anywhere; non-emitting ones along a hidden order, so they form no cycle."""
    states = int(rng.integers(1, 6))
    order = rng.permutation(states)
    arcs = []
    for _ in range(rng.integers(0, 11)):
        src, dst = rng.integers(states, size=2).tolist()
        silent = order[src] < order[dst] and rng.random() < 0.6
        weight = -math.inf if rng.random() < 0.05 else rng.normal()
        arcs.append((src, dst, -1 if silent else int(rng.integers(COLUMNS)), weight))
    graph = hmm.Graph.from_arcs(arcs, final=int(rng.integers(states)))
    graph.weight.requires_grad_()
    return graph


def random_batch(seed, scale=1.0, size=5):
    rng = np.random.default_rng(seed)
    graphs = [random_graph(rng) for _ in range(size)]
    lengths = rng.integers(0, 5, size)
    emissions = rng.normal(size=(size, 4, COLUMNS)) * scale
    emissions[rng.random(emissions.shape) < 0.08] = -math.inf
    emissions[np.arange(4) >= lengths[:, None]] = math.nan
    return graphs, torch.tensor(emissions, requires_grad=True), torch.tensor(lengths)


def all_paths(graph, emissions):
    """(score, labels, arcs) of every possible path, best first."""
    weights, frames, found = graph.weight.tolist(), emissions.tolist(), []

    def extend(state, score, labels, arcs):
        if state == graph.final and len(labels) == len(frames) and score > -math.inf:
            found.append((score, labels, arcs))
        for a in np.flatnonzero(graph.src == state).tolist():
            label = int(graph.label[a])
            if label < 0:
                extend(graph.dst[a], score + weights[a], labels, [*arcs, a])
            elif len(labels) < len(frames):
                emitted = frames[len(labels)][label]
                extend(graph.dst[a], score + weights[a] + emitted, [*labels, label], [*arcs, a])

    extend(0, 0.0, [], [])
    return sorted(found, reverse=True)


def enumerated_sums(graph, emissions):
    """The total, and the posteriors of labels (T, C), of arcs (T, A), and arc counts (A,)."""
    paths = all_paths(graph, emissions)
    total = np.logaddexp.reduce([score for score, _, _ in paths] or [-math.inf])
    labels, counts = np.zeros(emissions.shape), np.zeros(graph.num_arcs)
    arcs = np.zeros((len(emissions), graph.num_arcs))
    for score, path_labels, path_arcs in paths:
        share, frames = math.exp(score - total), np.arange(len(emissions))
        labels[frames, path_labels] += share
        arcs[frames, [a for a in path_arcs if graph.label[a] >= 0]] += share
        np.add.at(counts, path_arcs, share)
    return total, labels, arcs, counts


def check_sums(seed, scale, backend):
    graphs, emissions, lengths = random_batch(seed, scale)
    totals = hmm.log_likelihood(graphs, emissions, lengths, backend=backend)
    upstream = torch.arange(1.0, len(graphs) + 1, dtype=totals.dtype)
    totals.backward(upstream)
    for b, graph in enumerate(graphs):
        total, labels, _, counts = enumerated_sums(graph, emissions[b, : lengths[b]])
        np.testing.assert_allclose(
            totals[b].item(), total, atol=1e-4 if backend == "k2" else 1e-9, rtol=1e-6
        )
        np.testing.assert_allclose(
            emissions.grad[b, : lengths[b]] / (b + 1),
            labels,
            atol=1e-4 if backend == "k2" else 1e-9,
        )
        np.testing.assert_allclose(
            graph.weight.grad / (b + 1), counts, atol=1e-4 if backend == "k2" else 1e-9
        )
        assert not emissions.grad[b, lengths[b] :].any()


def check_best_paths(seed, scale, backend):
    graphs, emissions, lengths = random_batch(seed, scale)
    for b, path in enumerate(hmm.viterbi(graphs, emissions, lengths, backend=backend)):
        paths = all_paths(graphs[b], emissions[b, : lengths[b]]) or [(-math.inf, [], [])]
        np.testing.assert_allclose(path.score, paths[0][0], atol=1e-5, rtol=1e-6)
        tied = [(labels, arcs) for score, labels, arcs in paths if score >= paths[0][0] - 1e-9]
        assert (path.labels.tolist(), path.arcs.tolist()) in tied


def chain(labels, loop=0.0, step=0.0):
    """Left to right, each label for one frame or more."""
    arcs = [(s, s + 1, label, step) for s, label in enumerate(labels)]
    arcs += [(s + 1, s + 1, label, loop) for s, label in enumerate(labels)]
    return hmm.Graph.from_arcs([*sorted(arcs), (len(labels), len(labels) + 1, -1, 0.0)])


def ctc_graph(labels):
    """CTC's topology with blank 0: state i has just emitted position i - 1 of the padded labels."""
    padded = [0] + [x for label in labels for x in (label, 0)]
    arcs = [(0, 1, 0, 0.0), (0, 2, padded[1], 0.0)]
    for i, label in enumerate(padded):
        following = [j for j in (i, i + 1, i + 2) if j < len(padded)]
        arcs += [
            (i + 1, j + 1, padded[j], 0.0) for j in following if j < i + 2 or padded[j] != label
        ]
    ends = [(state, len(padded) + 1, -1, 0.0) for state in (len(padded) - 1, len(padded))]
    return hmm.Graph.from_arcs(sorted(arcs + ends))


def check_occupancies(seed, backend):
    """Against enumeration, where the gradient is a covariance over the paths."""
    graphs, emissions, lengths = random_batch(seed)
    upstream = torch.from_numpy(np.random.default_rng(seed).normal(size=emissions.shape))
    found = hmm.occupancies(graphs, emissions, lengths, backend=backend)
    found.backward(upstream)
    for b, graph in enumerate(graphs):
        frames, steps = emissions[b, : lengths[b]], np.arange(int(lengths[b]))
        total, labels, _, _ = enumerated_sums(graph, frames)
        mean, by_label, by_arc = (
            (labels * upstream[b, steps].numpy()).sum(),
            0 * labels,
            np.zeros(graph.num_arcs),
        )
        for score, path_labels, path_arcs in all_paths(graph, frames):
            pull = math.exp(score - total) * (upstream[b].numpy()[steps, path_labels].sum() - mean)
            by_label[steps, path_labels] += pull
            np.add.at(by_arc, path_arcs, pull)
        np.testing.assert_allclose(found[b, : lengths[b]].detach(), labels, atol=1e-9)
        np.testing.assert_allclose(emissions.grad[b, : lengths[b]], by_label, atol=1e-7)
        np.testing.assert_allclose(graph.weight.grad, by_arc, atol=1e-7)
