"""Lee et al.'s passes on made sounds, pooled patterns, and `capt profile`."""

import json
import random

import numpy as np
import pytest
import torch
from made import ENGLISH, MANDARIN, MISTAKE, WEATHER, samples, wav

import capt
from capt import dtw, languages
from capt.acoustic import PhoneModels
from capt.alignment import AlignedWord, Segment, decode, text_network
from capt.app.cli import main
from capt.learner import discovery, templates
from capt.learner.instances import PhoneInstance, PhoneInstances, distances
from capt.learner.patterns import expectations, find_patterns
from capt.learner.profile import Example, Tally
from capt.scoring import NONE

HMMS = PhoneModels(ENGLISH, 1)


def made(*pairs):
    """Words as (expected, said), 3 clean frames a phone. A dropped phone is said as the next."""
    torch.manual_seed(0)
    sounds, frames = [], []
    for expected, said in pairs:
        word, columns = (
            tuple(expected.split()),
            torch.tensor([ENGLISH.column(own) for own in said.split()]),
        )
        frames.append(
            torch.eye(len(ENGLISH))[columns.repeat_interleave(3)]
            + 0.02 * torch.randn(3 * len(word), len(ENGLISH))
        )
        sounds += [
            (
                PhoneInstance(word, k, slice(3 * k, 3 * k + 3), slice(0, 3 * len(word))),
                len(frames) - 1,
            )
            for k in range(len(word))
        ]
    found = PhoneInstances(*map(list, zip(*sounds, strict=True)), ENGLISH)
    return (
        found,
        distances(found.cut(frames)),
        found.cut([(8 * own).log_softmax(1) for own in frames], words=True),
    )


def named(sounds, sets):
    return {
        "_".join(c): [ENGLISH[i] for i in np.flatnonzero(sets[r])]
        for c, r in sounds.contexts.items()
        if sets[r].any()
    }


def test_the_first_pass_finds_both_directions_and_the_second_keeps_the_true_one():
    sounds, between, words = made(("TH IY", "S IY"), ("S AA", "S AA"), ("HH AA", "AA AA"))
    first = discovery.nearest(sounds, between) <= 0.005
    assert named(sounds, first) == {"#_TH_IY": ["S"], "#_S_AA": ["TH"], "#_HH_AA": ["SIL"]}
    gains = discovery.decoded_gains(sounds, words, HMMS, first)
    assert named(sounds, discovery.filtered(sounds, gains, first, 1)) == {
        "#_TH_IY": ["S"],
        "#_HH_AA": ["SIL"],
    }
    assert (discovery.filtered(sounds, gains, first, 2) == first).all()


def test_each_gain_is_that_of_a_forced_alignment_under_its_rule():
    sounds, _, words = made(("TH IH N", "S IH N"))
    words = [torch.randn(9, len(ENGLISH))] * 3
    gains = discovery.decoded_gains(sounds, words, HMMS, discovery.possible(sounds))

    def score(phones):
        return decode(
            text_network(languages.parse(f"[w]({phones})").words, ENGLISH).graph, HMMS, words[0]
        ).score

    for row, column, phones in (
        (0, ENGLISH.column("F"), "F IH N"),
        (1, ENGLISH.column("IY"), "TH IY N"),
        (2, NONE, "TH IH"),
    ):
        assert gains[row, column] == pytest.approx(score(phones) - score("TH IH N"), abs=1e-4)
    assert gains[1, NONE] == gains[1, ENGLISH.column("S")] == -np.inf


def test_a_context_has_one_rule_and_templates_can_overturn_it():
    sounds, between, words = made(
        *[("TH IY", "S IY")] * 2,
        ("TH IY", "F IY"),
        ("S IY", "S IY"),
        ("F AA", "F AA"),
        ("TH AA", "TH AA"),
    )
    every = discovery.possible(sounds)
    gains = discovery.decoded_gains(sounds, words, HMMS, every).clip(-50) - 5
    scores = templates.distance_scores(sounds, gains, every, between)
    assert scores[0, ENGLISH.column("S")] == pytest.approx(
        between[[0, 2], 6].mean() - between[[0, 2], 10].mean()
    )
    assert scores[0, ENGLISH.column("F")] == pytest.approx(
        between[4, 8] - between[4, 10]
    )  # both back off
    plain = templates.rescored(sounds, gains, every, scores, 0)
    assert (np.flatnonzero(plain.score > 0).tolist(), plain.heard[0]) == (
        [0, 2],
        ENGLISH.column("S"),
    )
    scores[0, ENGLISH.column("S")] = 1
    assert np.flatnonzero(
        templates.rescored(sounds, gains, every, scores, 60).score > 0
    ).tolist() == [4]


def test_soft_distances_are_the_divergence():
    x, y = torch.randn(4, 5), torch.randn(7, 5)
    truth = float(dtw.soft_dtw_divergence(x[None], y[None], gamma=1.5)) / 11 / 5
    assert distances([x, y], 0.3)[0, 1] == pytest.approx(truth, rel=1e-4)
    assert distances([x], 0.3, [y])[0, 0] == pytest.approx(truth, rel=1e-4)


def tally(of, **heard):
    return Tally(
        of, {name: [Example("w", None, 0, 1, k) for k in range(n)] for name, n in heard.items()}
    )


def test_evidence_is_pooled_as_widely_as_it_holds():
    starts = {f"#_TH_{right}": tally(2, S=2) for right in ("IH", "AE", "AO", "R")}
    vowels = {f"{left}_IY_T": tally(2, IH=1) for left in ("S", "B", "M", "F")}
    rare = {"AH_V_#": tally(2, W=2), "#_N_OW": tally(90, L=4), "IH_TH_#": tally(8)}
    found = find_patterns(starts | vowels | rare)
    assert [(p.context, p.heard, p.count, p.of) for p in found] == [
        ("#_TH_*", "S", 8, 8),
        ("*_IY_*", "IH", 4, 8),
    ]
    words = [[Segment(p, 0, 1) for p in word.split()] for word in ("TH UW", "IH TH")]
    favour = expectations(found, ENGLISH, [AlignedWord(0, 0, 1, [word]) for word in words])
    assert favour.nonzero().tolist() == [[0, ENGLISH.column("S")]]


def test_chance_errors_seldom_make_a_pattern():
    rng, contexts = (
        random.Random(0),
        [f"{a}_{b}_#" for a in ENGLISH.names[1:6] for b in ENGLISH.names[1:]],
    )
    found = [
        find_patterns({c: tally(5, S=sum(rng.random() < 0.02 for _ in range(5))) for c in contexts})
        for _ in range(10)
    ]
    assert sum(map(len, found)) <= 3


def test_every_two_sounds_have_advice_that_tells_them_apart():
    for phones in (ENGLISH, MANDARIN):
        names = phones.names[1:]
        assert all(phones.advice(a, b).endswith(".") for a in names for b in [*names, None])
    assert ENGLISH.advice("TH", "S") == "Put the tip of your tongue between your teeth."
    assert MANDARIN.advice("p", "b") == "Give a strong puff of air."
    assert MANDARIN.advice("v", "u") == "Keep your tongue forward."


def test_a_learner_who_never_gets_a_sound_right_is_diagnosed_over_two_lessons(
    tmp_path, capsys, assessor
):
    for number in range(4):
        folder = tmp_path / f"lesson{number // 2}"
        folder.mkdir(exist_ok=True)
        (folder / f"<{number}>.wav").write_bytes(
            wav(torch.nn.functional.pad(samples(MISTAKE), (320 * number, 0)))
        )
        (folder / f"<{number}>.txt").write_text(WEATHER)
    out, page = tmp_path / "ana.json", tmp_path / "ana.html"
    assert main(["profile", str(tmp_path / "lesson0"), "--out", str(out)]) == 0
    assert "No error came up often enough" in capsys.readouterr().out
    assert main(["profile", str(tmp_path), "--out", str(out), "--add", "--html", str(page)]) == 0
    assert "You say /s/ for /θ/, 4 times in 4." in capsys.readouterr().out
    (pattern,) = json.loads(out.read_text())["patterns"]
    assert (pattern["phone"], pattern["heard"], pattern["examples"][0]["word"]) == (
        "TH",
        "S",
        "think",
    )
    assert page.read_text(encoding="utf-8").count("data:audio/wav") == 3
    assert "&lt;" in page.read_text(encoding="utf-8")
    profile = capt.Profile.load(out)
    known, unknown = (
        assessor.score(MISTAKE, WEATHER, learner=own).words[1].phones[0].score
        for own in (profile, capt.Profile(**vars(profile) | {"patterns": []}))
    )
    assert known < unknown
