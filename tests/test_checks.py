"""The measures on other corpora, against tables whose answers are planted."""

import shutil

import pytest
from made import CLEAR, MARKET, MISTAKE, WEATHER, path

from capt.audio import RATE
from capt.lab.studies import checks


def measured(assessor, folder, name, *rows):
    lines = ("\t".join(map(str, row)) + "\n" for row in rows)
    (folder / f"{name}.tsv").write_text("".join(lines), encoding="utf-8")
    (figures,) = checks.measure(assessor, folder, None).values()
    return figures


def test_rhymes_are_scored_against_each_other(assessor, tmp_path):
    header = "audio", "text", "word", "rhymes"
    row = path("bug"), "Look at the bug.", "bug", "mug rug"
    figures = measured(assessor, tmp_path, "rhymes", header, row)
    assert (figures["right"], figures["right_flagged"]) == (1, 0)
    assert (figures["wrong"], figures["wrong_flagged"]) == (2, 1)


def test_readers_are_grouped_by_their_first_language(assessor, tmp_path):
    figures = measured(
        *(assessor, tmp_path, "accents", ("audio", "text", "l1", "country")),
        (CLEAR, WEATHER, "english", "usa"),
        (MISTAKE, WEATHER, "french", "usa"),
        (path("market"), WEATHER, "english", "uk"),
    )
    marked = [figures[group]["words_marked"] for group in ("americans", "learners")]
    assert (marked, figures["refused"]) == ([0, 1 / 8], 1)
    assert figures["own_accent_US"]["words_marked"] == 0 < figures["own_accent_US"]["caught"]


def test_boundaries_are_as_far_off_as_they_were_moved(assessor, tmp_path):
    shutil.copy(path("market"), tmp_path)
    words = assessor.score(path("market"), MARKET).words
    phones = [(phone.phone, phone) for word in words for phone in word.phones]
    for ending, parts, late in (("wrd", [(w.text, w) for w in words], 0.03), ("phn", phones, 0.01)):
        lines = (
            f"{round((x.start + late) * RATE)} {round((x.end + late) * RATE)} {name}\n"
            for name, x in parts
        )
        (tmp_path / f"market.{ending}").write_text("".join(lines))
    figures = measured(assessor, tmp_path, "timit", ("audio", "text"), ("market.ogg", MARKET))
    assert figures == pytest.approx({"word_ms": 30, "phone_ms": 10, "phones": len(phones)})


def test_a_closure_counts_to_its_stop():
    names = "h# tcl ch ix kcl k dcl b".split()
    marks = [(name, at, at + 1) for at, name in enumerate(names)]
    expected = [("CH", 1, 3), ("IH", 3, 4), ("K", 4, 6), ("D", 6, 7), ("B", 7, 8)]
    assert checks._phones(marks) == expected
