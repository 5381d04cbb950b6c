"""Gaussian models and Neumeyer et al.'s scores, against other libraries and sums done by hand."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest
import torch
from made import CLEAR, ENGLISH, MISTAKE, WEATHER
from scipy.stats import multivariate_normal

from capt import languages
from capt.acoustic import GaussianModel, Mixtures, PhoneModels, expand
from capt.acoustic.phone_models import NEXT, STAY
from capt.alignment import Segment, decode, text_network
from capt.lab.luo.gop import goodness_of_pronunciation
from capt.lab.training.gaussian import baum_welch
from capt.papers.neumeyer import classical, norms
from capt.papers.neumeyer.calibration import Calibration
from capt.scoring import measures

S, IY, T = (ENGLISH.column(phone) for phone in ("S", "IY", "T"))
HALF = math.log(0.5)


def test_mixture_densities_match_scipy():
    torch.manual_seed(0)
    model, frames = Mixtures(2, 3, 4), torch.randn(5, 4)
    model.mean, model.variance = torch.randn(2, 3, 4), torch.rand(2, 3, 4) + 0.3
    model.log_weight = torch.randn(2, 3).log_softmax(1)
    parts = zip(model.log_weight[1], model.mean[1], model.variance[1], strict=True)
    truth = sum(math.exp(w) * multivariate_normal(m, v.diag()).pdf(frames) for w, m, v in parts)
    np.testing.assert_allclose(model(frames)[:, 1], np.log(truth), rtol=1e-5)


def test_em_never_lowers_the_likelihood_and_finds_planted_models():
    torch.manual_seed(0)
    rng, planted = random.Random(0), torch.randn(len(ENGLISH), 3, 6) * 2
    speech = []
    for _ in range(60):
        phones = rng.sample(["S", "IY", "T"], rng.randint(1, 3))
        runs = [
            planted[ENGLISH.column(p), k].expand(rng.randint(2, 4), -1)
            for p in phones
            for k in range(3)
        ]
        network = text_network(languages.parse(f"[x]({' '.join(phones)})").words, ENGLISH)
        speech.append(
            (expand(network.graph, 3), torch.cat(runs) + torch.randn(sum(map(len, runs)), 6) / 2)
        )
    model = GaussianModel(1, 6, ENGLISH, None, 1)
    model.mixtures.mean[:3] = 9  # this speech has no silence
    history = [baum_welch(model, speech) for _ in range(8)]
    assert (model.mixtures.mean.view_as(planted) - planted)[[S, IY, T]].abs().max() < 0.25
    assert model.hmms.transitions[[S, IY, T], :, STAY].exp().mean() == pytest.approx(
        2 / 3, abs=0.03
    )
    model.mixtures.split()
    later = [baum_welch(model, speech) for _ in range(6)]
    assert all(b >= a - 1e-4 for rounds in (history, later) for a, b in pairwise(rounds))
    assert later[-1] > history[-1] > history[0] + 1


@pytest.fixture
def see_t():
    """S for 1 frame, IY for 3 and T for 2. IY's last frame, and all of T, sound more like S."""
    hmms = PhoneModels(ENGLISH, 1)
    hmms.transitions[..., [STAY, NEXT]] = HALF
    hmms.log_prior[S] = math.log(2)
    emissions = torch.full((6, len(ENGLISH)), -200.0)
    emissions[:, [S, IY, T]] = torch.tensor(
        [[-1.0, -9, -9], [-9, -2, -9], [-9, -2, -9], [-1, -5, -9], [-1, -9, -4], [-1, -9, -4]]
    )
    return hmms, emissions, [Segment("S", 0, 1), Segment("IY1", 1, 4), Segment("T", 4, 6)]


def posterior(own, *others):
    return own - math.log(sum(map(math.exp, (own, *others))))


def test_likelihood_and_posterior_scores_by_hand(see_t):
    hmms, emissions, segments = see_t
    native = norms.Norms(ENGLISH)
    native.bigram -= 0.1
    scores = classical.machine_scores(hmms, native, emissions, [segments], near_silence=True)
    assert scores["global_likelihood"] == pytest.approx((-1 - 9 - 8) / 6 + HALF)
    assert scores["local_likelihood"] == pytest.approx((-1 - 3 - 4) / 3 + HALF)
    assert scores["normalised_likelihood"] == pytest.approx((0 + 0 + (-8 + 2) / 2) / 3)
    two = math.log(2)
    vowel = (2 * posterior(-2, -9 + two, -9) + posterior(-5, -1 + two, -9)) / 3
    by_hand = posterior(-1 + two, -9, -9) + vowel + posterior(-4, -1 + two, -9)
    assert scores["posterior"] == pytest.approx(by_hand / 3, abs=1e-5)
    assert scores["recognition_accuracy"] == pytest.approx(2 / 3)  # S IY S
    inner = classical.machine_scores(hmms, norms.Norms(ENGLISH), emissions, [segments])
    assert inner["posterior"] == pytest.approx(vowel, abs=1e-5)


def test_the_grammar_decides_what_the_sound_leaves_open(see_t):
    hmms, emissions, _ = see_t
    native = norms.Norms(ENGLISH)
    native.bigram[:, S] = native.bigram.diagonal()[:] = -20
    native.bigram[0, S], native.bigram[0, 0] = 0, -20
    assert classical.recognise(hmms, native, emissions) == ["S", "IY", "T"]


def test_gop_is_forced_alignment_against_the_phone_loop(see_t):
    hmms, emissions, _ = see_t
    network = text_network(languages.parse("[seat](S IY1 T)").words, ENGLISH)
    path = decode(network.graph, hmms, emissions)
    assert path.parts(network) == [see_t[2]]
    gops = goodness_of_pronunciation(hmms, emissions, path.frame_scores, see_t[2])
    assert gops.tolist() == pytest.approx([0, -4 / 3, -3])


def word(lengths, start=0, phones=("S", "IY1", "T", "IY0", "T", "IY0")):
    edges = np.cumsum([start, *lengths]).tolist()
    return [Segment(p, a, b) for p, a, b in zip(phones, edges, edges[1:], strict=False)]


def test_duration_and_timing_scores_by_hand():
    native, usual = norms.Norms(ENGLISH), word([2, 8, 2])
    native.fit([[usual]] * 6, [1 / 4] * 6, np.zeros(18))
    seen, unseen = (
        6.5 / (6 + 12),
        0.5 / (6 + 12),
    )  # six sayings, and half a count in each of 24 bins
    for segments, rate, chance in [
        (usual, 1 / 4, seen),
        (word([4, 16, 4]), 1 / 8, seen),
        (word([4, 4, 4]), 1 / 4, unseen),
    ]:
        assert classical.duration_log_probs(native, segments, rate)[1] == pytest.approx(
            math.log(chance)
        )
    assert native.word_log_probs([word([3, 12, 3])])[1] == pytest.approx(
        math.log((6 + 5 * seen) / 11)
    )
    unfamiliar = word([3, 12, 3], phones=("M", "IY1", "T"))
    assert native.word_log_probs([unfamiliar])[1] == pytest.approx(math.log(seen))
    assert norms.rate_of_speech(usual + word([2, 8, 2], start=50)) == 1 / 4

    # Vowel centres at 3, 7 and 19; the one after the pause begins afresh.
    spoken = word([2, 2, 2, 2, 10, 2]) + word([2, 2], start=40)
    assert norms.syllable_periods(spoken, ENGLISH).tolist() == [0.5, 1.5]
    native.period = -torch.arange(float(norms.BINS))
    assert classical.syllabic_timing(native, spoken) == -((12 - 3) + (12 + 2)) / 2
    assert math.isnan(classical.syllabic_timing(native, usual))


def test_calibration_recovers_a_planted_combination():
    torch.manual_seed(0)
    values = torch.randn(300, 2) * torch.tensor([0.1, 30])
    rows = [{"a": a, "b": b} for a, b in values.tolist()]
    fitted = Calibration(1, ["a", "b"]).fit(rows, 50 + values @ torch.tensor([[80.0], [-0.2]]))
    assert fitted([{"a": 0.1, "b": 50}, {"a": 0.2, "b": None}])[:, 0].tolist() == pytest.approx(
        [48, 66], abs=0.5
    )


def test_every_result_has_the_measures(assessor):
    clear, mistake, wrong = assessor.score_many(
        [
            (CLEAR, WEATHER),
            (CLEAR, WEATHER.replace("weather", "ladder")),
            (MISTAKE, "Buy six dozen eggs for us"),
        ]
    )
    assert set(clear.measures) == set(wrong.measures) == {*measures.NAMES, "snr"}
    assert all(math.isfinite(value) for value in clear.measures.values())
    for name in ("posterior", "normalised_likelihood", "recognition_accuracy"):
        assert mistake.measures[name] < clear.measures[name]
    assert 8 < clear.measures["speech_rate"] < 16
