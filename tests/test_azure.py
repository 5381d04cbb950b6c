"""Azure's own SDKs, for Python and JavaScript, against a server on loopback."""

import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import httpx
import pytest
import torch
from azure.cognitiveservices import speech as sdk
from made import MARKET, MISTAKE, WEATHER, WINDOW, path, samples, wav
from served import serving

from capt.app.server import azure, guard, keys
from capt.app.server.azure import frames
from capt.app.server.azure.reply import displayed
from capt.app.server.azure.turn import Turn

KEY, TEA = "s3cret", "他要买茶"
MODULES = Path(sys.prefix) / "node_modules"


@pytest.fixture(scope="module")
def host(assessor, chinese):
    with serving([assessor, chinese], key=KEY, local=False) as (url, _):
        yield url.replace("http", "ws")


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder, rest = tmp_path_factory.mktemp("azure"), torch.zeros(24_000)
    sounds = {
        "one": samples(MISTAKE),
        "two": torch.cat([samples(MISTAKE), rest, samples(path("market"))]),
        "tea": torch.cat([samples(path("tea")), rest, rest]),
    }
    for name, sound in sounds.items():
        (folder / name).write_bytes(wav(sound))
    listed = [
        ("one", "en-US", WEATHER, None, False),
        ("two", "en-US", f"{WEATHER} {MARKET}", "closed", True),
        ("tea", "zh-CN", TEA, "open", False),  # as a microphone, it sends no end
        ("two", "en-US", "", None, True),
        ("tea", "zh-CN", "", "closed", False),
    ]
    names = "file", "language", "text", "push", "continuous"
    return [dict(zip(names, (str(folder / name), *rest), strict=True)) for name, *rest in listed]


def check(found):
    """For each case, each phrase's text, score and words' errors."""
    ((text, score, errors),), (first, second), (tea,), unscripted, (spoken,) = found
    assert (text, errors) == (WEATHER, ["None", "Mispronunciation", *["None"] * 6]) and score > 70
    assert (first[0], second[0], second[2]) == (WEATHER, MARKET, ["None"] * 8) and second[1] > 80
    assert (tea[0], tea[2]) == (TEA, ["None", "None", "Mispronunciation", "None"])
    assert [own[0].split()[-1] for own in unscripted] == ["tomorrow.", "yesterday."]
    assert re.search("[一-鿿]{2}", spoken[0]) and len(spoken[2]) > 2


def recognizer_for(host, file, language, text, push=None, key=KEY, token=None, **_):
    config = sdk.SpeechConfig(host=host, subscription=None if token else key)
    if token:
        config.authorization_token = token
    source = sdk.audio.AudioConfig(filename=file)
    if push:
        stream = sdk.audio.PushAudioInputStream()
        stream.write(Path(file).read_bytes()[44:])
        source = sdk.audio.AudioConfig(stream=stream)
        if push == "closed":
            stream.close()
    recognizer = sdk.SpeechRecognizer(config, source, language)
    marks = sdk.PronunciationAssessmentGradingSystem.HundredMark
    settings = sdk.PronunciationAssessmentConfig(text, marks, enable_miscue=True)
    settings.nbest_phoneme_count = 3
    settings.enable_prosody_assessment()
    settings.apply_to(recognizer)
    recognizer.kept = stream if push else None  # it closes when it is collected
    return recognizer


def recognized(host, case):
    recognizer, results, stopped = recognizer_for(host, **case), [], threading.Event()
    if not case["continuous"]:
        return [recognizer.recognize_once()]
    recognizer.recognized.connect(lambda event: results.append(event.result))
    recognizer.session_stopped.connect(lambda _: stopped.set())
    recognizer.start_continuous_recognition()
    assert stopped.wait(120)
    recognizer.stop_continuous_recognition()
    return results


def test_pythons_sdk(host, cases):
    def summary(result):
        marks = sdk.PronunciationAssessmentResult(result)
        return result.text, marks.pronunciation_score, [word.error_type for word in marks.words]

    results = [recognized(host, case) for case in cases]
    check([[summary(result) for result in own] for own in results])
    think, buy = (
        sdk.PronunciationAssessmentResult(results[i][0]).words[at] for i, at in ((0, 1), (2, 2))
    )
    assert [x.phoneme for x in think.phonemes[0].nbest_phonemes[:2]] == ["s", "th"]
    assert [x.syllable for x in think.syllables] == ["thihngk"]
    assert [x.phoneme for x in buy.phonemes[0].nbest_phonemes] == ["mai 4", "mai 3"]
    assert results[1][1].offset / 1e7 == pytest.approx(
        len(samples(MISTAKE)) / 16_000 + 1.6, abs=0.4
    )


def test_pythons_sdk_with_a_token_a_wrong_key_and_a_bad_request(host, cases):
    address = host.replace("ws", "http") + keys.TOKEN_PATH
    token = httpx.post(address, headers={keys.HEADER: KEY}, trust_env=False).text
    assert recognizer_for(host, **cases[0], token=token).recognize_once().text == WEATHER
    changes = {"key": "no"}, {"language": "fr-FR"}
    wrong, bad = (
        recognizer_for(host, **cases[0] | x).recognize_once().cancellation_details for x in changes
    )
    assert wrong.code == sdk.CancellationErrorCode.AuthenticationFailure
    assert "no model for the language" in bad.error_details


@pytest.mark.skipif(
    not (shutil.which("node") and MODULES.is_dir()), reason="Node or the SDK is missing"
)
def test_javascripts_sdk(host, cases):
    command = ["node", Path(__file__).parent / "azure_client.cjs", host, KEY, json.dumps(cases)]
    env = os.environ | {"NODE_PATH": str(MODULES)}
    check(json.loads(subprocess.check_output(command, env=env, timeout=120)))


@pytest.mark.parametrize("seconds", [0, 4])
def test_a_continuous_phrase_ends_at_the_last_word_that_was_read(assessor, seconds):
    settings = azure.Settings.of({"ReferenceText": "Look at the bug for $4.50 today."}, "en")
    turn, sound = Turn(assessor, settings, 16_000, True), samples(path("bug"))
    messages = turn.feed(torch.cat([sound, torch.zeros(16_000 * seconds)]).numpy()) + turn.end()
    (best,) = [body["NBest"][0] for _, body in messages if "NBest" in body]
    assert [word["Word"] for word in best["Words"]] == ["look", "at", "the", "bug"]


def phrases(assessor, text, *sounds):
    """The words and score of each phrase of a continuous recognition."""
    settings = azure.Settings.of({"ReferenceText": text, "GradingSystem": "HundredMark"}, "en")
    turn = Turn(assessor, settings, 16_000, True)
    messages = turn.feed(torch.cat(sounds).numpy()) + turn.end()
    found = [body["NBest"][0] for _, body in messages if "NBest" in body]
    return [(best["Display"], best["PronunciationAssessment"]["PronScore"]) for best in found]


@pytest.mark.parametrize("before", [WEATHER, "She sells sea shells. " * 60, "[Jo](JH OW1) said:"])
@pytest.mark.parametrize("seconds", [0, 4])
def test_a_continuous_reading_is_scored_from_its_first_word(assessor, before, seconds):
    sounds = samples(path("market")), torch.zeros(16_000 * seconds)
    ((shown, score),) = phrases(assessor, f"{before} {MARKET} {WINDOW}", *sounds)
    assert shown == MARKET and score > 95


def test_talk_before_a_continuous_reading_cuts_none_of_its_text(assessor):
    sounds = samples(path("money")), torch.zeros(64_000), samples(), torch.zeros(24_000)
    found = phrases(assessor, f"{WEATHER} {MARKET} {WINDOW}", *sounds, samples(path("market")))
    assert [shown for shown, _ in found] == [WEATHER, MARKET]


def test_a_stray_word_from_later_in_the_text_does_not_lose_the_reading(assessor):
    sounds = samples(path("word")), torch.zeros(64_000), samples(), torch.zeros(24_000)
    text = f"{WEATHER} {MARKET} {WINDOW} It is a beautiful day. We go home."
    found = phrases(assessor, text, *sounds, samples(path("market")))
    assert [shown for shown, score in found[-2:] if score > 95] == [WEATHER, MARKET]


@pytest.mark.parametrize("beginning", ["Elephants think", "Purple crocodiles"])
def test_a_first_word_that_was_misread_is_still_scored(assessor, beginning):
    text = WEATHER.replace("I think", beginning)
    ((_, score),) = phrases(assessor, f"{text} {MARKET}", samples())
    assert score == assessor.score((samples(), 16_000), text).scores.total < 90


@pytest.mark.parametrize("before", ["", "It was read before the connection was lost."])
def test_a_sentence_that_is_skipped_in_a_continuous_reading_is_reported(assessor, before):
    sounds = samples(), torch.zeros(24_000), samples(path("market"))
    first, second = phrases(assessor, f"{before} {WEATHER} {WINDOW} {MARKET}", *sounds)
    assert first[1] > 95 and second[0] == MARKET and second[1] < 70


def pushed(host, text):
    stream = sdk.audio.PushAudioInputStream()
    config = sdk.SpeechConfig(host=host, subscription=KEY)
    recognizer = sdk.SpeechRecognizer(config, sdk.audio.AudioConfig(stream=stream), "en-US")
    marks = sdk.PronunciationAssessmentGradingSystem.HundredMark
    sdk.PronunciationAssessmentConfig(text, marks).apply_to(recognizer)
    return recognizer, stream


@pytest.mark.parametrize("limit", ["LONGEST_STALL", "LONGEST"])
def test_a_connection_that_was_opened_in_advance_works_later(host, limit, monkeypatch):
    """Past the first limit it is still open. Past the second it was closed, and is opened again."""
    recognizer, stream = pushed(host, WEATHER)
    with monkeypatch.context() as patch:
        patch.setattr(guard, limit, 0.5)
        sdk.Connection.from_recognizer(recognizer).open(False)
        time.sleep(2)
    stream.write(wav(samples())[44:])
    stream.close()
    assert recognizer.recognize_once().text == WEATHER


def test_a_reader_who_pauses_until_the_sdk_reconnects_loses_nothing(host, monkeypatch):
    (recognizer, stream), results = pushed(host, f"{WEATHER} {MARKET}"), []
    connection = sdk.Connection.from_recognizer(recognizer)
    cut, stopped = threading.Event(), threading.Event()
    connection.disconnected.connect(lambda _: cut.set())
    recognizer.recognized.connect(lambda event: results.append(event.result))
    recognizer.session_stopped.connect(lambda _: stopped.set())
    with monkeypatch.context() as patch:
        patch.setattr(guard, "LONGEST", 3)
        recognizer.start_continuous_recognition()
        stream.write(wav(torch.cat([samples(), torch.zeros(24_000)]))[44:])
        assert cut.wait(60)
    stream.write(wav(samples(path("market")))[44:])
    stream.close()
    assert stopped.wait(120)
    recognizer.stop_continuous_recognition()
    assert [result.text for result in results] == [WEATHER, MARKET]
    assert all(sdk.PronunciationAssessmentResult(x).pronunciation_score > 95 for x in results)


def test_other_speech_with_miscue_on_lists_the_texts_words(host, cases):
    """By which Microsoft's sample cuts a Mandarin text into words."""
    text = "今天天气很好，我们去公园散步吧。"
    result = recognizer_for(host, **cases[2] | {"text": text, "push": None}).recognize_once()
    assert result.reason == sdk.ResultReason.RecognizedSpeech
    marks = sdk.PronunciationAssessmentResult(result)
    assert [(x.word, x.error_type) for x in marks.words] == [
        (x, "Omission") for x in text if x.isalpha()
    ]
    assert marks.pronunciation_score == marks.completeness_score == 0


def test_a_wav_may_come_in_any_pieces():
    sound = torch.stack([samples()[:999], samples()[999:1998]], 1)
    data, wave = wav(sound, 8000), frames.Wave()
    found = [x for at in range(0, len(data), 7) for x in wave.samples(data[at : at + 7])]
    assert wave.rate == 8000 and found == pytest.approx(sound.mean(1).tolist(), abs=1e-4)


def rest(assessor, sound, text, **settings):
    given = {
        "ReferenceText": text,
        "GradingSystem": "HundredMark",
        "Dimension": "Comprehensive",
    } | settings
    return azure.reply(assessor.score((sound, 16_000), text), azure.Settings.of(given, "en"))


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("I think the horrible weather will be better tomorrow, Jack.", WEATHER),
        ("Goodness, I think the [weather](W EH1 DH ER0) will be better tomorrow.", WEATHER),
        (
            "I think the weather, Jack, will be [better](B EH1 T ER0) tomorrow!",
            "I think the weather, will be better tomorrow!",
        ),
        ('"I think the weather will be better tomorrow [Jack](JH AE1 K)."', f'"{WEATHER}"'),
    ],
)
def test_the_display_is_what_was_heard(assessor, text, shown):
    assert displayed(text, assessor.score((samples(), 16_000), text).words) == shown


def test_a_pause_is_an_unexpected_break(assessor):
    cut = round(assessor.score((samples(), 16_000), WEATHER).words[5].start * 16_000)
    paused = torch.cat([samples()[:cut], torch.zeros(16_000), samples()[cut:]])
    text = WEATHER.replace("think", "think.")
    words = rest(assessor, paused, text, EnableProsodyAssessment=True)["NBest"][0]["Words"]
    errors = {x["Word"]: x["Feedback"]["Prosody"]["Break"]["ErrorTypes"] for x in words}
    assert {k: x for k, x in errors.items() if x != ["None"]} == {
        "the": ["MissingBreak"],
        "be": ["UnexpectedBreak"],
    }
    assert [x["Grapheme"] for x in words[3]["Syllables"]] == ["wea", "ther"] and "i" in errors


def test_a_reading_that_is_just_off_script_scores_low(assessor, monkeypatch):
    for logit, status in ((1.0, "Success"), (9.0, "NoMatch")):
        monkeypatch.setattr(assessor._model.off_script, "forward", lambda _, x=logit: x)
        reply = rest(assessor, samples(), WEATHER)
        assert reply["RecognitionStatus"] == status
        assert all(x["PronScore"] <= x["AccuracyScore"] <= 30 for x in reply.get("NBest", ()))
