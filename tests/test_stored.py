"""What release 0.2.0 stored opens whole, and gives the results that it gave then."""

import json
import shutil

import pytest
import torch
from exports import example
from made import CLEAR, MISTAKE, ROOT, WEATHER, assert_near, path, samples, wav
from safetensors.torch import load_file
from test_release import shape

import capt
from capt.app.cli import main
from capt.migrations import load_model
from capt.recognition.accent import AccentPack

STORED = ROOT / "tests" / "released" / "0.2.0"
RESULTS = json.loads((STORED / "results.json").read_text())


@pytest.fixture(autouse=True)
def beside_the_encoder(monkeypatch):
    monkeypatch.chdir(STORED.parent)


def rescored(assessor, name):
    """Today's result and the stored one, for each of a model's cases."""
    cases = [(ROOT / case["audio"], case["result"]) for case in RESULTS[name]]
    return [(assessor.score(file, then["text"]).to_dict(), then) for file, then in cases]


@pytest.mark.parametrize("name", ["english", "exported", "mandarin", "mandarin, paper"])
def test_a_model_folder_gives_its_own_results(name):
    folder, _, tones = name.partition(", ")
    assessor = capt.load(STORED / folder, "cpu", tones=tones or "neural", precision="fp32")
    for now, then in rescored(assessor, name):
        assert_near(now, then, 0.5)


@pytest.mark.parametrize("name", ["english", "mandarin"])
def test_a_model_folder_opens_whole(tmp_path, name):
    load_model(STORED / name).save(tmp_path)
    before, after = (load_file(f / "weights.safetensors") for f in (STORED / name, tmp_path))
    torch.testing.assert_close(after, before, atol=0, rtol=0)


@pytest.mark.parametrize(("name", "fixture"), [("en", "assessor"), ("zh", "chinese")])
def test_the_shipped_models_keep_their_fields_and_their_true_verdicts(name, fixture, request):
    for now, then in rescored(request.getfixturevalue(fixture), name):
        assert [field for field, _ in shape(then) - shape(now) if "likeliest." not in field] == []
        assert [word["status"] for word in now["words"]] == [x["status"] for x in then["words"]]


def test_an_export_gives_an_app_its_own_results():
    app, text = example.Assessor(STORED / "exported"), example.read_text(STORED / "exported", "1")
    assert_near(app.score(samples(path("market")).numpy(), text), RESULTS["app"], 0.5)


def test_a_pack_opens_whole_and_recognises(tmp_path, assessor):
    AccentPack.load(STORED / "pack").save(tmp_path)
    before, after = (
        json.loads((f / "config.json").read_text()) for f in (STORED / "pack", tmp_path)
    )
    found = assessor.recognize(CLEAR, words=RESULTS["pack"]["words"], l1=STORED / "pack")
    assert (after, found.text) == (before, RESULTS["pack"]["text"])


def test_a_profile_opens_whole_and_takes_more_recordings(tmp_path):
    file, before = tmp_path / "profile.json", json.loads((STORED / "profile.json").read_text())
    capt.Profile.load(STORED / "profile.json").save(file)
    assert json.loads(file.read_text()) == before

    shutil.copy(STORED / "profile.json", file)
    (tmp_path / "new.wav").write_bytes(wav(torch.nn.functional.pad(samples(MISTAKE), (1600, 0))))
    (tmp_path / "new.txt").write_text(WEATHER)
    assert main(["profile", str(tmp_path), "--out", str(file), "--add"]) == 0
    after = json.loads(file.read_text())
    assert [(p["phone"], p["heard"], p["count"]) for p in after["patterns"]] == [("TH", "S", 5)]
    earlier, later = (x["tallies"]["#_TH_IH"]["heard"]["S"] for x in (before, after))
    assert (later[:4], after["seen"][:4]) == (earlier, before["seen"])
