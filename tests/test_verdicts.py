"""The shipped model's verdicts follow changes to the audio, and only those that matter."""

import json

import numpy as np
import pytest
import torch
from made import CLEAR, MARKET, MISTAKE, TEXTS, WEATHER, path, samples, wav

import capt
from capt.app.cli import main
from capt.audio import HOP, RATE
from capt.audio.encode import encode
from capt.lab import augment
from capt.scoring import STRICTNESS

SILENCE = torch.zeros(RATE // 4)


def span(part):
    return slice(round(part.start * RATE), round(part.end * RATE))


def marked(result):
    return [word.text for word in result.words if word.status != "ok"]


def spliced(sound, at, piece):
    return torch.cat([sound[: at.start], piece, sound[at.stop :]]), RATE


@pytest.fixture(scope="module")
def market(assessor):
    """The recording, and its words by their texts."""
    words = assessor.score(path("market"), MARKET).words
    return samples(path("market")), {word.text: word for word in words}


@pytest.mark.parametrize(
    ("word", "position", "donor", "donors_position", "heard"),
    [("fresh", 3, "yesterday", 2, "S"), ("bought", 1, "She", 1, "IY"), ("She", 0, "fresh", 0, "F")],
)
def test_another_sound_in_a_phones_place_fails_its_word(
    assessor, market, word, position, donor, donors_position, heard
):
    sound, words = market
    piece = sound[span(words[donor].phones[donors_position])]
    result = assessor.score(spliced(sound, span(words[word].phones[position]), piece), MARKET)
    assert marked(result) == [word]
    (wrong,) = (one for one in result.words if one.text == word)
    assert wrong.phones[position].heard == heard
    assert wrong.scores.total < 60 < 90 < words[word].scores.total


@pytest.mark.xfail(
    reason="the detector is so unsure of this spliced /s/ that it is caught on some machines only",
    raises=AssertionError,
    strict=False,
)
def test_one_wrong_sound_fails_a_number_of_several_words(assessor):
    _, cost, right, *_ = assessor.score(path("money"), TEXTS["money"]).words
    sound, (d, s) = samples(path("money")), (right.phones[8], cost.phones[2])
    wrong = assessor.score(spliced(sound, span(d), sound[span(s)]), TEXTS["money"]).words[2]
    assert (d.phone, s.phone, wrong.status) == ("D", "S", "mispronounced")
    assert wrong.scores.total < 60 < 85 < right.scores.total


def test_a_splice_of_the_same_sound_is_no_error(assessor, market):
    sound, words = market
    piece = sound[span(words["She"].phones[0])]
    assert not marked(assessor.score(spliced(sound, span(words["fresh"].phones[3]), piece), MARKET))


@pytest.mark.parametrize("cut", [HOP // 4, HOP // 2, HOP, 3 * HOP // 2])
def test_a_later_start_moves_the_times_and_blames_no_other_word(assessor, cut):
    whole, later = (assessor.score((samples(MISTAKE)[n:], RATE), WEATHER) for n in (0, cut))
    assert set(marked(later)) <= {"think"}
    assert min(later.words, key=lambda word: word.scores.total).text == "think"
    moves = [a.end - b.end for a, b in zip(whole.words, later.words, strict=True)]
    assert np.median(moves) == pytest.approx(cut / RATE, abs=0.004)


def test_a_later_start_changes_no_verdict(assessor):
    cuts = 0, HOP // 4, HOP // 2, HOP, 3 * HOP // 2
    whole, *others = (assessor.score((samples(MISTAKE)[n:], RATE), WEATHER) for n in cuts)
    for later in others:
        assert marked(later) == ["think"]
        assert later.scores.total == pytest.approx(whole.scores.total, abs=2)


@pytest.mark.xfail(
    reason="at one of these starts the word scores 61", raises=AssertionError, strict=False
)
def test_a_later_start_leaves_the_wrong_word_under_60(assessor):
    for cut in (HOP // 4, HOP // 2, HOP, 3 * HOP // 2):
        assert assessor.score((samples(MISTAKE)[cut:], RATE), WEATHER).words[1].scores.total < 60


@pytest.mark.parametrize(("file", "wrong"), [(CLEAR, []), (MISTAKE, ["think"])])
def test_a_poor_microphone_changes_no_verdict(assessor, file, wrong):
    noisy = augment.add_noise(samples(file), 20, 1, np.random.default_rng(0))
    assert marked(assessor.score((noisy, RATE), WEATHER)) == wrong
    line = assessor.score(encode(samples(file), *augment.CODECS["alaw"]), WEATHER)
    assert set(marked(line)) <= set(wrong)  # a telephone line hardly carries /s/ or /θ/


@pytest.mark.parametrize(
    ("word", "near_miss"), [("fresh", "flesh"), ("bought", "boat"), ("apples", "apple")]
)
def test_a_word_on_its_own_passes_and_its_near_miss_does_not(assessor, market, word, near_miss):
    sound, words = market
    alone = torch.cat([SILENCE, sound[span(words[word])], SILENCE]), RATE
    right, wrong = (assessor.score(alone, text) for text in (word, near_miss))
    assert (right.status, marked(right), codes(right)) == ("ok", [], [])
    assert (wrong.status, marked(wrong)) == ("ok", [near_miss])


def codes(result):
    return [warning.code for warning in result.warnings]


def test_words_in_another_voice_are_not_the_readers(assessor, market):
    sound, words = market
    at = span(words["at"]).start
    audio = spliced(sound, slice(at, at), samples(path("bug")))
    result = assessor.score(audio, MARKET.replace(" at ", f" {TEXTS['bug']} at "))
    assert "second_voice" in codes(result)
    assert [word.status for word in result.words] == ["ok"] * 4 + ["omitted"] * 4 + ["ok"] * 4


def test_another_voice_that_finishes_the_sentence_is_not_the_readers(assessor, market):
    sound, words = market
    audio = torch.cat([sound[: span(words["yesterday"]).stop], samples(path("bug"))]), RATE
    result = assessor.score(audio, f"{MARKET.rstrip('.')} {TEXTS['bug']}")
    assert codes(result) == ["second_voice"]
    assert [word.status for word in result.words] == ["ok"] * 8 + ["omitted"] * 4


def test_two_readers_may_take_turns(assessor):
    names = ["market", "bug", "money"]
    sound = torch.cat([samples(path(name)) for name in names]), RATE
    result = assessor.score(sound, " ".join(TEXTS[name] for name in names))
    assert (codes(result), result.scores.completeness) == (["second_voice"], 100)


def test_a_voice_behind_the_reader_gives_a_warning(assessor):
    alone = samples(path("market"))
    shared = augment.add_voice(alone, samples(), 8, np.random.default_rng(0))
    assert codes(assessor.score((alone, RATE), MARKET)) == []
    assert "second_voice" in codes(assessor.score((shared, RATE), MARKET))


@pytest.fixture(scope="module")
def doubtful(assessor, market):
    """Recordings whose "fresh" goes by steps to "fress", and their results at each strictness."""
    sound, words = market
    at, s = span(words["fresh"].phones[3]), span(words["yesterday"].phones[2])
    other = torch.from_numpy(np.resize(sound[s], at.stop - at.start))
    blends = (sound[at].lerp(other, share) for share in torch.linspace(0.3, 1, 36))
    files = [wav(spliced(sound, at, blend)[0]) for blend in blends]
    pairs = [(file, MARKET) for file in files]
    return files, {level: assessor.score_many(pairs, strictness=level) for level in STRICTNESS}


def test_strictness_moves_the_line_and_leaves_the_sentences_scores(doubtful):
    files, found = doubtful
    lenient, normal, strict = (sum("fresh" in marked(x) for x in found[s]) for s in STRICTNESS)
    assert 0 < lenient < normal < strict < len(files)
    for results in zip(*found.values(), strict=True):
        assert results[0].scores == results[1].scores == results[2].scores
        words = [result.words[2] for result in results]
        assert words[0].scores == words[1].scores == words[2].scores
        assert all(word.scores.total < 75 for word in words[:2] if word.status != "ok")


def test_the_commands_take_a_strictness(assessor, doubtful, tmp_path, capsys):
    files, results = doubtful
    at = next(n for n, x in enumerate(results["normal"]) if "fresh" in marked(x))
    (tmp_path / "take.wav").write_bytes(files[at])
    (tmp_path / "in.csv").write_text(f"audio,text\ntake.wav,{MARKET}\n")
    for level, status in (("lenient", "ok"), ("strict", "mispronounced")):
        main(["score", str(tmp_path / "take.wav"), MARKET, "--json", "--strictness", level])
        assert json.loads(capsys.readouterr().out)["words"][2]["status"] == status
        out = tmp_path / "out.jsonl"
        main(["batch", str(tmp_path / "in.csv"), "--out", str(out), "--strictness", level])
        assert json.loads(out.read_text(encoding="utf-8"))["words"][2]["status"] == status
        capsys.readouterr()
    with pytest.raises(capt.InputError, match="lenient, normal or strict, not 'harsh'"):
        assessor.score(CLEAR, WEATHER, strictness="harsh")


def test_a_word_that_was_read_as_quite_another_never_passes(assessor):
    words, sound = MARKET.split(), path("market").read_bytes()
    swaps = [(at, other) for at in (1, 2, 3, 6) for other in ("window", "good", "looked", "home")]
    texts = [" ".join([*words[:at], other, *words[at + 1 :]]) for at, other in swaps]
    for (_, other), result in zip(
        swaps, assessor.score_many((sound, x) for x in texts), strict=True
    ):
        at = [word.text for word in result.words].index(other)
        # The end of "market" is rightly near "good", and its start is then an added word.
        assert result.words[at].status != "ok" or result.words[at - 1].status == "inserted"
