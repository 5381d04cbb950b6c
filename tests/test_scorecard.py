"""The measure of real errors, and the scorecard, on made tables."""

import json
import shutil
from functools import reduce

import pytest
from made import CLEAR, MISTAKE, WEATHER, path
from test_training import DATA, config, places
from tiny import write_librispeech, write_mandarin, write_speechocean

from capt import InputError
from capt.assessor import model_folder
from capt.lab import entry
from capt.lab.studies import real_errors, scorecard
from capt.lab.studies.real_errors import Label, Sound

# "the" is labelled with a sound that capt's reading of it lacks, and the last three are unlabelled.
LABELS = (
    "AY>AY+ | {} IH>IH+ NG>NG+ K>K+ | DH>D? AH>AH+ R>-! | W>W+ EH>EH+ DH>DH+ ER>AH+ | W>V! | | |"
)


def write_table(file, header, *rows):
    file.parent.mkdir(exist_ok=True)
    lines = (header.split(), *rows)
    file.write_text("".join("\t".join(map(str, row)) + "\n" for row in lines), encoding="utf-8")


def write_readers(root, *rows):
    rows = rows or [
        (MISTAKE, WEATHER, "french", LABELS.format("TH>S!")),
        (CLEAR, WEATHER, "english", LABELS.format("TH>TH+")),
    ]
    write_table(root / "transcribed" / "readers.tsv", "audio text l1 labels", *rows)


def study(root, name, *overrides):
    return entry.evaluate(config("evaluate", [*places(root, "out"), f"study={name}", *overrides]))


def test_learners_errors_are_measured_against_the_sounds_that_they_said_as_expected(tmp_path):
    """Of the three errors, only "sink" is in the audio."""
    write_readers(tmp_path)
    found = study(tmp_path, "real_errors")
    assert (found["errors"], found["right"]) == (3, 8)
    assert found["errors_flagged"] == pytest.approx(1 / 3)
    assert (found["stop_or_sibilant_for_th"], found["v_for_w"], found["dropped"]) == (1, 0, 0)
    assert (found["right_flagged"], found["rightly_named"], found["natives_words_marked"]) == (
        0,
        1,
        0,
    )


def test_the_area_is_the_share_of_pairs_in_the_right_order():
    errors, right = [10, 60, 90], [60, *range(80, 100)]
    sounds = [Sound(Label("R", "r", "!"), x, False, False, None, "a") for x in errors]
    sounds += [Sound(Label("R", "R", "+"), x, False, False, None, "b") for x in right]
    pairs = [(a < b) + (a == b) / 2 for a in errors for b in right]
    found = real_errors.figures(sounds)
    assert found["area"] == pytest.approx(sum(pairs) / len(pairs))
    assert found["caught_at_5_percent"] == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [("AY>AY+ | TH>S!", "labels for 2 words, of 8"), ("AY", "'AY' is not a label")],
)
def test_labels_that_do_not_fit_are_named(tmp_path, labels, cause):
    write_readers(tmp_path, (CLEAR, WEATHER, "french", labels))
    with pytest.raises(InputError, match=f"clear.*{cause}"):
        study(tmp_path, "real_errors")


@pytest.fixture
def root(tmp_path):
    write_librispeech(tmp_path, 3)
    write_speechocean(tmp_path, 2)
    write_mandarin(tmp_path, 2)
    write_readers(tmp_path)
    return tmp_path


def test_a_missing_table_stops_the_scorecard_before_any_scoring(root, monkeypatch):
    monkeypatch.setattr("capt.assessor.load_model", None)
    with pytest.raises(InputError, match=r"no table at .*rhymes\.tsv"):
        study(root, "scorecard", *DATA)


def write_checks(folder):
    write_table(
        folder / "rhymes.tsv",
        "audio text word rhymes",
        (path("bug"), "Look at the bug.", "bug", "rug"),
    )
    write_table(folder / "lone-words.tsv", "audio text", (path("word"), "Beautiful"))
    text = "My father can't park the new car by the shop."
    readers = [(path(x), text, "english", y) for x, y in (("american", "usa"), ("british", "uk"))]
    write_table(folder / "accents.tsv", "audio text l1 country", *readers)
    shutil.copy(path("word"), folder)
    write_table(folder / "timit.tsv", "audio text", ("word.ogg", "beautiful"))
    (folder / "word.wrd").write_text("4000 16000 beautiful\n")
    (folder / "word.phn").write_text("4000 5000 b\n")


@pytest.mark.slow
def test_a_deaf_model_is_worse_than_the_shipped_one_beside_it(root, monkeypatch):
    monkeypatch.setattr("capt.scoring.decisions.FAILED", 0)  # or the grader would hear for it
    write_checks(root / "checks")
    deaf = shutil.copytree(model_folder("en"), root / "deaf")
    settings = json.loads((deaf / "config.json").read_text())
    settings["thresholds"] |= {"wrong": [1e3] * 3, "added": [1e3] * 3, "accented": 1e3}
    (deaf / "config.json").write_text(json.dumps(settings))
    found = study(root, "scorecard", *DATA, f"model_dir={deaf}", "limit=4")
    assert {code: list(own) for code, own in found.items()} == {
        "en": ["shipped", "model"],
        "zh": ["shipped"],
    }
    lines = (root / "out" / "scorecard.md").read_text(encoding="utf-8").splitlines()
    assert lines[2].startswith("| Real errors")
    assert "| … t, s, d or z for th | higher | 100.0% | 0.0% |" in lines
    assert "| Rhymes: wrong words flagged | higher | 100.0% | 0.0% |" in lines
    # Each row names a figure that was measured, unless it needs WORLD.
    for code, key, *_ in scorecard.ROWS:
        *parts, last = key.split("/")
        if not {"vocoded", "stress_in_audio"} & set(parts):
            assert last in reduce(dict.get, parts, found[code]["shipped"]), key
