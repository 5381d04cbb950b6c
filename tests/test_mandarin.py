"""The shipped Mandarin model, on a synthetic "tā yào mài chá" and on native speech."""

import json

import pytest
from made import CLEAR, WEATHER, path

from capt.app.cli import main
from capt.lab import corpora
from capt.lab.training.data import readable

TEA = path("tea")


def written(result):
    return [word for word in result.words if word.span]


@pytest.mark.parametrize("text", ["他要卖茶。", "他要賣茶", "tā yào mài chá", "ta1 yao4 mai4 cha2"])
def test_every_spelling_gives_the_same_syllables(chinese, text):
    words = written(chinese.score(TEA, text))
    assert [word.pinyin for word in words] == ["ta1", "yao4", "mai4", "cha2"]
    assert [(word.tone.heard, word.tone.status) for word in words[1:3]] == [(4, "ok")] * 2


def test_a_wrong_tone_initial_and_final_are_named(chinese):
    tone, initial, final = (
        written(chinese.score(TEA, f"他要{char}茶"))[2] for char in ("买", "代", "梦")
    )
    assert (tone.tone.expected, tone.tone.heard, tone.tone.status) == (3, 4, "wrong")
    assert (initial.phones[0].heard, final.phones[1].heard) == ("m", "ai")
    assert {word.status for word in (tone, initial, final)} == {"mispronounced"}


def test_a_skipped_syllable_keeps_its_pinyin_and_tone(chinese):
    word = written(chinese.score(TEA, "他要去卖茶"))[2]
    assert (word.status, word.pinyin, word.tone.expected, word.start) == ("omitted", "qu4", 4, None)


def test_the_command_finds_the_language_and_draws_the_pitch(tmp_path, capsys):
    assert main(["score", str(TEA), "他要买茶", "--json", "--html", str(tmp_path / "a.html")]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["language"], result["scores"]["fluency"]) == ("zh", None)
    assert "<svg" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_held_out_native_words_pass(chinese, shared_data):
    recordings = corpora.mandarin(str(shared_data / "mandarin" / "words.tsv"))
    held = list(filter(readable, corpora.hold_out_share(recordings, 0.08, "test")[1]))[:30]
    results = chinese.score_many((item.audio, item.text) for item in held)
    passed = [word.status == "ok" for result in results for word in written(result)]
    assert sum(passed) > 0.85 * len(passed)


@pytest.mark.parametrize("order", [1, -1])
def test_tones_choose_between_answers_with_the_same_sounds(chinese, order):
    assert chinese.recognize(TEA, ["他要买茶", "他要卖茶"][::order]).text == "他要卖茶"


def test_a_row_in_another_language_is_named_and_costs_no_other(tmp_path):
    rows = [f"{TEA},他要卖茶,zh", f"{TEA},30,zh-CN", f"{CLEAR},{WEATHER},en", f"{TEA},茶,zh-HK"]
    (tmp_path / "in.csv").write_text("\n".join(["audio,text,lang", *rows]), encoding="utf-8")
    for options in (["--model", "en"], ["--rules", "zh"]):
        command = ["batch", str(tmp_path / "in.csv"), "--out", str(tmp_path / "out.jsonl")]
        assert main([*command, *options]) == 1
        lines = (tmp_path / "out.jsonl").read_text(encoding="utf-8").splitlines()
        assert ["error" in json.loads(line) for line in lines] == [True, True, False, True]
