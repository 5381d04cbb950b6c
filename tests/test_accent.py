"""The shipped model tells an accent from an error, and every interface shows both."""

import csv
import hashlib
import json
import shutil

import pytest
import torch
from made import CLEAR, MISTAKE, RABBIT, WEATHER, path, samples

import capt
from capt import advice, languages
from capt.app import patterns, textgrid
from capt.app.cli import main
from capt.app.server import practice
from capt.app.server.azure.sounds import _likeliest
from capt.assessor import model_folder
from capt.audio import RATE
from capt.result import Phone, Word, WordScores
from capt.scoring import STRICTNESS

TRILL, CURL = "a trilled or tapped r", "do not let its tip touch the roof of your mouth"


def r_of_red(result):
    return next(word for word in result.words if word.text == "red").phones[0]


@pytest.fixture(scope="module")
def trilled(assessor):
    return {level: assessor.score(path("trill"), RABBIT, strictness=level) for level in STRICTNESS}


@pytest.mark.parametrize(
    ("file", "text", "word", "heard", "ipa"),
    [
        (MISTAKE, WEATHER, "think", "S", "s"),
        (path("tink"), WEATHER, "think", "T", "t"),
        (path("sheep"), "We saw a big ship in the harbor today.", "ship", "IY", "i"),
    ],
)
def test_another_of_the_languages_sounds_is_an_error(assessor, file, text, word, heard, ipa):
    (marked,) = (x for x in assessor.score(file, text).words if x.status != "ok")
    (phone,) = (x for x in marked.phones if x.status != "ok")
    assert (marked.text, phone.status, phone.heard) == (word, "substituted", heard)
    assert (phone.heard_ipa, phone.accented) == (ipa, False)
    assert phone.nativeness < 50 and marked.scores.total < 60


def test_a_natives_reading_has_no_accent_and_no_advice(assessor):
    words = assessor.score(CLEAR, WEATHER).words
    phones = [phone for word in words for phone in word.phones]
    assert {(x.accented, x.heard_ipa) for x in phones} == {(False, None)}
    assert min(x.nativeness for x in phones) > 50 and not any(word.advice for word in words)


def test_a_trilled_r_is_left_out_pointed_out_or_flagged_by_the_strictness(trilled):
    each = [r_of_red(trilled[level]) for level in STRICTNESS]
    assert [(x.status, x.accented, x.heard, x.heard_ipa) for x in each] == [
        ("ok", False, None, None),
        ("ok", True, None, "r"),
        ("substituted", False, None, "r"),
    ]
    assert [trilled[x].words[1].status for x in STRICTNESS] == ["ok", "ok", "mispronounced"]
    assert each[0].nativeness < 50 and len({(x.nativeness, x.score) for x in each}) == 1


def test_under_british_english_a_trill_is_not_the_r_that_is_written_alike(assessor):
    british = assessor.with_accent("GB")
    red = british.score(path("trill"), RABBIT).words[1]
    assert (red.phones[0].ipa, red.phones[0].heard_ipa) == ("r", "r") and TRILL in red.advice[0]
    language = languages.get("en-GB")
    assert language.sound_written(language.heard_ipa("R")) == "R"
    assert "curled" not in language.advice("ER", "r")


def test_the_terminal_shows_errors_first_and_all_of_the_advice(assessor, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    text = RABBIT.replace("today", "[today](T AH0 D UW1)")
    assert main(["score", str(path("trill")), text]) == 0
    errors, accents = capsys.readouterr().out.split("Smaller things")
    assert "/u/ as in “too” sounded like" in errors and "red " in accents
    said = [x for word in assessor.score(path("trill"), text).words for x in word.advice]
    assert any(CURL in x for x in said) and [x for x in said if x not in errors + accents] == []


def test_the_reports_and_the_page_name_the_foreign_sound(trilled, tmp_path):
    (tmp_path / "in.csv").write_text(f"audio,text\n{path('trill')},{RABBIT}\n")
    out, report = tmp_path / "out.csv", tmp_path / "report.html"
    assert main(["batch", str(tmp_path / "in.csv"), "--out", str(out), "--html", str(report)]) == 0
    (row,) = csv.DictReader(out.read_text(encoding="utf-8-sig").splitlines())
    assert "red: R as r" in row["accented"] and "red" not in row["sounds"]
    assert TRILL in report.read_text(encoding="utf-8").split("Accented sounds")[1]
    assert main(["score", str(path("trill")), RABBIT, "--html", str(report)]) == 0
    assert CURL in report.read_text(encoding="utf-8")
    (red,) = (x for x in practice.view(trilled["normal"])["pieces"] if x["text"] == "red")
    assert red["accented"] and CURL in red["remarks"][0][1] and red["faults"] == []
    (red,) = (x for x in practice.view(trilled["strict"])["pieces"] if x["text"] == "red")
    assert red["sounds"][0]["band"] != "good" and TRILL in red["faults"][0]
    assert "accented r" in textgrid.render(trilled["normal"])


def test_a_profile_finds_the_habit_of_a_foreign_sound_and_opens_again(assessor, tmp_path):
    starts = range(0, 400, 100)
    takes = [((torch.cat([torch.zeros(n), samples(path("trill"))]), RATE), RABBIT) for n in starts]
    assessor.profile(takes).save(tmp_path / "profile.json")
    profile = capt.Profile.load(tmp_path / "profile.json")
    (habit,) = (x for x in profile.patterns if (x.phone, x.heard) == ("R", "r"))
    assert patterns.sentence(habit, languages.get("en")).startswith(f"You say {TRILL} for /ɹ/")
    assert r_of_red(assessor.score(path("trill"), RABBIT, learner=profile)).heard_ipa == "r"


def test_a_stream_reports_the_accent_as_the_word_is_passed(assessor):
    stream, sound = assessor.stream(RABBIT), torch.cat([samples(path("trill")), torch.zeros(RATE)])
    words = [word for piece in sound.split(1600) for word in stream.feed(piece)]
    assert (words[1].phones[0].heard_ipa, words[1].phones[0].accented) == ("r", True)
    assert TRILL in words[1].advice[0]


def test_a_result_names_its_model_by_its_weights(trilled, tmp_path):
    weights = (model_folder("en") / "weights.safetensors").read_bytes()
    assert trilled["normal"].to_dict()["model"] == f"en@{hashlib.sha256(weights).hexdigest()[:12]}"
    copy = shutil.copytree(model_folder("en"), tmp_path / "mine")
    settings = json.loads((copy / "config.json").read_text())
    (copy / "config.json").write_text(json.dumps(settings | {"detector": None}))
    result = capt.load(copy).score(CLEAR, WEATHER)
    assert result.model.startswith("mine@") and result.scores.total > 50
    assert result.words[0].phones[0].nativeness is None
    (copy / "config.json").write_text(json.dumps(settings | {"sound_model": None}))
    with pytest.raises(capt.InputError, match="its detector needs a sound_model"):
        capt.load(copy)


def test_a_poor_word_is_not_put_down_to_its_accent_alone():
    phone = Phone("R", "ɹ", "ok", None, 90, 0, 1, accented=True, heard_ipa="r")
    word = Word("r", (0, 1), "mispronounced", 0, 1, WordScores(35, 35, None), [phone])
    assert [x.is_accent for x in advice.remarks(word, languages.get("en"))] == [False, True]


def test_azures_likeliest_phonemes_never_score_over_100():
    settings = type("Settings", (), {"likeliest": 2, "score": staticmethod(float)})
    listed = _likeliest("ɹ", 99.6, True, [("d", 0.9)], settings)["NBestPhonemes"]
    assert [x["Score"] for x in listed] == [100, 99.6]
