"""capt expects the reading that a text means, and says so where it hears another."""

import csv
import json
from itertools import islice, product

import pytest
from made import path

from capt import languages
from capt.app.cli import main
from capt.lab.studies import readings
from capt.languages import bare


def ways(words):
    """The phones or pinyin of each way to read some words of a text."""
    if words[0].syllables:
        return {" ".join(x.pinyin for x in way) for way in product(*(w.syllables for w in words))}
    (word,) = words
    each = (parts for reading in word.readings for parts in islice(product(*reading), 200))
    return {" ".join(bare(phone) for part in parts for phone in part) for parts in each}


def accepted(text, written):
    """Of a part of a text, in any of its wordings."""
    script, start = languages.parse(text), text.rindex(written)
    wordings = {word.wording.span: word.wording for word in script.words if word.wording}
    found = set()
    for chosen in product(*(range(len(wording.readings)) for wording in wordings.values())):
        words = languages.get(languages.language_of(text)).worded(
            text, dict(zip(wordings, chosen, strict=True))
        )
        found |= ways([w for w in words if start < w.span[1] and w.span[0] < start + len(written)])
    return found


def test_the_context_mostly_chooses_and_seldom_rules_out_the_right_reading():
    for figures in readings.measure("dev").values():
        assert figures["right_ruled_out"] < 0.01, figures["failures"]
        assert figures["decided"] > 0.55 and figures["right_first"] > 0.8


def test_the_reported_cases(shared_data):
    with (shared_data.parent / "cases" / "readings.tsv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            found, right = accepted(row["text"], row["word"]), set(row["right"].split(" | "))
            assert found & right, row
            assert "wrong reading" not in row["kind"] or found <= right, row


@pytest.mark.parametrize(
    ("text", "written", "right"),
    [
        ("Louis XIV's court", "XIV's", "DH AH F AO R T IY N TH S"),
        ("Chapter LXIV", "LXIV", "S IH K S T IY F AO R"),
        ("three USBs", "USBs", "Y UW EH S B IY Z"),
        ("the BBC's news", "BBC's", "B IY B IY S IY Z"),
        ("a tank of 2 m³", "m³", "K Y UW B IH K M IY T ER Z"),
        ("at 90 km/h", "km/h", "K AH L AA M AH T ER Z AH N AW ER"),
        ("They will house us", "house", "HH AW Z"),
        ("memorised", "memorised", "M EH M ER AY Z D"),
        ("rumours", "rumours", "R UW M ER Z"),
        ("房间号是502", "502", "wu3 ling2 er4"),
        ("一共502人", "502", "wu3 bai3 ling2 er4"),
        ("走了1998米", "1998", "yi1 qian1 jiu3 bai3 jiu3 shi2 ba1"),
        ("有200克", "200", "liang3 bai3"),
        ("有200克", "200", "er4 bai3"),
        ("买了3kg", "3kg", "san1 gong1 jin1"),
        ("8-3=5吗", "8-3=5", "ba1 jian3 san1 deng3 yu2 wu3"),
        ("以2:0获胜", "2:0", "er4 bi3 ling2"),
        ("这部手机3000", "3000", "san1 qian1"),
        ("在1980年代", "1980", "yi1 jiu3 ba1 ling2"),
        ("从9:00-17:00", "9:00-17:00", "jiu3 dian3 dao4 wu3 dian3"),
        ("卖12.5元", "12.5元", "shi2 er4 kuai4 wu3"),
        ("我姓曾", "曾", "zeng1"),
        ("在总行上班", "行", "hang2"),
    ],
)
def test_a_right_reading_is_accepted(text, written, right):
    assert right in accepted(text, written)


@pytest.mark.parametrize(
    ("text", "at", "first"),
    [("the part I like", 2, "AY1"), ("Part I", 1, "W AH1 N"), ("Grade C", 1, "S IY1")],
)
def test_a_lone_letter_is_first_a_numeral_only_where_it_counts(text, at, first):
    assert " ".join(languages.parse(text).words[at].phones) == first


def test_a_word_that_is_only_named_has_both_readings():
    assert {"R IY D", "R EH D"} <= accepted('Say the word "read".', "read")
    assert {"chang2", "zhang3"} <= accepted("长", "长")


@pytest.mark.parametrize(
    ("model", "text", "at", "right", "wrong", "heard"),
    [
        ("assessor", "I read it yesterday.", 1, "red", "reed", "/ɹid/"),
        ("chinese", "他还没来", 1, "still", "give_back", "huán"),
    ],
)
def test_the_other_reading_is_an_error_that_is_named(request, model, text, at, right, wrong, heard):
    scorer = request.getfixturevalue(model)
    good, bad = (scorer.score(path(name), text).words[at] for name in (right, wrong))
    assert (good.status, good.other_reading) == ("ok", None)
    assert (bad.status, bad.other_reading.heard) == ("mispronounced", heard)
    assert bad.scores.total < 60 < good.scores.total


def test_where_the_context_does_not_decide_both_readings_pass(assessor):
    results = assessor.score_many((path(name), "I read it") for name in ("red", "reed"))
    assert [(x.words[1].status, x.words[1].phones[1].phone) for x in results] == [
        ("ok", "EH"),
        ("ok", "IY"),
    ]


def test_a_skipped_word_shows_its_likeliest_reading(assessor):
    last = assessor.score(path("window"), "Please open the window before dinner, close it").words[
        -2
    ]
    assert (last.status, last.phones[-1].phone) == ("omitted", "Z")


def test_the_recording_chooses_a_numbers_wording(chinese):
    results = chinese.score_many((path(name), "他说119") for name in ("figures", "amount"))
    figures, amount = (" ".join(word.pinyin[:-1] for word in x.words[2:]) for x in results)
    assert (figures, amount) == ("yao yao jiu", "yi bai yi shi jiu")
    assert chinese.recognize(path("figures"), ["他说119", "他要卖茶"]).text == "他说119"


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (x, "zh")
        for x in ("ni hao", "wo shi xuesheng", "Xiexie", "chi fan", "you mei you", "zaijian!")
    ]
    + [
        (x, "en")
        for x in (
            "She",
            "men",
            "she can run",
            "A man",
            "Susan",
            "he sang a song",
            "tan ran",
            "chinese",
        )
    ],
)
def test_pinyin_without_tones_is_told_from_english(text, code):
    assert languages.language_of(text) == code


def test_pinyin_without_tones_has_its_sounds_judged_and_no_tones(chinese):
    right, wrong = chinese.score_many((path("tea"), f"ta yao {x} cha") for x in ("mai", "mu"))
    assert [(word.status, word.tone) for word in right.words] == [("ok", None)] * 4
    assert (right.words[2].pinyin, wrong.words[2].status) == ("mai", "mispronounced")


def test_capt_phones_shows_readings_and_alternatives(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    assert main(["phones", "We live at 12 Zorblat St."]) == 0
    out = capsys.readouterr().out
    assert all(x in out for x in ("/lɪv/", "not /laɪv/", "a guess", "/stɹit/", "/seɪnt/"))
    assert main(["phones", "--json", "很长，有2015个"]) == 0
    words = json.loads(capsys.readouterr().out)["words"]
    assert [x["pinyin"] for x in words[1]["readings"]] == ["chang2"]
    assert words[1]["ruled_out"][0]["written"] == "zhǎng"
    assert [x[1:] for x in words[3]["wordings"]] == ["千零一十五", "千零十五"]
    assert main(["phones", "--lang", "en", "你好"]) == 2
