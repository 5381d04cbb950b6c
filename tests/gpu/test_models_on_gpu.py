"""Scoring and training on a GPU, against the CPU. No test needs a download or a corpus."""

import pytest
import real_size
import torch
from made import MISTAKE, ROOT, WEATHER, assert_near, path, samples

import capt
from capt.acoustic.encoder import without_tf32
from capt.migrations import load_model

CPU, TEA = torch.device("cpu"), "他要买茶"
pytestmark = pytest.mark.filterwarnings("error:capt.*failed its check")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return real_size.write_model(tmp_path_factory.mktemp("real size"))


def both(model, device, precision="fp32"):
    return capt.load(model, str(device), precision=precision), capt.load(
        model, "cpu", precision="fp32"
    )


def test_the_device_refuses_a_tensor_that_was_left_behind(device):
    with pytest.raises(RuntimeError, match="device"):
        torch.nn.Linear(2, 2).to(device)(torch.ones(2))
    with pytest.raises(TypeError):
        (torch.ones(2, device=device) * 2).numpy()


def test_fp32_is_exact_in_the_encoder(folder, device, agree):
    """cuDNN's TF32 would be ten times as far out."""
    sound = samples(MISTAKE)[None, :32_000]
    found = []
    for assessor, where in zip(both(folder, device), (device, CPU), strict=True):
        real = torch.ones(1, 100, dtype=torch.bool, device=where)
        found.append([assessor._model.encoder.batch(sound.to(where), real).cpu()])
    agree(*found, 1e-4)


def test_a_batch_is_scored_as_on_the_cpu(folder, device):
    ours, theirs = (assessor.score_many(real_size.pairs(3)) for assessor in both(folder, device))
    assert [len(result.words) for result in theirs] == [8, 8, 8]
    assert all(word.start is not None for result in theirs for word in result.words)
    assert_near([x.to_dict() for x in ours], [x.to_dict() for x in theirs], 0.5)


def test_the_default_precision_scores_nearly_so(folder, gpu, agree):
    results = (x.score_many(real_size.pairs(3)) for x in both(folder, gpu, "auto"))
    agree(*([torch.tensor([x.scores.total / 100 for x in own])] for own in results), 0.05)


@pytest.mark.parametrize("name", ["english", "gaussian", "0.2.0/english", "0.2.0/exported"])
def test_every_kind_of_model_scores_in_another_accent(name, device, monkeypatch):
    monkeypatch.chdir(ROOT / "tests" / "released")
    results = (x.with_accent("GB").score(MISTAKE, WEATHER).to_dict() for x in both(name, device))
    assert_near(*results, 0.5)


def test_mandarin_is_scored_recognised_and_followed(device, monkeypatch):
    monkeypatch.chdir(ROOT / "tests" / "released")

    def used(assessor):
        result, stream = assessor.score(path("tea"), TEA), assessor.stream(TEA)
        followed = [word.text for word in stream.feed(samples(path("tea")).numpy())]
        return [result.to_dict(), followed, assessor.recognize(path("tea"), [TEA, "他还没来"]).text]

    assert_near(*map(used, both("0.2.0/mandarin", device)), 0.5)


def steps(model, device, precision="fp32", count=3):
    """The loss of each step, and the last one's gradients."""
    training, losses = real_size.Training(model, device, precision), []
    for _ in range(count):
        losses.append(loss := training.loss(training.batch(2)))
        loss.backward()
        training.optimizer.step()
    return torch.stack(losses).detach().cpu(), training.gradients()


def test_training_steps_are_the_cpus(folder, device, agree):
    without_tf32()
    model, count = load_model(folder), 3 if device.type == "cuda" else 1
    (ours, gradients), (theirs, truth) = (steps(model, x, count=count) for x in (device, CPU))
    agree([ours], [theirs], 1e-3)
    for own, true in zip(gradients, truth, strict=True):
        agree([(own - true).norm() / true.norm()], [torch.tensor(0.0)], 0.01)


def test_training_steps_in_bfloat16_go_the_same_way(folder, gpu, agree):
    model = load_model(folder)
    (ours, gradients), (theirs, truth) = steps(model, gpu, "bf16"), steps(model, CPU)
    agree([ours], [theirs], 0.1)
    assert torch.cosine_similarity(torch.cat(gradients), torch.cat(truth), 0) > 0.9


def test_the_whole_recipe_runs_on_made_corpora(gpu, tmp_path):
    from test_training import DATA, SMALL, config, encoder, places
    from tiny import tiny_encoder, write_librispeech, write_speechocean

    from capt.lab import entry

    write_librispeech(tmp_path, 5)
    write_speechocean(tmp_path, 4)
    tiny_encoder(tmp_path, "whisper")
    options = [*places(tmp_path, "out"), *encoder(tmp_path), *DATA, *SMALL, "trainer=gpu"]
    metrics = entry.train(config("train", [*options, "trainer.precision=auto"]))
    assert metrics["head/phone_error_unrated"] < 0.9
    assert capt.load(tmp_path / "out").score(MISTAKE, WEATHER).text == WEATHER
