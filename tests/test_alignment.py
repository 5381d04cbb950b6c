"""The reading graph on planted posteriors, so that no model is involved."""

import itertools
import random

import numpy as np
import pytest
import torch
from made import ENGLISH

from capt import languages
from capt.alignment import Costs, align
from capt.languages.english import dictionary
from capt.scoring import alternatives


def posteriors(phones, frames=4):
    columns = torch.tensor([ENGLISH.column(phone) for phone in phones.split()]).repeat_interleave(
        frames
    )
    return (torch.nn.functional.one_hot(columns, len(ENGLISH)) * 10.0).log_softmax(1)


def read(sentence, phones):
    found = align(posteriors(phones), ENGLISH, languages.parse(sentence).words, Costs())
    spans = [
        [(t.index, t.start // 4, t.end // 4) for t in aligned_words]
        for aligned_words in (found.spoken, found.extra)
    ]
    return tuple(spans)


@pytest.mark.parametrize(
    ("phones", "spoken", "extra"),
    [
        ("SIL B IH G SIL SIL R EH D K AE T", [(0, 1, 4), (1, 6, 9), (2, 9, 12)], []),
        ("B IH G K AE T", [(0, 0, 3), (2, 3, 6)], []),
        ("B IH G SIL", [(0, 0, 3)], []),
        ("B IH G F L AH F IY R EH D K AE T", [(0, 0, 3), (1, 8, 11), (2, 11, 14)], [(None, 3, 8)]),
        (
            "B IH G R EH D B IH G R EH D K AE T",
            [(0, 6, 9), (1, 9, 12), (2, 12, 15)],
            [(0, 0, 3), (1, 3, 6)],
        ),
        ("B IH G R EH D K AE T S SIL", [(0, 0, 3), (1, 3, 6), (2, 6, 10)], []),
        ("B IH G L AA M K AE T", [(0, 0, 3), (1, 3, 6), (2, 6, 9)], []),
    ],
    ids=["pauses", "skip", "stop", "added word", "restart", "added sound", "wrong word"],
)
def test_slips_are_told_apart(phones, spoken, extra):
    assert read("big red cat", phones) == (spoken, extra)


@pytest.mark.parametrize(
    "runs",
    [
        [(0, 300), (380, 700)],
        [(0, 50), (500, 700)],
        [(0, 50), (400, 700)],
        [(450, 700)],
        [(0, 50), (100, 106), (50, 200)],
        [(0, 5), (17, 27), (5, 40)],
        [(0, 200), (20, 300)],
    ],
    ids=[
        "skip",
        "far skip",
        "skip to the edge",
        "late start",
        "wrong line",
        "wrong line nearby",
        "restart",
    ],
)
def test_a_long_passage_is_followed_wherever_the_reader_goes(runs):
    vocabulary = [w for w in list(dictionary.entries())[::50] if w.isalpha() and len(w) > 5]
    words = languages.parse(" ".join(random.Random(0).sample(vocabulary, 700))).words
    lines = [" ".join(p for word in words[a:b] for p in (*word.phones, "SIL")) for a, b in runs]
    found = align(posteriors((" SIL" * 10 + " ").join(lines), 3), ENGLISH, words, Costs())
    said = [index for run in runs for index in range(*run)]
    assert [aligned.index for aligned in found.spoken] == sorted(set(said))
    assert len(found.extra) == len(said) - len(set(said))


def test_slot_posteriors_match_enumeration():
    """One expected phone over two frames: every way to fill its slot and the gaps beside it."""
    torch.manual_seed(0)
    scores, own = torch.randn(2, len(ENGLISH)).double().log_softmax(1), 5
    costs = np.full((3, len(ENGLISH)), alternatives.INSERTION)
    costs[1], costs[::2, 0], costs[1, own] = alternatives.CHANGE, 0, 0
    places = [(2 * joint, 0) for joint in range(4)]  # silence at a joint, or a phone in a slot
    places += [(2 * slot + 1, phone) for slot in range(3) for phone in range(1, len(ENGLISH))]
    truth = np.zeros((3, len(ENGLISH)))
    for path in itertools.product(places, repeat=2):
        if path[0][0] < path[1][0] or path[0] == path[1]:
            choice = [dict(path).get(2 * slot + 1, 0) for slot in range(3)]
            score = sum(
                float(scores[t, p]) - alternatives.PAUSE_FRAME * (not p)
                for t, (_, p) in enumerate(path)
            )
            truth[range(3), choice] += np.exp(score - costs[range(3), choice].sum())
    (ours,) = alternatives.slot_posteriors([[own]], [scores])
    np.testing.assert_allclose(np.exp(ours), truth / truth[0].sum(), atol=1e-9)


@pytest.mark.parametrize(("margin", "spoken"), [(5.0, [0, 2]), (60.0, [0, 1, 2])])
def test_a_skip_must_win_by_its_margin(margin, spoken):
    scores, words = posteriors("B IH G K AE T"), languages.parse("big red cat").words
    found = align(scores, ENGLISH, words, Costs(skip_margins=(margin,)))
    assert [aligned.index for aligned in found.spoken] == spoken
    assert (found.spoken[0].start, found.spoken[-1].end, found.extra) == (0, 24, [])
