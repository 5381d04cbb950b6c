"""The stress score moves when the stress does, in the audio or in the text."""

import csv
import random

import pytest
import torch
from made import CLEAR, MARKET, WEATHER, WINDOW, path, samples
from praatio import textgrid

from capt import languages
from capt.app.cli import main
from capt.app.server import azure
from capt.audio import RATE
from capt.backend.groups import rows_of
from capt.lab.errors.restress import Move, restressed, with_stress_on
from capt.lab.training.stress_examples import Speech, listen
from capt.result import Stress
from capt.scoring import STRICTNESS

MOVED = WINDOW.replace("window", "[window](W IH0 N D OW1)")


def wrongly_stressed(result):
    return [word.text for word in result.words if word.stress and word.stress.status == "wrong"]


@pytest.mark.parametrize(
    ("file", "text", "stress"),
    [("misstressed", WINDOW, Stress(0, 1, "wrong")), ("window", MOVED, Stress(1, 0, "wrong"))],
)
def test_a_stress_on_the_other_syllable_fails_its_word(assessor, file, text, stress):
    result = assessor.score(path(file), text)
    word = result.words[3]
    assert (wrongly_stressed(result), word.stress) == (["window"], stress)
    assert word.status == "mispronounced"
    assert word.scores.stress < 60
    assert word.scores.total < 75 < word.scores.accuracy


@pytest.mark.parametrize(
    ("file", "text"),
    [
        (path("window"), WINDOW),
        (path("misstressed"), MOVED),
        (CLEAR, WEATHER),
        (path("market"), MARKET),
        (path("word"), "Beautiful"),
    ],
)
def test_a_right_stress_passes(assessor, file, text):
    words = [word for word in assessor.score(file, text).words if word.stress]
    assert {word.stress.status for word in words} == {"ok"}
    assert all(word.stress.heard == word.stress.expected for word in words)
    assert min(word.scores.stress for word in words) >= 60


@pytest.mark.parametrize(
    ("word", "new"), [("apples", 1), ("market", 1), ("yesterday", 2), ("market", 0)]
)
def test_pitch_length_and_loudness_move_the_stress(assessor, word, new):
    sound, words = samples(path("market")), languages.parse(MARKET).words
    (heard,) = listen(assessor._model, [Speech("native", sound, words, {})])
    (found,) = (one for one in heard.groups if words[one.word].text == word)
    moved = restressed(sound, heard.tracks, [Move(found.edges.numpy(), 0, new)], random.Random(0))
    result = assessor.score((moved, RATE), MARKET)
    assert wrongly_stressed(result) == [word] * bool(new)
    assert result.words[found.word].stress.heard == new


def test_strictness_moves_the_line_but_not_the_sentences_scores(assessor):
    results = [assessor.score(path("misstressed"), WINDOW, strictness=x) for x in STRICTNESS]
    lenient, normal, strict = (result.words[3].scores.stress for result in results)
    assert lenient > normal > strict
    assert results[0].scores == results[1].scores == results[2].scores


def test_a_pin_without_digits_and_an_omitted_word(assessor):
    text = WINDOW.replace("window", "[window](W IH N D OW)") + " Tomorrow"
    result = assessor.score(path("misstressed"), text)
    assert (result.words[3].stress, result.words[3].status) == (None, "ok")
    assert result.words[-1].stress == Stress(1, None, "wrong")


def test_every_report_shows_the_stress_in_a_learners_words(tmp_path, capsys):
    files = ["--html", str(tmp_path / "a.html"), "--textgrid", str(tmp_path / "a.TextGrid")]
    assert main(["score", str(path("misstressed")), WINDOW, *files]) == 0
    advice = "WIN-dow, not win-DOW"
    assert advice in capsys.readouterr().out
    assert advice in (tmp_path / "a.html").read_text(encoding="utf-8")
    grid = textgrid.openTextgrid(str(tmp_path / "a.TextGrid"), False, reportingMode="error")
    assert [one.label for one in grid.getTier("stress").entries][:2] == ["O-pen", advice]
    assert [one.label for one in grid.getTier("syllables").entries][4:6] == ["wɪn", "ˈdoʊ"]
    (tmp_path / "in.csv").write_text(f"audio,text\n{path('misstressed')},{WINDOW}")
    assert main(["batch", str(tmp_path / "in.csv"), "--out", str(tmp_path / "out.csv")]) == 0
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["sounds"] == "window: stress on syllable 2, not 1"


def test_azures_reply_calls_it_a_mispronunciation(assessor):
    settings = azure.Settings(WINDOW, {name: own[0] for name, own in azure.CHOICES.items()})
    (best,) = azure.reply(assessor.score(path("misstressed"), WINDOW), settings)["NBest"]
    assert [word["Word"] for word in best["Words"] if word["ErrorType"] != "None"] == ["window"]


def test_a_words_posteriors_do_not_depend_on_its_batch(assessor):
    speech = Speech("native", samples(path("market")), languages.parse(MARKET).words, {})
    (heard,) = listen(assessor._model, [speech])
    network, rows = assessor._model.stress.network, rows_of(torch.tensor([2, 2, 3]))
    together, alone = network(heard.features, rows), network(heard.features, rows[:1, :2])
    torch.testing.assert_close(together[:1, :2], alone, atol=1e-4, rtol=0)
    assert together[0, 2].exp() == 0


def test_a_synthesiser_gets_one_main_stress_on_a_full_vowel():
    english, phones = languages.get("en"), tuple("P AH0 L IY1 S".split())
    said = {with_stress_on("police", phones, 0, english, random.Random(n)) for n in range(20)}
    assert said == {("P", vowel, "L", "IY0", "S") for vowel in ("AA1", "AH1")}
