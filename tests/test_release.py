"""The releases' documented interfaces, and the files that release 0.1.0 wrote, keep working.

The lists here are the releases'. Add to the product freely, but take nothing out of them.
"""

import csv
import dataclasses
import inspect
import json
import shutil
from statistics import fmean

import pytest
import torch
from made import CLEAR, MISTAKE, ROOT, WEATHER, path, samples, wav
from safetensors.torch import load_file, save_file
from test_training import config

import capt
from capt import dtw, hmm
from capt.app import arguments
from capt.app.cli import main
from capt.app.server import Policy, make_app
from capt.migrations import load_model

STORED = ROOT / "tests" / "released"
RESULTS = json.loads((STORED / "results.json").read_text())

MODEL = "--model m --lang en"
ENGINE = f"{MODEL} --device cpu --precision bf16 --tones paper"
FILES = f"{ENGINE} --encoding gbk"
COMMANDS = [
    f"score a words {FILES} --json --textgrid t --html h --learner p --rules zh",
    "score - --text-file f --lang zh --precision int8 --tones neural",
    f"batch in --out o.csv {FILES} --learner p --rules zh",
    f"profile in --out o {FILES} --add --html h",
    f"recognize a --choices f {FILES} --l1 zh --score --json",
    "recognize a --words f --precision fp32",
    f"serve {ENGINE} --host h --port 1 --api-key k --allow-origin a --allow-origin * --queue 2",
    "serve --no-auth --precision auto",
    f"export --out d {MODEL} --int8",
    "score a --unscripted --transcriber t --strictness strict --reference r --reference s",
    "batch in --out o.jsonl --html h --strictness lenient --unscripted --lang en-GB",
    "compare a r s --json --html h --device cpu --precision fp32",
    f"phones words {MODEL} --json",
    "phones --text-file f --encoding gbk",
    "recognize a --choices f --score --strictness strict",
    "export --out d --texts f --encoding gbk",
]

SOFT = "x, y, x_lengths=None, y_lengths=None, gamma=1.0, *, cost='sqeuclidean', band=None"
SOFT += ", backend='auto'"
SCORING = "*, learner=None, rules=None, strictness='normal'"
SIGNATURES = {
    "capt.load": "model='en', device=None, *, tones='neural', precision='auto', "
    "transcriber='openai/whisper-base'",
    "capt.Assessor.score": f"self, audio, text, {SCORING}, reference=None",
    "capt.Assessor.score_many": f"self, pairs, {SCORING}",
    "capt.Assessor.stream": f"self, text, rate=16000, {SCORING}",
    "capt.Assessor.compare": "self, audio, reference",
    "capt.Assessor.with_accent": "self, accent",
    "capt.Assessor.profile": "self, pairs, *, learner=None",
    "capt.Assessor.recognize": "self, audio, choices=None, *, words=None, l1=None",
    "capt.Profile.load": "path",
    "capt.Profile.save": "self, path",
    "capt.Result.to_dict": "self",
    "hmm.Graph": "src, dst, label, weight=None, *, final=None, tag=None",
    "hmm.Graph.from_arcs": "arcs, final=None",
    "hmm.Graph.from_text": "text",
    "hmm.Graph.to_text": "self",
    "hmm.Graph.with_weight": "self, weight",
    "hmm.Graph.from_k2": "fsa",
    "hmm.Graph.to_k2": "self",
    "hmm.HMM": "graph, *, beam=None, backend='auto'",
    "hmm.HMM.forward": "self, emissions, lengths=None",
    "hmm.HMM.viterbi": "self, emissions, lengths=None",
    "hmm.log_likelihood": "graphs, emissions, lengths=None, *, beam=None, backend='auto'",
    "hmm.viterbi": "graphs, emissions, lengths=None, *, beam=None, backend='auto'",
    "hmm.nbest": "graphs, emissions, lengths=None, n=1, *, by='labels'",
    "hmm.posteriors": "graphs, emissions, lengths=None, *, backend='auto'",
    "hmm.occupancies": "graphs, emissions, lengths=None, *, backend='auto'",
    "hmm.expected_counts": "graphs, emissions, lengths=None, *, backend='auto'",
    "dtw.soft_dtw": SOFT,
    "dtw.soft_dtw_divergence": SOFT,
    "dtw.expected_alignment": SOFT,
    "dtw.hard_dtw": "x, y, x_lengths=None, y_lengths=None, *, cost='sqeuclidean', band=None",
    "dtw.SoftDTW": "gamma=1.0, *, cost='sqeuclidean', band=None, divergence=False, backend='auto'",
    "dtw.SoftDTW.forward": "self, x, y, x_lengths=None, y_lengths=None",
    "dtw.all_pairs": "segments, others=None, *, gamma=0.0, cost='sqeuclidean', band=None",
}

EXPERIMENTS = "english mandarin grader native gaussian accent spelling letters"
STUDIES = "speechocean parts robustness scores adaptation tones discovery accent corpus"
OVERRIDES = [
    *(f"experiment={name}" for name in EXPERIMENTS.split()),
    *(f"encoder={name}" for name in ("mfcc", "whisper-small", "whisper-tiny", "wav2vec2-base")),
    *(f"trainer={name}" for name in ("gpu", "ddp", "slurm")),
    "data_root=d cache=c out=o seed=1 encoder.name=n encoder.frozen=false model.backend=k2",
    "data=table data.path=p data.language=zh",
    "trainer.precision=32-true trainer.max_epochs=1 trainer.accelerator=cpu trainer.devices=2",
    "model.false_alarms.wrong=0.02 model.false_alarms.added=0.01 model.false_alarms.off_script=0.1",
    "logger=wandb logger.offline=false",
    "experiment=grader base=en +sweep=grader",
    "experiment=accent model.spoken=en model.first_language=zh",
]


@pytest.fixture
def stored(monkeypatch):
    monkeypatch.chdir(STORED)  # the tiny models name their encoder by its path from here


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag(command):
    assert arguments.parse(command.split()).command == command.split()[0]


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_argument(name):
    """In its place and with its default. Any new one is optional."""
    released = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    current = inspect.signature(eval(name, {"capt": capt, "hmm": hmm, "dtw": dtw})).parameters
    for at, (key, old) in enumerate(released.items()):
        assert current[key].default == old.default
        if old.kind == old.POSITIONAL_OR_KEYWORD:
            assert (list(current)[at], current[key].kind) == (key, old.kind)
    added = [new for key, new in current.items() if key not in released]
    assert [new for new in added if new.default is new.empty] == []


def test_every_field_of_the_public_classes():
    fields = {
        capt.Result: "language text status duration scores measures words warnings",
        capt.Recognition: "text confidence",
        capt.Profile: "patterns tone_patterns weights tallies seen",
        hmm.Path: "score labels arcs",
        hmm.Posteriors: "states arcs counts total",
        dtw.Warp: "distance path",
    }
    for kind, names in fields.items():
        own = getattr(kind, "_fields", None) or [field.name for field in dataclasses.fields(kind)]
        assert set(names.split()) <= set(own), kind
    assert (issubclass(capt.InputError, ValueError), hmm.EPSILON) == (True, -1)


def test_every_route(assessor):
    from starlette.testclient import TestClient

    azure = "/speech/recognition/conversation/cognitiveservices/v1"
    with TestClient(make_app([assessor], Policy()), "http://localhost") as client:
        for route in ("/", "/healthz", "/docs", "/openapi.json"):
            assert client.get(route).status_code == 200, route
        assert client.post(azure).json().keys() == {"error"}
        form = {"data": {"text": WEATHER, "lang": "en"}, "files": {"audio": MISTAKE.read_bytes()}}
        assert shape(RESULTS["en"]) <= shape(client.post("/v1/assess", **form).json())


@pytest.mark.parametrize("overrides", OVERRIDES)
def test_every_experiment_and_setting(overrides):
    assert config("train", overrides.split()).recipe


@pytest.mark.parametrize("study", STUDIES.split())
def test_every_study(study):
    from hydra.utils import get_method

    overrides = [f"study={study}", "model_dir=m", "split=dev", "limit=1"]
    assert callable(get_method(config("evaluate", overrides).study.function))


def shape(value, at=""):
    """Every path through a JSON value that leads to something, with that thing's kind."""
    if isinstance(value, dict):
        return {
            found
            for name, own in value.items()
            for found in {(f"{at}.{name}", ""), *shape(own, f"{at}.{name}")}
        }
    if isinstance(value, list):
        return {found for own in value for found in shape(own, f"{at}[]")}
    kind = "number" if type(value) in (int, float) else type(value).__name__
    return set() if value is None else {(at, kind)}


def test_every_field_of_a_result(assessor, chinese):
    # The Mandarin text has a wrong tone and a wrong initial, so that every field has a value.
    readings = (assessor, MISTAKE, WEATHER, "en"), (chinese, path("tea"), "他要改茶", "zh")
    for model, file, text, name in readings:
        result = model.score(file, text).to_dict()
        assert (result["format"], shape(RESULTS[name]) - shape(result)) == (1, set())
    (warning,) = assessor.score(wav(samples() * 12), WEATHER).to_dict()["warnings"]
    assert {"code", "message"} <= set(warning)


def test_every_column_of_a_batch(tmp_path):
    columns = "id speaker audio text status total accuracy fluency prosody completeness duration "
    columns += "mispronounced omitted inserted sounds warnings error format"
    (tmp_path / "in.csv").write_text(f"id,audio,text,speaker,lang\n7,{CLEAR},{WEATHER},Ann,en")
    for name in ("out.csv", "out.jsonl"):
        assert main(["batch", str(tmp_path / "in.csv"), "--out", str(tmp_path / name)]) == 0
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.reader(file))[:18] == columns.split()
    assert {"id", "speaker", "audio", *RESULTS["en"]} <= set(
        json.loads((tmp_path / "out.jsonl").read_text())
    )


def rescored(folder, audio, before):
    """Today's result, which has all the fields and the spoken words that it had `before`."""
    now = capt.load(folder, precision="fp32").score(audio, before["text"]).to_dict()
    assert shape(before) - shape(now) == set()
    ours, theirs = ([(w["text"], w["start"] is None) for w in x["words"]] for x in (now, before))
    assert ours == theirs
    return now


def starts(result):
    return [word["start"] for word in result["words"]]


@pytest.mark.parametrize("name", ["english", "gaussian", "exported"])
def test_a_model_folder_scores_as_it_did(stored, name):
    before = RESULTS[name.replace("exported", "english")]
    now = rescored(STORED / name, CLEAR, before)
    assert now["status"] == before["status"]
    assert now["scores"] == pytest.approx(before["scores"], abs=2)
    if name == "gaussian":  # the tiny heads hear too little to place a boundary
        assert starts(now) == pytest.approx(starts(before), abs=0.05)


def test_a_mandarin_folder_gives_the_total_that_it_did(stored):
    """It learned from English sounds, so its verdicts on its one syllable are chance."""
    before = RESULTS["mandarin"]
    now = rescored(STORED / "mandarin", CLEAR, before)
    assert now["scores"]["total"] == pytest.approx(before["scores"]["total"], abs=3)


def test_the_released_english_recording_keeps_its_verdicts_and_times():
    before = RESULTS["en"]
    now = rescored("en", MISTAKE, before)
    assert now["status"] == before["status"]
    assert [w["status"] for w in now["words"]] == [w["status"] for w in before["words"]]
    assert fmean(abs(a - b) for a, b in zip(starts(now), starts(before), strict=True)) < 0.025


def test_the_released_mandarin_recording_keeps_its_true_verdicts_and_times(chinese):
    """It says 他要卖茶. The release also heard an added sound and a wrong final, falsely."""
    before = {"words": [word for word in RESULTS["zh"]["words"] if word["span"]]}
    now = chinese.score(path("tea"), RESULTS["zh"]["text"]).to_dict()
    assert [w["status"] for w in now["words"]] == ["ok", "ok", "mispronounced", "ok"]
    assert fmean(abs(a - b) for a, b in zip(starts(now), starts(before), strict=True)) < 0.025


@pytest.mark.parametrize("name", ["english", "gaussian", "mandarin"])
def test_a_model_folder_opens_whole(stored, tmp_path, name):
    load_model(STORED / name).save(tmp_path)
    before, after = (load_file(f / "weights.safetensors") for f in (STORED / name, tmp_path))
    torch.testing.assert_close(after, before, atol=0, rtol=0)


def test_the_papers_tones_open_too(stored):
    result = capt.load(STORED / "mandarin", tones="paper").score(CLEAR, RESULTS["mandarin"]["text"])
    assert {word.tone.heard for word in result.words if word.start and word.span} <= {1, 2, 3, 4, 5}


def test_a_pack_opens_with_its_own_first_language(stored, assessor):
    assert assessor.recognize(CLEAR, ["No.", WEATHER], l1=STORED / "pack").text == WEATHER


def test_a_profile_opens_whole(tmp_path, assessor):
    profile = capt.Profile.load(STORED / "profile.json")
    profile.save(tmp_path / "again.json")
    before, after = (
        json.loads(f.read_text()) for f in (STORED / "profile.json", tmp_path / "again.json")
    )
    assert {name: after[name] for name in before} == before
    assert assessor.score(MISTAKE, WEATHER, learner=profile).words[1].phones[0].heard == "S"


@pytest.mark.parametrize("teachers", ["retrained", "none"])
def test_a_profile_carries_on_under_a_later_model(tmp_path, caplog, teachers):
    later = shutil.copytree(ROOT / "capt" / "models" / "en", tmp_path / teachers)
    weights, settings = (
        load_file(later / "weights.safetensors"),
        json.loads((later / "config.json").read_text()),
    )
    weights["teachers.transforms"] = weights["teachers.transforms"][:5].contiguous()
    settings["teachers"] = (
        settings["teachers"] | {"teachers": 5} if teachers == "retrained" else None
    )
    save_file(weights, later / "weights.safetensors")
    (later / "config.json").write_text(json.dumps(settings))

    file = shutil.copy(STORED / "profile.json", tmp_path / "ana.json")
    before, model = capt.Profile.load(file), capt.load(later)
    known, unknown = (model.score(MISTAKE, WEATHER, learner=own) for own in (file, None))
    assert known.words[1].phones[0].score < unknown.words[1].phones[0].score
    assert known.measures == unknown.measures  # the voice weights are not used

    assert "ana.json were made for another model" in caplog.text

    caplog.clear()
    (tmp_path / "new").mkdir()
    for n in (3, 4):  # the first is in the profile already
        (tmp_path / "new" / f"{n}.wav").write_bytes(
            wav(torch.nn.functional.pad(samples(MISTAKE), (320 * n, 0)))
        )
        (tmp_path / "new" / f"{n}.txt").write_text(WEATHER)
    command = ["profile", str(tmp_path / "new"), "--out", str(file), "--add", "--model", str(later)]
    assert main(command) == 0
    after = capt.Profile.load(file)
    added = after.recordings - before.recordings
    assert [(p.phone, p.heard, p.count) for p in after.patterns] == [("TH", "S", 4 + added)]
    assert (added, after.seen[:4]) == (len(after.seen) - 4, before.seen) and added >= 1
    assert (after.weights, after.fingerprint) == (before.weights, before.fingerprint)
    assert sum("does not use them" in message for message in caplog.messages) == 1
