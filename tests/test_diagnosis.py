import itertools
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from made import ENGLISH, MISTAKE, WEATHER
from test_alignment import posteriors

from capt import InputError, languages
from capt.acoustic import PhoneModels
from capt.alignment import Costs, align
from capt.lab import precision_and_recall
from capt.lab.luo import gop
from capt.languages.error_rules import Rules
from capt.scoring import Thresholds
from capt.scoring.chunks import Scored
from capt.scoring.detector import Detections
from capt.scoring.error_networks import error_network, network_errors, with_expected_errors
from capt.scoring.network import Estimates

HMMS = PhoneModels(ENGLISH, 1)


def errors(sentence, phones, rules="zh"):
    network = error_network(languages.parse(sentence).words, Rules.load(rules, languages.get("en")))
    found = network_errors(network, HMMS, posteriors(phones))
    return [(error.word, error.position, error.expected, error.said) for error in found]


def test_the_network_finds_the_errors_that_its_rules_expect():
    assert errors("think big", "TH IH NG K SIL B IH G") == []
    assert errors("think big", "S IH NG K B IH G AH") == [(0, 0, "TH", "S"), (1, 3, None, "AH")]
    assert errors("cold", "K OW D") == [(0, 2, "L", None)]
    assert errors("think", "M IH NG K") == []  # no rule expects it


def test_a_teachers_own_file_with_contexts(tmp_path):
    file = tmp_path / "rules.txt"
    file.write_text(
        "# Spanish\r\n nothing → eh / edge _ s  # estop\r\nv,z -> b / _ VOWEL\r\n", "utf-16"
    )
    assert errors("stop very", "EH S T AA P B EH R IY", file) == [
        (0, 0, None, "EH"),
        (1, 0, "V", "B"),
    ]
    assert errors("give", "G IH B", file) == []


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("TH = S", "line 2: 'TH = S' is not"),
        ("TH -> SS", "line 2: 'SS'"),
        ("TH -> S / edge", "line 2"),
        ("", "no rules"),
    ],
)
def test_a_bad_rule_is_named_with_its_line(tmp_path, line, cause):
    (tmp_path / "rules.txt").write_text(f"# mine\n{line}")
    with pytest.raises(InputError, match=cause):
        Rules.load(tmp_path / "rules.txt", languages.get("en"))


def test_expected_errors_reach_the_right_rows_of_the_marks():
    scores = posteriors("SIL M IY F AO R T IY S R IY D AA L ER Z B IH G AH")
    (aligned,) = align([(scores, languages.parse("me $43 big").words)], ENGLISH, Costs())
    right, named = -torch.ones(1, 18, 2), torch.zeros(1, 18, 2, dtype=torch.long)
    heard = torch.zeros(1, 18, len(ENGLISH))
    clean = Detections(right[..., 0], right[..., 0], heard, right, named, right[..., 0])
    scored = Scored(aligned.spoken, 0, len(scores), None, Estimates(None, None, clean, None))
    rules = Rules.load("zh", languages.get("en"))
    model = SimpleNamespace(hmms=HMMS, steps=1, thresholds=Thresholds())
    found = with_expected_errors(scored, rules, model, scores).estimates.found
    wrong, _, heard, added, added_phone, _ = (field[0] for field in found)
    assert ((wrong > 0).nonzero().tolist(), ENGLISH[heard[7].argmax()]) == ([[7]], "S")
    assert ((added > 0).nonzero().tolist(), ENGLISH[added_phone[17, 1]]) == ([[17, 1]], "AH")


def test_rules_flag_nothing_that_was_said_well(assessor):
    result = assessor.score(MISTAKE, WEATHER, rules="zh")
    assert [word.text for word in result.words if word.status != "ok"] == ["think"]


def test_gop_thresholds_are_the_best_of_all():
    rng = np.random.default_rng(0)
    phones, wrong = rng.integers(2, size=30), rng.random(30) < 0.4
    gops = (rng.normal(size=30) - wrong - phones).round(1)

    def gain(thresholds):
        flagged = gop.threshold_errors(phones, gops, thresholds)
        return (flagged & wrong).sum() - 2 * (flagged & ~wrong).sum()

    best = max(
        gain(dict(enumerate(pair))) for pair in itertools.product([-np.inf, *gops], repeat=2)
    )
    assert gain(gop.gop_thresholds(phones, gops, wrong, price=2)) == best > 0
    assert precision_and_recall(np.array([1, 1, 0, 0, 0]), np.array([1, 0, 1, 1, 1])) == (
        0.5,
        0.25,
    )
