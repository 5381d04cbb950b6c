"""The shipped model, on made recordings whose mistakes are known."""

import json

import pytest
import torch
from made import CLEAR, MARKET, MISTAKE, TEXTS, WEATHER, path, samples

from capt.audio import RATE


def faults(result):
    return [
        (word.text, phone.phone, phone.status, phone.heard)
        for word in result.words
        if word.status == "mispronounced"
        for phone in word.phones
        if phone.status != "ok"
    ]


def statuses(result):
    return {word.text: word.status for word in result.words if word.status != "ok"}


def check_shape(result):
    """What every result promises."""
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
    time = 0
    for word in result.words:
        assert (
            word.text == result.text[slice(*word.span)] if word.span else word.status == "inserted"
        )
        for phone in word.phones:
            assert 0 <= phone.score <= (100 if phone.status == "ok" else 79.9)
            assert (phone.start is None) == (phone.status == "deleted")
            if phone.start is not None:
                assert (
                    max(time, word.start) <= phone.start < phone.end <= word.end <= result.duration
                )
                time = phone.end


def test_native_speech_is_excellent(assessor):
    results = assessor.score_many([(CLEAR, WEATHER), *((path(n), t) for n, t in TEXTS.items())])
    for result in results:
        check_shape(result)
        assert (result.status, result.scores.completeness) == ("ok", 100)
        assert result.scores.total >= 88
    phones = [phone for result in results for word in result.words for phone in word.phones]
    assert sum(phone.status != "ok" for phone in phones) <= 0.03 * len(phones)
    assert sum(result.scores.total for result in results) >= 92 * len(results)


def test_a_wrong_sound_is_named_and_lowers_only_itself(assessor):
    result = assessor.score(MISTAKE, WEATHER)
    check_shape(result)
    assert faults(result) == [("think", "TH", "substituted", "S")]
    wrong, *others = result.words[1].phones
    assert wrong.score < 60
    assert min(phone.score for phone in others) > 85
    assert min(word.scores.total for word in result.words if word.text != "think") > 85


def test_dropped_and_added_sounds_are_found(assessor):
    dropped, added = (
        assessor.score(path("bug"), TEXTS["bugs"]),
        assessor.score(path("bugs"), TEXTS["bug"]),
    )
    assert faults(dropped) == [("bugs", "Z", "deleted", None)]
    assert faults(added) in (
        [("bug", sound, "inserted", sound)] for sound in "ZS"
    )  # it ends voiceless
    check_shape(dropped)
    check_shape(added)


def test_they_for_there(assessor):
    result = assessor.score(path("they"), "Please put the box over there, by the window.")
    assert [word.text for word in result.words if word.scores.total < 75] == ["there"]
    assert "EY" in [phone.heard for phone in result.words[5].phones]


def test_a_number_is_one_entry_with_all_its_sounds(assessor):
    word = assessor.score(path("money"), TEXTS["money"]).words[2]
    assert word.text == "$43"
    assert " ".join(phone.phone for phone in word.phones).startswith(
        "F AO R T IY TH R IY D AA L ER"
    )


def test_a_skipped_word_does_not_drag_down_its_neighbours(assessor):
    result = assessor.score(path("market"), MARKET.replace("fresh", "fresh green"))
    check_shape(result)
    assert statuses(result) == {"green": "omitted"}
    assert (result.words[3].start, result.words[3].scores.total) == (None, 0)
    assert min(result.words[i].scores.total for i in (2, 4)) > 90
    assert result.scores.completeness == pytest.approx(100 * 8 / 9, abs=0.1)


def test_an_added_word_is_found(assessor):
    result = assessor.score(path("market"), MARKET.replace("fresh ", ""))
    check_shape(result)
    assert [word.status for word in result.words] == ["ok"] * 2 + ["inserted"] + ["ok"] * 5
    assert [phone.phone for phone in result.words[2].phones] == ["F", "R", "EH", "SH"]


def test_a_reading_that_stops_early(assessor):
    result = assessor.score(path("market"), f"{MARKET} {WEATHER * 3}")
    assert [word.status for word in result.words] == ["ok"] * 8 + ["omitted"] * 24
    assert result.scores.accuracy > 90 > 30 > result.scores.total


@pytest.mark.parametrize("share", [1.0, 0.5, 0.0], ids=["repeat", "false start", "pause"])
def test_hesitations_belong_to_no_word(assessor, share):
    sound, word = samples(path("market")), assessor.score(path("market"), MARKET).words[6]
    start, length = round(word.start * RATE), round((word.end - word.start) * share * RATE)
    result = assessor.score(
        (torch.cat([sound[: start + length], torch.zeros(RATE), sound[start:]]), RATE), MARKET
    )
    check_shape(result)
    assert [word.status for word in result.words] == ["ok"] * 6 + ["inserted"] * (share > 0) + [
        "ok"
    ] * 2
    assert result.words[-2].start == pytest.approx(word.start + length / RATE + 1, abs=0.1)
    assert result.measures["pauses"] == 1
    if share == 1:
        assert result.words[6].text == "market"


@pytest.fixture(scope="module")
def hush(assessor):
    """The results of a lone sh, against its own sound and against another."""
    phone = assessor.score(path("market"), MARKET).words[0].phones[0]
    sound = torch.nn.functional.pad(
        samples(path("market"))[: round(phone.end * RATE)], (0, RATE // 4)
    )
    return [assessor.score((sound, RATE), text) for text in ("[sh](SH)", "[m](M)")]


def test_a_single_pinned_sound(hush):
    right, wrong = hush
    assert (right.status, statuses(right)) == ("ok", {})
    assert wrong.scores.total < right.scores.total


@pytest.mark.xfail(
    reason="the m is given 40 ms beside the sh, and is only called unclear",
    raises=AssertionError,
    strict=False,
)
def test_a_single_pinned_sound_that_was_not_said_is_flagged(hush):
    assert hush[1].words[-1].status != "ok"


NOISE = torch.randn(3 * RATE, generator=torch.Generator().manual_seed(0)) / 10


@pytest.mark.parametrize(
    ("sound", "status"),
    [
        (lambda: NOISE * 0, "no_speech"),
        (lambda: NOISE, "no_speech"),
        (lambda: NOISE.cumsum(0) / 100, "no_speech"),
        (lambda: torch.arange(2 * RATE).mul(0.17).sin() / 2, "no_speech"),
        (lambda: samples(path("market")), "off_script"),
        (lambda: samples().flip(0), "off_script"),
        (lambda: samples()[RATE : RATE + 800], "off_script"),
        (lambda: samples()[RATE : RATE + 10], "off_script"),
    ],
)
def test_what_is_not_the_text_scores_nothing_and_lists_every_word(assessor, sound, status):
    result = assessor.score((sound(), RATE), WEATHER)
    check_shape(result)
    assert (result.status, len(result.words)) == (status, 8)
    assert result.scores.total < 10


def test_a_long_passage_works_like_a_sentence(assessor):
    """Over several search windows, with a sentence left out, a mistake, and a long silence."""
    names = ["market", "bugs", "money", "word"] * 6
    sounds, texts = [samples(path(name)) for name in names], [TEXTS[name] + "." for name in names]
    sounds[9:9], texts[9:9] = [torch.zeros(40 * RATE)], ["Nobody reads this line aloud."]
    result = assessor.score(
        (torch.cat([*sounds, samples(MISTAKE)]), RATE), " ".join([*texts, WEATHER])
    )
    check_shape(result)
    assert [w.text for w in result.words if w.status == "omitted"] == [
        "Nobody",
        "reads",
        "this",
        "line",
        "aloud",
    ]
    assert not [word for word in result.words if word.status == "inserted"]
    assert ("think", "TH", "substituted", "S") in faults(result)
    assert result.scores.accuracy > 90


def test_a_batch_scores_as_its_items_do_alone(assessor):
    pairs = [(path(name), text) for name, text in TEXTS.items()] + [
        (MISTAKE, WEATHER),
        (MISTAKE, MARKET),
    ]
    for pair, together in zip(pairs, assessor.score_many(iter(pairs)), strict=True):
        alone = assessor.score(*pair)
        assert together.status == alone.status
        assert together.scores.total == pytest.approx(alone.scores.total, abs=0.5)
