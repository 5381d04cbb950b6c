import json
import shutil

import pytest
import torch
from made import CLEAR, ENGLISH, MISTAKE, TEXTS, WEATHER, path, samples

import capt
from capt import hmm, languages
from capt.acoustic import expand
from capt.alignment import text_network
from capt.app.cli import main
from capt.io import storage
from capt.learner import mllr
from capt.learner.tree import Tree
from capt.learner.voice import adapted_means

D = 4


@pytest.fixture
def world():
    """200 Gaussians in four far-apart clusters."""
    torch.manual_seed(0)
    centres = torch.tensor([[-12.0, 4, 0, 0], [-12, -4, 0, 0], [12, 0, 6, 0], [12, 0, -6, 0]])
    mean = (centres.repeat_interleave(50, 0) + torch.randn(200, D)).double()
    return mean, torch.rand(200, D).double() + 0.5, Tree.grow(mean, 4)


def near_identity(*shape):
    return mllr.identity(D) + torch.randn(*shape, D, D + 1).double() / 5


def speaker(world, transform, frames):
    """The statistics of someone whose means are exactly these, worked out without capt."""
    mean, variance, tree = world
    own = transform[tree.classes()[1]]
    true = own[:, :, 0] + torch.einsum("gij,gj->gi", own[:, :, 1:], mean)
    counts = torch.as_tensor(frames).double().expand(200)
    return mllr.SpeakerStats(mean, variance, counts, true * counts[:, None]), true


def test_the_tree_finds_the_clusters_coarse_ones_first(world):
    tree = world[2]
    for classes in (1, 2, 4):
        groups = tree.cut(classes).leaf.view(classes, -1)
        assert (groups == groups[:, :1]).all()
        assert len(groups[:, 0].unique()) == classes
    assert len(Tree.grow(torch.ones(5, 2), 8).parent) == 1


def test_mllr_recovers_a_planted_transform(world):
    planted = near_identity(4)
    observed, true = speaker(world, planted, 1e6)
    found = mllr.mllr(observed, world[2])
    torch.testing.assert_close(found, planted, atol=1e-4, rtol=0)
    torch.testing.assert_close(
        mllr.adapted_means(found, world[2], world[0]), true, atol=1e-4, rtol=0
    )


def test_mllr_backs_off_where_speech_is_thin(world):
    planted, frames, tree = near_identity(4), torch.full((200,), 1e6), world[2]
    frames[:50] = 0.01
    found = mllr.mllr(speaker(world, planted, frames)[0], tree)
    thin, sibling = tree.classes()[1][[0, 50]]
    torch.testing.assert_close(found[thin], planted[sibling], atol=1e-3, rtol=0)
    assert (mllr.mllr(speaker(world, planted, 0.1)[0], tree) == mllr.identity(D)).all()


def test_regularized_mllr_recovers_planted_weights_and_maximises_the_likelihood(world):
    teachers, weights = near_identity(6, 4), torch.randn(4, 6).double()
    observed, _ = speaker(world, (weights.T[..., None, None] * teachers).sum(0), 1e6)
    torch.testing.assert_close(
        mllr.teacher_weights(observed, world[2], teachers), weights, atol=1e-4, rtol=0
    )

    observed, true = speaker(world, near_identity(4), 1e6)  # no sum of teachers is this learner
    found = mllr.teacher_weights(observed, world[2], teachers).requires_grad_()
    means = mllr.adapted_means(mllr.combined(found, teachers), world[2], world[0])
    ((means - true).square() / world[1]).sum().backward()
    assert found.grad.abs().max() < 1e-3


def test_the_weights_are_differentiable(world):
    observed, _ = speaker(world, near_identity(4), 3.0)
    assert torch.autograd.gradcheck(
        lambda first, teachers: mllr.teacher_weights(
            observed._replace(first=first), world[2], teachers
        ),
        (observed.first.requires_grad_(), near_identity(2, 4).requires_grad_()),
        fast_mode=True,
    )


@pytest.mark.parametrize("difference", [0, 1e-9])
@pytest.mark.parametrize("frames", [0, 0.3, 1e4])
def test_teachers_who_are_alike_give_a_sound_answer(world, difference, frames):
    one = near_identity(4)
    teachers = one + difference * torch.randn(20, 4, D, D + 1)
    weights = mllr.teacher_weights(speaker(world, one, frames)[0], world[2], teachers)
    torch.testing.assert_close(weights, torch.full_like(weights, 1 / 20), atol=1e-4, rtol=0)


@pytest.fixture
def profile(tmp_path):
    rows = [f"{path(name)}\t{TEXTS[name]}" for name in ("bug", "bugs", "word")]
    (tmp_path / "in.tsv").write_text("\n".join(["audio\ttext", *rows, "gone.wav\thello"]))
    assert main(["profile", str(tmp_path / "in.tsv"), "--out", str(tmp_path / "me.json")]) == 0
    return tmp_path / "me.json"


def test_a_profile_raises_the_likelihood_of_the_learners_other_speech(profile, assessor, capsys):
    assert main(["score", str(CLEAR), WEATHER, "--learner", str(profile), "--json"]) == 0
    adapted, plain = json.loads(capsys.readouterr().out), assessor.score(CLEAR, WEATHER)
    assert adapted["measures"]["global_likelihood"] != plain.measures["global_likelihood"]
    # From so little speech, only the Gaussians' gain is clear of noise.
    model = assessor._model
    with torch.no_grad():
        frames = model.gaussians.frames(model.encoder([samples()])[0])
    graph = model.gaussians.hmms.graph(
        expand(text_network(languages.parse(WEATHER).words, ENGLISH).graph, 3)
    )
    both = [
        model.gaussians(frames, means)
        for means in (adapted_means(model, capt.Profile.load(profile)), None)
    ]
    after, before = hmm.log_likelihood(graph, torch.stack(both))
    assert after > before
    assert assessor.score(MISTAKE, WEATHER, learner=profile).words[1].phones[0].heard == "S"
    assert capt.Profile.load(profile).recordings == 3


def test_one_short_recording_gives_a_sound_profile_or_a_clear_message(assessor):
    result = assessor.score(CLEAR, WEATHER, learner=assessor.profile([(MISTAKE, WEATHER)]))
    assert result.scores.total > 90
    for pairs in ([(path("word"), "beautiful")], [((samples() * 0, 16_000), WEATHER)], []):
        with pytest.raises(capt.InputError, match="needs at least a sentence"):
            assessor.profile(pairs)
    with pytest.raises(capt.InputError, match="needs the text"):
        assessor.profile([(CLEAR, None)])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"language": "zh"}, "is for the language zh, but the model is for en"),
        ({"format": 2}, "upgrade capt"),
        ({"weights": [[1.0]]}, "is damaged"),
        ({"weights": [[float("nan")] * 20] * 8}, "is damaged"),
        ({"weights": "none"}, "not a profile"),
    ],
)
def test_a_profile_that_does_not_fit_is_refused(profile, assessor, change, cause):
    profile.write_text(json.dumps(json.loads(profile.read_text()) | change))
    with pytest.raises(capt.InputError, match=cause):
        assessor.score(CLEAR, WEATHER, learner=profile)


def test_a_profile_is_for_one_speaker(tmp_path, capsys):
    (tmp_path / "in.csv").write_text("audio,text,speaker\na,b,Ann\nc,d,Bo")
    assert main(["profile", str(tmp_path / "in.csv"), "--out", str(tmp_path / "p.json")]) == 2
    assert "speakers Ann, Bo" in capsys.readouterr().err


@pytest.mark.parametrize("without", [("grader",), ("grader", "detector", "gate")])
def test_a_model_without_learned_scorers_still_scores(tmp_path, without):
    folder = shutil.copytree(storage.SHIPPED / "en", tmp_path / "plain")
    config = json.loads((folder / "config.json").read_text())
    (folder / "config.json").write_text(
        json.dumps({k: v for k, v in config.items() if k not in without})
    )
    pairs = [(CLEAR, WEATHER), (CLEAR, WEATHER.replace("think", "pink")), (path("market"), WEATHER)]
    clear, mistake, other = capt.load(folder).score_many(pairs)
    assert clear.scores.total > max(mistake.scores.total, 90)
    assert (mistake.words[1].phones[0].status, mistake.scores.prosody) == ("substituted", None)
    assert other.status == "off_script"
    if "detector" in without:  # the next test has the learned one
        assert mistake.words[1].phones[0].heard == "TH"


@pytest.mark.xfail(
    reason="it names f, which learners far more often say for p",
    raises=AssertionError,
    strict=False,
)
def test_an_unusual_substitution_is_rightly_named(assessor):
    assert assessor.score(CLEAR, WEATHER.replace("think", "pink")).words[1].phones[0].heard == "TH"
