"""No command loses what is stored: by writing over it, beside another, or on a full disk."""

import errno
import json
import os
import resource
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import torch
from made import MISTAKE, WEATHER, samples, wav

import capt
from capt.app.cli import main
from capt.io import files


def lesson(folder, *numbers):
    """Takes that all differ, and whose names are the same in every lesson."""
    folder.mkdir(parents=True)
    for name, n in enumerate(numbers):
        take = torch.nn.functional.pad(samples(MISTAKE), (320 * n, 0))
        (folder / f"{name}.wav").write_bytes(wav(take))
        (folder / f"{name}.txt").write_text(WEATHER)
    return str(folder)


@pytest.fixture
def no_model(monkeypatch):
    """For what must be refused before the work."""
    monkeypatch.setattr("capt.assessor.load_model", None)


def test_a_profile_replaces_a_file_only_when_it_is_told_to(tmp_path, capsys, monkeypatch):
    out = tmp_path / "marks.csv"
    out.write_text("a year's marks")
    command = ["profile", lesson(tmp_path / "week", 0), "--out", str(out)]
    with monkeypatch.context() as patch:
        patch.setattr("capt.assessor.load_model", None)
        assert main(command) == 2 and "--replace" in capsys.readouterr().err
        assert main([*command, "--add"]) == 2 and "not a profile" in capsys.readouterr().err
    assert out.read_text() == "a year's marks"
    assert main([*command, "--replace"]) == 0
    assert capt.Profile.load(out).recordings == 1


@pytest.mark.parametrize(
    "command",
    [
        "profile {0} --out {1}/a.json",
        "profile {0} --out {0}/a.json --html {1}/more/a.html",
        "batch {0} --out {1}/a.csv",
        "batch {0} --out {0}/a.csv --html {1}/a.html",
        "score {0}/0.wav hello --textgrid {1}/a.TextGrid",
        "export --out {1}/model",
    ],
)
def test_an_output_that_cannot_be_written_is_refused_first(command, tmp_path, capsys, no_model):
    (tmp_path / "file").touch()
    assert main(command.format(lesson(tmp_path / "week", 0), tmp_path / "file").split()) == 2
    assert "cannot write" in capsys.readouterr().err
    assert sorted(file.name for file in (tmp_path / "week").iterdir()) == ["0.txt", "0.wav"]


@pytest.mark.parametrize("option", ["--html", "--textgrid"])
def test_a_report_replaces_only_a_report(option, tmp_path, capsys):
    (tmp_path / "p.json").write_text("{}")
    command = ["score", str(MISTAKE), WEATHER, option]
    assert main([*command, str(tmp_path / "p.json")]) == 2
    assert "another kind of file" in capsys.readouterr().err
    assert (tmp_path / "p.json").read_text() == "{}"
    assert [main([*command, str(tmp_path / "report")]) for _ in range(2)] == [0, 0]


def test_a_profile_names_no_folder_and_its_page_plays_only_the_right_clips(tmp_path):
    out, page = tmp_path / "p.json", tmp_path / "p.html"
    command = ["--out", str(out), "--html", str(page)]
    assert main(["profile", lesson(tmp_path / "surname" / "week1", 0, 1, 2), *command]) == 0
    assert page.read_text(encoding="utf-8").count("data:audio/wav") == 3
    assert main(["profile", lesson(tmp_path / "surname" / "week2", 3), *command, "--add"]) == 0
    assert page.read_text(encoding="utf-8").count("data:audio/wav") == 1  # of two named 0.wav
    (pattern,) = capt.Profile.load(out).patterns
    assert {example.audio for example in pattern.examples} <= {"0.wav", "1.wav", "2.wav"}
    for file in (out, page):
        assert "surname" not in file.read_text(encoding="utf-8")


def test_two_additions_at_once_both_count(tmp_path):
    out = tmp_path / "p.json"
    assert main(["profile", lesson(tmp_path / "first", 0), "--out", str(out)]) == 0
    (tmp_path / "link.json").symlink_to(out)
    commands = [
        ["profile", lesson(tmp_path / str(n), n), "--out", str(tmp_path / name), "--add"]
        for n, name in ((1, "p.json"), (2, "link.json"))
    ]
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(main, commands)) == [0, 0]
    assert capt.Profile.load(out).recordings == 3


def test_a_second_batch_on_one_output_is_refused_and_spares_the_first(tmp_path, capsys):
    out, journal = tmp_path / "o.jsonl", tmp_path / "o.jsonl.partial"
    command = ["batch", lesson(tmp_path / "week", 0), "--out", str(out)]
    journal.write_text("half a line")
    with files.locked(out, wait=False):
        assert main(command) == 2
    assert "another capt command is writing" in capsys.readouterr().err
    assert journal.read_text() == "half a line"
    assert main(command) == 0


def test_a_full_disk_stops_a_batch_with_one_line_and_the_next_run_goes_on(tmp_path, capsys, caplog):
    """A limit on the size of files stands for the disk."""
    out = tmp_path / "o.jsonl"
    out.write_text("earlier results")
    command = ["batch", lesson(tmp_path / "week", 0, 1, 2, 3), "--out", str(out)]
    assert main([*command[:-1], str(tmp_path / "whole.jsonl")]) == 0
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    room = (tmp_path / "whole.jsonl").stat().st_size * 5 // 8
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        status = main(command)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    last = capsys.readouterr().err.splitlines()[-1]
    assert (status, last) == (2, f"capt: cannot write {out}.partial: {os.strerror(errno.EFBIG)}")
    assert out.read_text() == "earlier results"
    assert main(command) == 0 and "2 of 4 rows are done" in caplog.text
    assert [json.loads(line)["id"] for line in out.read_text().splitlines()] == list("0123")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
def test_a_full_standard_output_is_no_success():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "capt", "phones", "hello", "--json"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, "capt: [Errno 28] No space left on device\n")


def test_a_crash_does_not_say_that_every_row_was_written(tmp_path, capsys, no_model):
    assert main(["batch", lesson(tmp_path / "week", 0), "--out", str(tmp_path / "o.csv")]) == 70
    assert "Traceback" in capsys.readouterr().err
