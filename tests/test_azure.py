"""Azure's own SDKs, for Python and JavaScript, against a server on loopback."""

import json
import os
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import httpx
import pytest
import torch
from azure.cognitiveservices import speech as sdk
from made import MARKET, MISTAKE, WEATHER, path, samples, wav
from served import serving

from capt.app.server import azure, keys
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
