import base64
import io
import json
import re
import shutil
import subprocess
import sys

import pytest
from made import MISTAKE, WEATHER, path
from praatio import textgrid

from capt import audio
from capt.app.cli import main
from capt.io import storage


def capt_process(*arguments, **options):
    return subprocess.run(
        [sys.executable, "-m", "capt", *arguments], capture_output=True, **options
    )


def test_the_terminal_view_points_at_the_mistake(capsys):
    assert main(["score", str(MISTAKE), WEATHER]) == 0
    out = capsys.readouterr().out
    assert WEATHER in out
    assert re.search(r"think .* /θɪŋk/ .*/θ/ as in “thin” sounded like /s/", out)


def test_json_from_standard_input_offline_and_without_training_libraries(assessor):
    code = (
        "import os, sys; os.environ['HF_HUB_OFFLINE'] = '1';"
        "sys.modules.update(dict.fromkeys(['transformers', 'lightning', 'hydra', 'wandb']));"
        "from capt.app.cli import main; sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", code, "score", "-", "--json", WEATHER]
    done = subprocess.run(command, input=MISTAKE.read_bytes(), capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    result = json.loads(done.stdout)
    assert result["format"] == 1
    assert result["scores"] == pytest.approx(
        assessor.score(MISTAKE, WEATHER).to_dict()["scores"], abs=0.5
    )


def test_help_and_the_engines_import_no_more_than_they_need():
    code = (
        "import sys, capt.app.cli; assert 'torch' not in sys.modules;"
        "from capt import dtw, hmm;"
        "assert not {'av', 'torchaudio', 'safetensors'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    assert b"score" in capt_process("--help").stdout


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_text_files_in_any_encoding(tmp_path, capsys, codec):
    text = "“I think the café’s weather…”"
    (tmp_path / "text").write_bytes((text + "\r\n").encode(codec))
    assert main(["score", str(MISTAKE), "--text-file", str(tmp_path / "text"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["text"] == text


def test_the_textgrid_opens_and_holds_the_results_times(tmp_path, assessor):
    text = WEATHER.replace("weather", '["weather"](W EH1 DH ER0) unread')
    assert main(["score", str(MISTAKE), text, "--textgrid", str(tmp_path / "a.TextGrid")]) == 0
    grid = textgrid.openTextgrid(str(tmp_path / "a.TextGrid"), False, reportingMode="error")
    spoken = [w for w in assessor.score(MISTAKE, text).words if w.status != "omitted"]
    assert [tuple(e) for e in grid.getTier("words").entries] == [
        (w.start, w.end, w.text) for w in spoken
    ]
    assert [e.label for e in grid.getTier("phones").entries][:3] == ["AY", "TH", "IH"]


def test_the_page_holds_its_audio_and_keeps_text_as_text(tmp_path):
    text = WEATHER + " <script>alert($x)</script> [<b>](B)"
    assert main(["score", str(MISTAKE), text, "--html", str(tmp_path / "a.html")]) == 0
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert page.count("<script>") == 1
    assert "<b>" not in page
    (source,) = re.findall(r'(?:src|href)="([^"]*)"', page)
    sound = audio.load(base64.b64decode(source.removeprefix("data:audio/wav;base64,")))
    assert sound.duration == audio.load(MISTAKE).duration


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.wav", "hello"], "cannot read missing.wav"),
        ([__file__, "hello"], "not audio"),
        ([MISTAKE, ""], "the text is empty"),
        ([MISTAKE], "give the text"),
        ([MISTAKE, "--text-file", "missing.txt"], "cannot read missing.txt"),
        ([MISTAKE, "--text-file", MISTAKE], "not a text file"),
        ([MISTAKE, "hello", "--model", "nowhere"], "not a model folder"),
        ([MISTAKE, "hello", "--device", "abacus"], "'abacus' is not available"),
        ([MISTAKE, "hello", "--html", MISTAKE], "would overwrite"),
    ],
    ids=range(9),
)
def test_unusable_input_gets_one_line_and_status_2(capsys, monkeypatch, arguments, cause):
    monkeypatch.setattr("sys.stdin", io.StringIO())
    assert main(["score", *map(str, arguments)]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


@pytest.mark.parametrize(
    ("file", "change", "cause"),
    [
        (
            "config.json",
            lambda data: re.sub(rb'"format": \d', b'"format": 99', data),
            "upgrade capt",
        ),
        ("config.json", lambda data: data[:50], "is damaged"),
        ("weights.safetensors", lambda data: data[:5000], "is damaged"),
    ],
)
def test_a_model_folder_that_cannot_be_opened_says_why(tmp_path, capsys, file, change, cause):
    folder = shutil.copytree(storage.SHIPPED / "en", tmp_path / "model")
    (folder / file).write_bytes(change((folder / file).read_bytes()))
    assert main(["score", str(path("word")), "beautiful", "--model", str(folder)]) == 2
    assert cause in capsys.readouterr().err


def test_shipped_models_stay_small():
    sizes = [file.stat().st_size for file in storage.SHIPPED.glob("*/weights.safetensors")]
    assert sizes
    assert max(sizes) < 15e6
