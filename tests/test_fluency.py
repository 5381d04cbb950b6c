"""Fluency falls as speech halts, prosody as its pitch flattens, and the result lists its pauses."""

import random
from itertools import pairwise

import numpy as np
import pytest
import torch
from made import CLEAR, MARKET, WEATHER, WINDOW, path, samples, wav
from praatio import textgrid
from torch.nn import functional as F

from capt import languages
from capt.app.cli import main
from capt.audio import RATE, pitch, prosody
from capt.lab.errors import halting
from capt.lab.errors.halting import Halting

ENGLISH = languages.get("en")
READINGS = [(CLEAR, WEATHER), (path("market"), MARKET), (path("window"), WINDOW)]


def halted(assessor, file, text, how, seed=0):
    words = assessor.score(file, text).words
    return halting.halted(samples(file), words, how, ENGLISH, seed), RATE


def with_pause(assessor, seconds):
    """After "weather"."""
    cut = round(assessor.score(CLEAR, WEATHER).words[3].end * RATE)
    return torch.cat([samples()[:cut], torch.zeros(round(seconds * RATE)), samples()[cut:]])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", halting.KINDS)
def test_more_halting_never_raises_fluency(assessor, kind, seed):
    rng, (file, text) = random.Random(f"{kind} {seed}"), READINGS[seed]
    seconds, counts = rng.uniform(0.3, 0.7), sorted(rng.sample(range(1, 6), 3))
    ladder = [Halting(kind, count, seconds) for count in (0, *counts)]
    ladder += [Halting(kind, counts[-1], 2 * seconds), Halting(kind, 9, 2 * seconds)]
    results = assessor.score_many((halted(assessor, file, text, x, seed), text) for x in ladder)
    scores = [result.scores.fluency for result in results]
    assert all(more <= less for less, more in pairwise(scores)), scores
    assert scores[-1] < scores[0] - 15


@pytest.mark.parametrize(("file", "text"), READINGS)
def test_words_said_one_by_one(assessor, file, text):
    made = (halted(assessor, file, text, Halting("pauses", 9, x)) for x in (0.15, 0.4, 1.5))
    brief, clear, long = assessor.score_many((audio, text) for audio in made)
    assert long.scores.fluency < 50
    assert long.scores.fluency < clear.scores.fluency < brief.scores.fluency < 95
    assert long.scores.total < brief.scores.total
    assert [pause.after for pause in long.pauses] == [*range(len(long.words) - 1)]


def test_a_silence_in_mid_sentence_costs_and_a_breath_at_a_comma_does_not(assessor):
    comma, usual = WEATHER.replace("weather", "weather,"), assessor.score(CLEAR, WEATHER).scores
    cases = (0.6, comma), (0.6, WEATHER), (4, comma), (4, WEATHER), (35, WEATHER)
    results = [assessor.score((with_pause(assessor, x), RATE), text) for x, text in cases]
    breath, *others = (result.scores.fluency for result in results)
    assert breath == pytest.approx(usual.fluency, abs=1)
    assert [breath, *others] == sorted([breath, *others], reverse=True)
    assert others[2] < 80
    assert others[3] < 50
    for result, (seconds, text) in zip(results, cases, strict=True):
        (pause,) = result.pauses
        assert (pause.after, pause.expected) == (3, (seconds, text) == (0.6, comma))
        assert (pause.start, pause.end) == (result.words[3].end, result.words[4].start)
        assert pause.end - pause.start == pytest.approx(seconds, abs=0.1)
        assert result.measures["pauses"] == 1


def test_starting_again_does_not_hide_a_silence(assessor):
    cut = round(assessor.score(CLEAR, WEATHER).words[3].end * RATE)
    again = torch.cat([samples()[:cut], torch.zeros(6 * RATE), samples()])
    going_on, restart = assessor.score_many(
        ((x, RATE), WEATHER) for x in (with_pause(assessor, 6), again)
    )
    assert restart.scores.fluency <= going_on.scores.fluency


def test_the_wait_before_other_speech_is_no_pause(assessor):
    result = assessor.score(
        (torch.cat([samples(), torch.zeros(2 * RATE), samples(path("word"))]), RATE), WEATHER
    )
    assert (result.words[-1].status, result.pauses) == ("inserted", [])


def test_silence_before_and_after_costs_nothing(assessor):
    padded = assessor.score((F.pad(samples(), (6 * RATE, 9 * RATE)), RATE), WEATHER)
    usual = assessor.score(CLEAR, WEATHER)
    assert padded.pauses == []
    assert padded.scores.fluency == pytest.approx(usual.scores.fluency, abs=1)
    assert padded.scores.prosody == pytest.approx(usual.scores.prosody, abs=1)


@pytest.mark.parametrize(("file", "text"), READINGS)
def test_flattened_pitch_is_monotone_and_lowers_prosody(assessor, file, text):
    sound, usual = samples(file), assessor.score(file, text)
    flat = assessor.score((halting.flattened(sound, pitch.contour(pitch.track(sound))), RATE), text)
    assert (usual.intonation, flat.intonation) == ("varied", "monotone")
    assert flat.scores.prosody < usual.scores.prosody - 25
    assert flat.scores.fluency == pytest.approx(usual.scores.fluency, abs=3)


def test_one_word_is_fluent_and_too_short_to_be_monotone(assessor):
    result = assessor.score(path("word"), "Beautiful")
    assert (result.intonation, result.scores.fluency > 95) == (None, True)


def test_every_report_shows_pauses_and_monotony(assessor, tmp_path, capsys):
    sound = with_pause(assessor, 2)
    (tmp_path / "a.wav").write_bytes(
        wav(halting.flattened(sound, pitch.contour(pitch.track(sound))))
    )
    files = ["--html", str(tmp_path / "a.html"), "--textgrid", str(tmp_path / "a.TextGrid")]
    assert main(["score", str(tmp_path / "a.wav"), WEATHER, *files]) == 0
    for shown in (capsys.readouterr().out, (tmp_path / "a.html").read_text(encoding="utf-8")):
        assert "You paused after “weather” (2.0 s)" in shown
        assert "monotone" in shown
    grid = textgrid.openTextgrid(str(tmp_path / "a.TextGrid"), False, reportingMode="error")
    assert [one.label for one in grid.getTier("pauses").entries] == ["unexpected"]


@pytest.mark.parametrize("hertz", [70, 120, 230, 420])
def test_the_quick_tracker_finds_a_planted_glide(hertz):
    planted = hertz * 2 ** (torch.linspace(0, 4, RATE) / 12)
    phase = 2 * torch.pi * planted.double().cumsum(0) / RATE
    voice = sum((k * phase).sin() / k for k in range(1, 9)).float()
    tracks = prosody.track(F.pad(voice, (0, RATE)) + torch.randn(2 * RATE) / 100)
    semitones = 12 * (planted[80::160] / pitch.REFERENCE).log2()
    torch.testing.assert_close(tracks.semitones[5:95], semitones[5:95], atol=0.3, rtol=0)
    assert tracks.voicing[110:].max() < prosody.VOICED < tracks.voicing[5:95].min()


def test_the_quick_tracker_agrees_with_the_neural_one():
    for file, _ in READINGS:
        ours, theirs = prosody.track(samples(file)), pitch.track(samples(file))
        both = (ours.voicing > prosody.VOICED) & (theirs[:, 1] > 0.6)
        assert both.sum() > 0.85 * (theirs[:, 1] > 0.6).sum()
        assert np.percentile((ours.semitones - theirs[:, 0])[both].abs(), 90) < 1
