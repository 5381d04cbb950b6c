"""Following a reader, and speech with no text."""

import json

import numpy as np
import pytest
import torch
from made import CLEAR, MARKET, MISTAKE, WEATHER, path, samples

from capt import InputError, audio, transcription
from capt.app.cli import main
from capt.audio import RATE
from capt.lab import augment
from capt.scoring.decisions import Thresholds


def quiet(seconds):
    return 1e-4 * torch.randn(int(seconds * RATE), generator=torch.Generator().manual_seed(0))


def followed(stream, sound, size=1600):
    """Each word with the second at which it came, until the stream is done."""
    found = []
    for at in range(0, len(sound), size):
        found += [(word, (at + size) / RATE) for word in stream.feed(sound[at : at + size])]
        if stream.done:
            break
    return found


def test_each_word_comes_soon_and_the_result_is_scores(assessor):
    stream = assessor.stream(WEATHER, strictness="strict")
    found = followed(stream, torch.cat([samples(MISTAKE), quiet(3)]))
    heard, result = stream.audio[0], stream.finish()
    assert stream.done and len(heard) < len(samples(MISTAKE)) + 1.5 * RATE
    assert result == assessor.score((heard, RATE), WEATHER, strictness="strict")
    words, times = zip(*found, strict=True)
    assert [word.span for word in words] == [word.span for word in result.words]
    assert [x.end for x in words] == pytest.approx([x.end for x in result.words], abs=0.1)
    assert 0 < np.median(np.subtract(times, [word.end for word in result.words])) < 0.7


def test_a_wrong_sound_is_flagged_as_it_is_passed(assessor):
    for name, status in (("red", "ok"), ("reed", "mispronounced")):
        stream = assessor.stream("I [read](R EH1 D) it yesterday.")
        assert followed(stream, torch.cat([samples(path(name)), quiet(1)]))[1][0].status == status


def test_mandarin_at_another_rate_in_bytes_that_split_samples(chinese):
    sound = audio.resample(torch.cat([samples(path("tea")), quiet(1.5)]), RATE, 44_100)
    data, stream = (sound * 32767).short().numpy().tobytes(), chinese.stream("他要卖茶", 44_100)
    words = [x for at in range(0, len(data), 999) for x in stream.feed(data[at : at + 999])]
    assert [(x.text, x.tone.status) for x in words] == [(x, "ok") for x in "他要卖茶"]
    assert stream.done
    assert stream.finish() == chinese.score((np.frombuffer(data, "<i2"), 44_100), "他要卖茶")


@pytest.mark.parametrize("skipped", [1, 12], ids=["a line", "a page"])
def test_a_pause_does_not_end_it_and_skipped_words_are_reported(assessor, skipped):
    between = "Nobody jumped over those high walls. " * skipped
    stream = assessor.stream(f"{WEATHER} {between}{MARKET}")
    sound = torch.cat([samples(), quiet(3.5), samples(path("market")), quiet(2)])
    said = [word.status != "omitted" for word, _ in followed(stream, sound, 8000)]
    assert said == [True] * 8 + [False] * 6 * skipped + [True] * 8 and stream.done


@pytest.mark.parametrize("last", ["window", "elephant", "purple"])
def test_a_last_word_that_was_not_said_does_not_pass(assessor, last):
    stream = assessor.stream(f"Look at the {last}.")
    found = followed(stream, torch.cat([samples(path("bug")), quiet(5)]), 9600)
    assert [word.status == "ok" for word, _ in found] == [True, True, True, False] and stream.done


def test_silence_and_other_talk_pass_no_words(assessor):
    stream = assessor.stream(WEATHER)
    assert followed(stream, torch.cat([quiet(1), samples(path("money")), quiet(1)]), 16_000) == []
    assert not stream.done


def test_bad_streams_are_refused_at_once(assessor):
    for options, cause in (({"rate": 0}, "rate"), ({"strictness": "x"}, "strictness")):
        with pytest.raises(InputError, match=cause):
            assessor.stream(WEATHER, **options)
    stream = assessor.stream(WEATHER)
    assert stream.feed(np.zeros(0)) == stream.feed(np.zeros((5, 1), np.int16)) == []
    with pytest.raises(InputError, match="NaN"):
        stream.feed(np.full(9, np.nan))
    assert len(stream.audio[0]) == 5 and stream.finish().status == "no_speech"


def test_unscripted_speech_is_scored_against_its_transcript(assessor, capsys):
    assert main(["score", str(CLEAR), "--unscripted", "--json"]) == 0
    found, scripted = json.loads(capsys.readouterr().out), assessor.score(CLEAR, WEATHER).to_dict()
    assert found | {"scores": None} == scripted | {"scores": None}
    assert found["scores"]["completeness"] is None and found["scores"]["total"] > 85
    assert main(["score", str(CLEAR), WEATHER, "--unscripted"]) == 2


def test_noise_is_never_written_down(assessor):
    rng = np.random.default_rng(0)
    noises = [torch.zeros(RATE), *(augment.non_speech(rng) for _ in range(6))]
    results = assessor.score_many(((noise, RATE), None) for noise in noises)
    assert {(x.status, x.text, len(x.words)) for x in results} == {("no_speech", "", 0)}


def test_a_transcript_that_does_not_fit_is_warned_of(assessor, monkeypatch):
    monkeypatch.setattr(
        transcription, "_decoded", lambda *_: "Thank you, subscribe, and click on my channel!"
    )
    result = assessor.score(CLEAR, None)
    assert [x.code for x in result.warnings] == ["unclear_words"]
    assert 50 < result.scores.total < 85  # the speech itself was good


def test_a_transcript_of_which_nothing_was_said_is_dropped_with_a_warning(assessor, monkeypatch):
    monkeypatch.setattr(transcription, "_decoded", lambda *_: "Subscribe!")
    monkeypatch.setattr(assessor._model, "thresholds", Thresholds(omitted=-np.inf))
    result = assessor.score(CLEAR, None)
    assert (result.words, [x.code for x in result.warnings]) == ([], ["unclear_words"])


def test_long_speech_is_cut_at_its_pauses():
    log_probs = torch.full((5000, 2), -9.0)
    for start, end in ((0, 50), (600, 610), (1100, 1140), (2000, 2400), (4990, 5000)):
        log_probs[start:end] = 0
    pieces = transcription.pieces(log_probs)
    assert pieces[:2] == [(50, 1100), (1140, 2000)] and (pieces[2][0], pieces[-1][1]) == (
        2400,
        4990,
    )
    assert max(end - start for start, end in pieces) < 29 * audio.FRAME_RATE
