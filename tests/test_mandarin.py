"""The shipped Mandarin model, on a synthetic "tā yào mài chá" and on native speech."""

import json
import re
from statistics import fmean

import numpy as np
import pytest
from made import CLEAR, WEATHER, path, samples

from capt import languages
from capt.app.cli import main
from capt.audio import RATE, pitch
from capt.lab import corpora, fixed_sample, samples_of, voices
from capt.lab.errors import halting
from capt.lab.errors.halting import Halting
from capt.lab.studies.mandarin import texts
from capt.lab.training.data import readable
from capt.scoring import STRICTNESS

TEA, SOLD = path("tea"), "他要卖茶"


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
    assert (result["language"], result["scores"]["prosody"]) == ("zh", None)
    assert "<svg" in (tmp_path / "a.html").read_text(encoding="utf-8")


def repitched(sound, word, line):
    """With the final of `word` on `line`, which is in semitones from the speaker's median."""
    contour = pitch.contour(pitch.track(sound))
    first, last = (round(100 * time) for time in (word.phones[-1].start, word.end))
    semitones = contour.semitones.copy()
    semitones[first:last] = np.interp(
        np.linspace(0, len(line) - 1, last - first), *np.c_[range(len(line)), line].T
    )
    return voices.with_pitch(sound, contour, semitones), RATE


@pytest.mark.parametrize(
    ("line", "heard"),
    [((3, 3), 1), ((-2, -2, 1, 5), 2), ((5, -4), 4)],
    ids=["level", "rise", "fall"],
)
def test_the_tone_follows_the_pitch_and_not_the_word(chinese, line, heard):
    before = written(chinese.score(TEA, SOLD))[2]
    after = written(chinese.score(repitched(samples(TEA), before, line), SOLD))[2]
    assert (after.tone.heard, after.tone.status) == (heard, "ok" if heard == 4 else "wrong")
    assert {phone.status for phone in after.phones} == {"ok"}


def test_a_stricter_level_rejects_a_tone_sooner_as_it_loses_its_fall(chinese):
    word = written(chinese.score(TEA, SOLD))[2]
    sounds = [repitched(samples(TEA), word, (3, 3 - fall)) for fall in np.linspace(4, 0, 17)]
    scores = [
        [
            written(one)[2].tone.score
            for one in chinese.score_many([(x, SOLD) for x in sounds], strictness=level)
        ]
        for level in STRICTNESS
    ]
    assert (np.diff(scores, axis=0) <= 0).all()
    lenient, *_, strict = ((np.array(own) < 60).sum() for own in scores)
    assert lenient < strict < len(sounds)


def test_halting_lowers_fluency_and_the_total(chinese):
    real = chinese.score(TEA, SOLD)
    halts = Halting("pauses", 1, 0.8), Halting("pauses", 3, 0.8)
    made = (halting.halted(samples(TEA), real.words, x, languages.get("zh")) for x in halts)
    one, three = (chinese.score((sound, RATE), SOLD).scores for sound in made)
    assert real.scores.fluency > one.fluency + 5 > three.fluency + 10
    assert three.total < real.scores.total - 3


def test_added_speech_is_written_in_pinyin(chinese):
    added = [word.text for word in chinese.score(TEA, "他要茶").words if not word.span]
    assert added and all(re.fullmatch("[a-zü ]+", text) for text in added)


@pytest.fixture(scope="module")
def unheard(shared_data):
    """Sentences of the crowd's development speakers."""
    crowd = corpora.mandarin(str(shared_data / "mandarin" / "crowd.tsv"))
    return fixed_sample(list(filter(readable, corpora.hold_out(crowd, 30)[1])), 30)


def test_unheard_natives_pass_and_other_texts_do_not(chinese, unheard):
    found = texts.measure(chinese, unheard, map(samples_of, unheard))
    assert found["right_rejected"] < 0.06
    assert found["wrong_passed"] < 0.1
    assert found["with_added_word"] < 0.15
    assert found["sounds_flagged"] < 0.03
    assert found["near_sounds_caught"] > 0.5


def test_natives_who_speak_on_one_note_lose_their_rising_and_falling_tones(chinese, unheard):
    sounds = map(samples_of, unheard[:8])
    flat = [(halting.flattened(x, pitch.contour(pitch.track(x))), RATE) for x in sounds]
    results = chinese.score_many(zip(flat, (item.text for item in unheard), strict=False))
    tones = [w.tone for result in results for w in written(result) if w.start is not None]
    moving = [tone for tone in tones if tone.expected in (2, 4)]
    assert fmean(tone.status == "wrong" for tone in moving) > 0.7
    assert [tone for tone in moving if tone.status == "wrong" and tone.heard == 4] == []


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
