"""The ONNX folder gives torch's scores: under capt, and with only onnxruntime and numpy."""

import json
import shutil
import subprocess
import sys

import numpy as np
import onnxruntime
import pytest
import torch
from exports import (
    EXAMPLE,
    RUNTIME,
    assert_same,
    example,
    export_slim,
    in_browser,
    needs_browser,
    on_torch,
)
from made import CLEAR, MARKET, MISTAKE, RABBIT, ROOT, TEXTS, WEATHER, WINDOW, path, samples, wav
from playwright.sync_api import expect

import capt
from capt.app import export
from capt.app.cli import main
from capt.audio import RATE

PAIRS = [
    (CLEAR, WEATHER),
    (MISTAKE, WEATHER),
    (path("market"), MARKET),
    (path("word"), "beautiful"),
]


MONEY, MARKUP = "It cost $43 in 1984.", "I think <b>the weather</b> will be better tomorrow."
BRITISH = "My father can't park the new car by the shop."
PASSAGE = " ".join([WEATHER, MARKET] * 3)
LESSONS = [WEATHER, "", MARKUP.replace("think", "[think](TH IH1 NG K)"), MONEY, RABBIT]


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """The slow test in Mandarin traces the check for a second voice."""
    return export_slim(tmp_path_factory.mktemp("english"), "en", LESSONS, without=["second_voice"])


@pytest.fixture(scope="module")
def exact(exported):
    return capt.load(exported.parent / "model", precision="fp32")


@pytest.fixture(scope="module")
def app(exported):
    return example.Assessor(exported)


def all_scores(result):
    words = [word for word in result.words if word.span]
    return [
        result.scores.total,
        *(w.scores.total for w in words),
        *(p.score for w in words for p in w.phones),
    ]


def test_the_folder_opens_as_a_model(exported, exact):
    long = (torch.cat([samples()] * 7), 16_000), " ".join([WEATHER] * 7)
    pairs = [*PAIRS, long]
    for ours, theirs in zip(
        capt.load(exported).score_many(pairs), exact.score_many(pairs), strict=True
    ):
        np.testing.assert_allclose(all_scores(ours), all_scores(theirs), atol=0.5)
    for name in ("encoder", "assessor"):
        assert str(ROOT).encode() not in (exported / f"{name}.onnx").read_bytes()


def test_int8_is_close_and_small_enough_for_a_page(exported, exact, tmp_path, monkeypatch):
    """Into a folder that has the other graphs, with new texts and another accent."""
    shutil.copytree(exported, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(export.assessor, "trace", None)
    (tmp_path / "scorer.onnx").write_text("of an earlier release, for another encoder")
    (tmp_path / "new.txt").write_text(f"{WEATHER}\r\n", encoding="utf-16")
    given = "--model", exported.parent / "model", "--texts", tmp_path / "new.txt", "--out", tmp_path
    assert main(["export", "--int8", "--lang", "en-GB", *map(str, given)]) == 0
    assert not (tmp_path / "scorer.onnx").exists()
    truth = [result.scores.total for result in exact.score_many(PAIRS)]
    found = [result.scores.total for result in capt.load(tmp_path).score_many(PAIRS)]
    assert found == pytest.approx(truth, abs=2)
    alone = example.Assessor(tmp_path).score(samples().numpy(), example.read_text(tmp_path, "0"))
    british = exact.with_accent("GB").score(CLEAR, WEATHER)
    assert alone["scores"]["total"] == pytest.approx(british.scores.total, abs=2)
    assert [x["ipa"] for x in alone["words"][-1]["phones"]] == [
        x.ipa for x in british.words[-1].phones
    ]
    files = [tmp_path / name for name in ("encoder.onnx", "assessor.onnx", "texts.json")]
    sizes = [x.stat().st_size for x in (*files, *RUNTIME.glob("dist/*threaded.wasm"))]
    assert sizes[0] < (exported / "encoder.onnx").stat().st_size / 2
    assert sum(sizes) < 47e6  # the whole ensembles add 3 MB


def test_the_encoder_keeps_its_released_inputs_and_outputs(exported):
    """The releases' own, and the one that is exported today."""
    released = ROOT / "tests" / "released"
    for folder in (released / "exported", released / "0.2.0" / "exported", exported):
        inputs = {"samples": samples().numpy(), "level": np.array(True)}
        (features,) = onnxruntime.InferenceSession(folder / "encoder.onnx").run(
            ["features"], inputs
        )
        assert (len(features), features.ndim) == (len(samples()) // 320, 3)


def test_a_line_of_pins_scores_an_apps_own_phones(app, exact):
    pins = (
        "[I](AY1) [think](S IH1 NG K) [the](DH AH0) [weather](W EH1 DH ER0) will be better tomorrow"
    )
    (entry,) = export.texts.compiled([pins], exact._model, "pins")
    result = app.score(samples(MISTAKE).numpy(), json.loads(export.texts.to_json([entry]))[0])
    assert [result["words"][1]["phones"][0][x] for x in ("phone", "status")] == ["S", "ok"]
    assert_same(result, exact.score(MISTAKE, pins).to_dict())


@pytest.mark.parametrize("name", ["config.json", "texts.json"])
def test_a_model_or_a_users_own_file_is_not_overwritten(name, tmp_path, capsys):
    (tmp_path / name).write_text(json.dumps({"format": 1}))
    assert main(["export", "--out", str(tmp_path)]) == 2
    assert "something other than an export" in capsys.readouterr().err


def sound(*parts):
    """Recordings by name, silences in seconds, and samples, one after another."""
    names = {"clear": CLEAR, "mistake": MISTAKE}
    each = (samples(names.get(x) or path(x)) if isinstance(x, str) else x for x in parts)
    return torch.cat([torch.zeros(round(x * RATE)) if isinstance(x, float) else x for x in each])


def statuses(result):
    return [word["status"] for word in result["words"]]


def same_as_capt(app, assessor, recording, text):
    (entry,) = json.loads(export.texts.to_json(export.texts.compiled([text], assessor._model)))
    result = app.score(recording.numpy(), entry)
    assert_same(result, assessor.score((recording, RATE), text).to_dict())
    return result


@pytest.mark.parametrize(
    ("parts", "text", "status", "faults"),
    [
        (["clear"], WEATHER, "ok", []),
        (["mistake"], WEATHER, "ok", ["mispronounced"]),
        (["misstressed"], WINDOW, "ok", ["mispronounced"]),
        (["word"], "Beautiful", "ok", []),
        (["red"], "I read it yesterday.", "ok", []),
        (["reed"], "I read it yesterday.", "ok", ["mispronounced"]),
        (["clear"], WEATHER.replace("be ", "be enormously "), "ok", ["omitted"]),
        (["clear"], WEATHER.replace("better ", ""), "ok", ["inserted"]),
        (["bug", 0.3, "bug"], "Look at the bug.", "ok", ["inserted"] * 4),
        (["clear", 2.0, "market"] * 3, PASSAGE, "ok", []),
        (["market"], "Bug", "off_script", ["omitted"]),
        ([1.0], "Bug", "no_speech", ["omitted"]),
        ([0.01], "Bug", "no_speech", ["omitted"]),
        ([torch.linspace(0, 900, 2000).sin()], "Bug", "off_script", ["omitted"]),
    ],
)
def test_the_assessor_gives_capts_result(app, exact, parts, text, status, faults):
    result = same_as_capt(app, exact, sound(*parts), text)
    assert (result["status"], [x for x in statuses(result) if x != "ok"]) == (status, faults)


def test_an_accent_reaches_the_export(app, exact):
    red = same_as_capt(app, exact, sound("trill"), RABBIT)["words"][1]["phones"][0]
    assert (red["accented"], red["heard_ipa"]) == (True, "r")
    assert "roof of your mouth" in app.sounds["foreign"][0]["advice"]["R"]


def test_another_voice_is_left_out_unless_it_reads_too(assessor):
    app, exact = on_torch(assessor), assessor
    market = sound("market")[: round(exact.score(path("market"), MARKET).words[-1].end * RATE)]
    alone = same_as_capt(app, exact, sound(market, "bug"), f"{MARKET[:-1]} {TEXTS['bug']}")
    assert statuses(alone) == ["ok"] * 8 + ["omitted"] * 4
    names = ["market", "bug", "money"]
    in_turns = same_as_capt(app, exact, sound(*names), " ".join(map(TEXTS.get, names)))
    assert in_turns["scores"]["completeness"] == 100


@pytest.mark.parametrize("name", ["british", "american"])  # the second passes as a regional accent
def test_british_texts_take_the_same_graphs(app, exact, name):
    same_as_capt(app, exact.with_accent("GB"), sound(name), BRITISH)


def run_example(*arguments):
    without = "import runpy, sys; sys.modules.update(torch=None, capt=None, onnx=None); "
    without += "sys.argv.pop(0); runpy.run_path(sys.argv[0], run_name='__main__')"
    command = [sys.executable, "-c", without, EXAMPLE, *arguments]
    return subprocess.run(command, text=True, capture_output=True)


def test_the_example_prints_a_lines_result_or_says_what_is_wrong(exported, exact, tmp_path):
    (take := tmp_path / "take.wav").write_bytes(wav(sound("money")))
    (fast := tmp_path / "fast.wav").write_bytes(wav(sound("money"), 44_100))
    done = run_example(exported, take, "3")
    assert_same(json.loads(done.stdout), exact.score(take, MONEY).to_dict())
    assert done.stderr == ""
    for arguments, cause in (
        ((exported, take, "1"), "line 1 is blank"),
        ((exported, take, "5"), "from 0 to 4"),
        ((exported, take, "-1"), "from 0 to 4"),
        ((exported, fast, "0"), "44100 Hz"),
        ((exported, CLEAR, "0"), "cannot read"),
        ((tmp_path, take, "0"), "capt export --texts"),
    ):
        done = run_example(*arguments)
        assert done.returncode and cause in done.stderr and len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("\n \n", [], "holds no text"),
        ("Hello.\n\n?!", [], "line 3 of"),
        ("Hello.\nBye.\n你好", [], "line 3 of"),
        ("go " * 121, [], "121 words"),
        ("他说119，" * 8, [], "can be read in"),
        ("In 1921 " * 20, [], "too many ways"),
        ("Hello.", ["--model", "gaussian"], "a Whisper encoder"),
        ("你好", ["--model", "mandarin"], "tones of format 2"),
    ],
)
def test_bad_texts_are_refused_before_anything_is_written(
    content, options, cause, tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(ROOT / "tests" / "released")
    monkeypatch.setattr(export.assessor, "trace", None)
    (file := tmp_path / "texts.txt").write_text(content, encoding="utf-8")
    assert main(["export", *options, "--texts", str(file), "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


@needs_browser
def test_the_page_gives_capts_result_for_a_file_and_for_the_microphone(exported, exact, tmp_path):
    (mic := tmp_path / "mic.wav").write_bytes(wav(sound(0.5, "mistake", 2.0)))
    flags = "--use-fake-ui-for-media-stream", f"--use-file-for-fake-audio-capture={mic}%noloop"
    with in_browser(exported, *flags) as (page, score):
        assert page.locator("#text option").all_inner_texts() == [WEATHER, MARKUP, MONEY, RABBIT]
        for parts, line in (
            (["mistake"], 0),
            (["bug", "money"], 3),
            (["clear"], 2),
            (["trill"], 4),
            ([1.0], 0),
        ):
            take = wav(sound(*parts))
            assert_same(score(take, line), exact.score(take, LESSONS[line]).to_dict())
        page.set_input_files("#file", EXAMPLE)
        expect(page.locator("#status")).to_contain_text("cannot read")
        page.click("#record")
        expect(page.locator("#record")).to_have_text("Stop")
        page.wait_for_timeout(4000)
        page.click("#record")
        expect(page.locator("#words .mispronounced").first).to_contain_text("/θ/ sounded like /s/")
