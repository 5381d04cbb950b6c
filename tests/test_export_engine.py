"""The export's form of the search against capt's own: the recursions, and the words on a path."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from exports import on_onnxruntime

from capt import hmm, languages
from capt.alignment import align, soft
from capt.app.export import operators, tables
from capt.app.export.search import Search

COLUMNS = 4


class Recursions(torch.nn.Module):
    def forward(self, arcs, weight, final, emissions, lengths):
        path = operators.best_arcs(arcs, weight, final, emissions[0])
        return path, operators.occupancies(arcs, weight, final, emissions, lengths)


class Others(torch.nn.Module):
    def forward(self, x):
        places = torch.searchsorted(x[:, 0].sort().values, x[:, 1].contiguous())
        return *x[:, 0].cummax(0), places, torch.fft.irfft(x, 8)


def case(seed):
    """Non-emitting arcs run forwards in a shuffled order of the states, often side by side."""
    rng = np.random.default_rng(seed)
    states, count = rng.integers(2, 9), rng.integers(3, 25)
    order, ends = rng.permutation(states), rng.integers(states, size=(count, 2))
    label = rng.integers(COLUMNS, size=count)
    label[(order[ends[:, 0]] < order[ends[:, 1]]) & (rng.random(count) < 0.7 * (seed % 4 > 0))] = -1
    final = rng.integers(states)
    arcs = np.vstack([np.column_stack([ends, label]), [[0, final, 0], [final, final, 1]]])
    frames = rng.integers(1, 12) if seed else 7
    return {
        "arcs": torch.from_numpy(arcs),
        "weight": torch.from_numpy(rng.normal(size=len(arcs))).float(),
        "final": torch.tensor([final]),
        "emissions": torch.from_numpy(4 * rng.normal(size=(3, frames, COLUMNS))).float(),
        "lengths": torch.tensor([frames, *rng.integers(1, frames + 1, 2)]),
    }


@pytest.fixture(scope="module")
def recursions():
    axes = {"arcs": ["arcs"], "weight": ["arcs"], "lengths": ["batch"]}
    return on_onnxruntime(Recursions(), case(0), axes | {"emissions": ["batch", "t", "c"]}, 2)


def test_any_graph_gives_the_engines_best_path_and_occupancies(recursions):
    for given in map(case, range(200)):
        path, occupancies = recursions(given)
        graph = hmm.Graph(*given["arcs"].T, given["weight"], final=int(given["final"]))
        (best,) = hmm.viterbi(graph, given["emissions"][:1])
        assert graph.label[path].tolist() == best.labels.tolist()
        truth = hmm.occupancies(graph, given["emissions"], given["lengths"])
        np.testing.assert_allclose(occupancies, truth, atol=1e-5)


def test_a_long_sentence_of_sharp_frames_loses_no_precision(recursions):
    torch.manual_seed(0)
    arcs, emissions = soft.phone_arcs(65), 10 * torch.randn(1, 600, 9 * 65) - 20
    given = {"arcs": arcs, "weight": torch.zeros(len(arcs)), "final": arcs[:, 1].amax(0, True)}
    _, found = recursions(given | {"emissions": emissions, "lengths": torch.tensor([600])})
    truth = soft.forward_backward(65, emissions, torch.tensor([600]))
    np.testing.assert_allclose(found, truth, atol=1e-4)


def test_the_other_operators_are_torchs():
    torch.manual_seed(0)
    run = on_onnxruntime(Others(), {"x": torch.randn(6, 5)}, {"x": ["rows"]}, 4)
    for rows in (1, 2, 33):
        x = (3 * torch.randn(rows, 5)).round()
        for ours, theirs in zip(run({"x": x}), Others()(x), strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-5)


def careless_reading(words, phones, rng):
    """Posteriors of a reader who skips, repeats, pauses, adds sounds, and drops or swaps them."""
    columns, at = [0], 0
    while at < len(words):
        own = [phones.column(x) if x in phones else 5 for x in words[at].phones]
        own = [x if rng.random() > 0.08 else rng.integers(len(phones)) for x in own]
        columns += [x for x in own if rng.random() > 0.05] + [0] * rng.integers(2)
        columns += [*rng.integers(1, len(phones), rng.integers(1, 5))] * (rng.random() < 0.3)
        at = max(at + rng.choice([1, 2, 0, -2], p=[0.7, 0.1, 0.1, 0.1]), 0)
    frames = np.repeat(columns, rng.integers(2, 7, len(columns)))
    logits = 14 * np.eye(len(phones))[frames] + rng.normal(size=(len(frames), len(phones)))
    return torch.from_numpy(logits).float().log_softmax(1)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("assessor", "The very very old record cost $43, I think."),
        ("chinese", "我用 iPhone 看书。"),
    ],
)
def test_the_search_finds_the_words_that_capts_does(name, text, request):
    model = request.getfixturevalue(name)._model
    # Going back costs the same before a garbled word as after it. In quarters of a nat that tie
    # is exact, so that rounding cannot decide it.
    model = replace(model, costs=replace(model.costs, repeat_more=0.25, pause_frame=0.25))
    script, search = languages.parse(text), Search(model.phones, model.costs)
    given = tables.Tables.of(
        *(torch.tensor(x).float() for x in tables.arrays(script, model).values())
    )
    extras = 0
    for rng in map(np.random.default_rng, range(60)):
        log_probs = careless_reading(script.words, model.phones, rng)
        found = search(log_probs, given)
        (truth,) = align([(log_probs, script.words)], model.phones, model.costs)
        said = sorted((x.index, x.start, x.end) for x in truth.spoken + truth.foreign)
        assert [(at, *x) for at, x in enumerate(found.spans.tolist()) if found.said[at]] == said
        assert found.others.spans[found.extra].tolist() == [[x.start, x.end] for x in truth.extra]
        phones = [model.phones.column(phone) for x in truth.spoken for phone in x.phones]
        assert given.units.column[found.aligned].tolist() == phones
        assert found.heard.sum() == len(truth.recognised)
        extras += len(truth.extra)
    assert extras > 60
