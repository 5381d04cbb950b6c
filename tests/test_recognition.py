"""Confusions, accent paths, letters, and `capt recognize`."""

import json
import math
from difflib import SequenceMatcher
from itertools import product

import pytest
import torch
from made import CLEAR, ENGLISH, MANDARIN, MARKET, MISTAKE, WEATHER, path, samples

import capt
from capt import languages
from capt.acoustic import PhoneModels
from capt.alignment import Segment, decode, text_network
from capt.app.cli import main
from capt.lab.bouselmi import letters as training
from capt.lab.bouselmi.confusions import associations, confusions
from capt.lab.bouselmi.systems import single_phones
from capt.languages.english import dictionary, letters
from capt.recognition.accent import AccentPack, joined, scaled
from capt.recognition.grammar import Grammar

LINES = [
    MARKET,
    "I think the weather was worse yesterday.",
    WEATHER,
    "Look at the bug.",
    "Look at the bugs.",
]


def test_a_phone_takes_those_that_lie_more_than_half_inside_it():
    aligned = [Segment("CH", 0, 10), Segment("IY", 10, 14), Segment("Z", 14, 16)]
    heard = [Segment("t", 0, 4), Segment("sh", 4, 12), Segment("i", 12, 16)]
    assert list(associations(aligned, heard)) == [("CH", ("t", "sh")), ("IY", ()), ("Z", ())]


def test_rules_are_kept_by_alpha_and_learned_for_each_spelling():
    seen = [("AH-a", ("a",))] * 30 + [("AH-o", ("o",))] * 20 + [("AH-u", ("e",))] * 5
    assert confusions(seen, 0.2, False) == {"AH": {("a",): 30 / 55, ("o",): 20 / 55}}
    spelt = confusions(seen, 0.2, True)
    assert (spelt["AH-o"], "AH-u" in spelt) == ({("o",): 1.0}, False)


def test_a_words_last_phone_has_rules_of_its_own():
    seen = [("D-d", ("D",))] * 30 + [("D-ed#", ("T",))] * 20 + [("Z-s#", ("S",))] * 5
    assert confusions(seen, 0.2, False)["D"] == {("D",): 0.6, ("T",): 0.4}
    rules = confusions(seen, 0.2, True, endings=True)
    accent = AccentPack("en", None, rules, 0.5)
    assert [list(accent.rules(unit)) for unit in ("D-d", "D-ed#", "D-d#", "D-dd")] == [
        [(phone,)] for phone in "DTTD"
    ]
    assert accent.rules("Z-s#") == {}  # seen too seldom


def test_a_pack_in_the_spoken_languages_phones_changes_the_answer_where_its_rule_holds(tmp_path):
    AccentPack("en", None, {"D#": {("T",): 0.9, ("D",): 0.1}}, 0.1, scale=2.0).save(tmp_path)
    accent, hmms = AccentPack.load(tmp_path), PhoneModels(ENGLISH, 1)
    paths = {ENGLISH[column]: weight for (column,), weight in accent.paths("D#")}
    assert paths == pytest.approx({"T": 0, "D": 2 * math.log(0.19 / 0.81)})
    lines = ["bed", "bell", "den", "pen"]

    def answer(said, accent):
        emissions = torch.full((3, len(ENGLISH)), -50.0)
        emissions[:, [ENGLISH.column("L"), ENGLISH.column("P")]] = -10
        emissions[range(3), [ENGLISH.column(phone) for phone in said.split()]] = 0
        words = [languages.parse(line).words for line in lines]
        grammar = Grammar.of(words, False, languages.get("en"), hmms, accent)
        return lines[grammar.decode(emissions).entries[0]]

    assert [answer("B EH T", None), answer("B EH T", accent)] == ["bell", "bed"]
    assert answer("T EH N", accent) == "pen"


def test_mandarins_finals_are_split_into_phones_that_they_share():
    split = single_phones(MANDARIN)
    assert [split[name] for name in ("iao", "zh")] == [("j", "a", "u"), ("ʈʂ",)]
    assert split["ian"][::2] == split["y"] + split["n"]


def test_the_paths_of_a_phone_have_the_weights_of_equation_3():
    accent = AccentPack("en", "zh", {"CH": {("t", "sh"): 0.3, ("q",): 0.1}}, 0.6, 0.0)
    hmms = joined(PhoneModels(ENGLISH, 1), PhoneModels(MANDARIN, 1))
    hmms.transitions = torch.tensor([-math.inf, 0, -math.inf]).expand_as(
        hmms.transitions
    )  # a frame each
    grammar = Grammar.of(
        [languages.parse("[ch](CH)").words], False, languages.get("en"), hmms, accent
    )
    for said, weight in ((["CH"], 0.6), (["t", "sh"], 0.3), (["q"], 0.1)):
        emissions = torch.full((len(said), len(hmms.phones)), -50.0)
        emissions[range(len(said)), [hmms.phones.column(phone) for phone in said]] = 0
        assert grammar.decode(emissions).score == pytest.approx(math.log(weight), abs=1e-5)


def test_scaled_likelihoods_do_not_depend_on_a_models_units():
    hmms, emissions = PhoneModels(ENGLISH, 3), torch.randn(5, 3 * len(ENGLISH))
    torch.testing.assert_close(
        scaled(hmms, emissions - 9 * torch.randn(5, 1)), scaled(hmms, emissions)
    )


@pytest.mark.parametrize("seed", range(3))
def test_shared_prefixes_give_the_best_of_the_lines_decoded_one_by_one(seed):
    emissions = 3 * torch.randn(14, len(ENGLISH), generator=torch.Generator().manual_seed(seed))
    hmms, words = PhoneModels(ENGLISH, 1), languages.parse("the they that at a").words
    lines = [own for size in (1, 2) for own in product(words, repeat=size)]
    scores = [decode(text_network(line, ENGLISH).graph, hmms, emissions).score for line in lines]
    found = Grammar.of(lines, False, languages.get("en"), hmms).decode(emissions)
    assert found.score == pytest.approx(max(scores), abs=1e-3)
    assert scores[found.entries[0]] == pytest.approx(max(scores), abs=1e-3)
    looped = (
        Grammar.of([[word] for word in words], True, languages.get("en"), hmms)
        .penalised(2.0)
        .decode(emissions)
    )
    again = decode(
        text_network([words[i] for i in looped.entries], ENGLISH).graph, hmms, emissions
    ).score
    assert looped.score == pytest.approx(again - 2 * len(looped.entries), abs=1e-3)
    assert (
        looped.score >= max(s - 2 * len(line) for s, line in zip(scores, lines, strict=True)) - 1e-3
    )


@pytest.mark.parametrize(
    ("word", "spelling"),
    [
        ("used", "u u s ed"),
        ("hotel", "h o t e l"),
        ("mode", "m o de"),
        ("switch", "s w i tch"),
        ("Of", "O f"),
        ("Dr.", ""),
    ],
)
def test_letters_agree_with_the_paper(word, spelling):
    spans = letters.align(word, languages.parse(word).words[0].phones) or []
    assert " ".join(word[a:b] for a, b in spans) == spelling


def test_baum_welch_finds_the_papers_spellings_of_u(monkeypatch):
    few = dict(list(dictionary.entries().items())[::8])
    monkeypatch.setattr(dictionary, "entries", lambda: few)
    model, batches = letters.Letters(), list(training._batches())
    likelihoods = [training._baum_welch(model, batches) for _ in range(6)]
    assert likelihoods == sorted(likelihoods)
    commonest = [own for own, _ in training._associations(model, batches)["UW"].most_common(6)]
    assert (commonest[:2], set(commonest[2:4])) == (["u", "oo"], {"ou", "ew"})


def test_a_phone_carries_its_letters(assessor):
    result = assessor.score(MISTAKE, WEATHER)
    assert [phone.letters for phone in result.words[1].phones] == ["th", "i", "n", "k"]
    assert WEATHER[slice(*result.words[1].phones[0].span)] == "th"


@pytest.mark.parametrize("l1", [None, "zh"])
def test_the_line_that_was_said_or_none(assessor, l1):
    def said(audio, lines=LINES):
        return assessor.recognize(audio, lines, l1=l1).text

    assert [said(MISTAKE), said(path("bug")), said(path("bugs"))] == [WEATHER, *LINES[3:]]
    assert [said(CLEAR, LINES[:2]), said(path("money")), said((samples() * 0, 16_000))] == [
        None
    ] * 3


@pytest.mark.parametrize("l1", [None, "zh"])
def test_the_word_loop_hears_the_words_in_order_and_invents_none(assessor, l1):
    def heard(*files):
        sound = torch.cat([samples(file) for file in files]), 16_000
        return assessor.recognize(sound, words=" ".join(LINES).replace(".", "").split(), l1=l1).text

    assert [heard(path("market")), heard(path("bugs"))] == [MARKET[:-1], "Look at the bugs"]
    assert [heard(path("money")), heard(path("word"))] == [None, None]
    said = f"{LINES[3]} {WEATHER} {LINES[4]} {LINES[3]}".replace(".", "").split()
    found = heard(path("bug"), CLEAR, path("bugs"), path("bug")).split()
    # Only a weak word of two sounds, such as "at" or "be", may be lost.
    edits = [own for own in SequenceMatcher(None, said, found).get_opcodes() if own[0] != "equal"]
    assert {(kind, *said[start:end]) for kind, start, end, *_ in edits} <= {
        ("delete", "at"),
        ("delete", "be"),
    }


def test_the_command_takes_a_table_without_texts_and_goes_on_to_scoring(tmp_path, capsys):
    (tmp_path / "lines.txt").write_text("\r\n\r\n".join(LINES), encoding="utf-16")
    (tmp_path / "in.csv").write_text(f"id,audio\na,{MISTAKE}\nb,gone.wav\nc,{path('money')}\n")
    command = ["recognize", str(tmp_path / "in.csv"), "--choices", str(tmp_path / "lines.txt")]
    assert main([*command, "--json", "--score"]) == 1
    first, second, third = map(json.loads, capsys.readouterr().out.splitlines())
    assert (first["text"], first["result"]["words"][1]["phones"][0]["heard"]) == (WEATHER, "S")
    assert "gone.wav" in second["error"]
    assert (third["id"], third["text"]) == ("c", None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either"),
        ({"choices": "one line"}, "list of strings"),
        ({"choices": [" "]}, "no lines"),
        ({"choices": ["a", "..."]}, "line 2"),
        ({"choices": ["a"], "l1": "fr"}, "ships zh"),
    ],
)
def test_a_bad_grammar_names_its_cause(assessor, options, cause):
    with pytest.raises(capt.InputError, match=cause):
        assessor.recognize(CLEAR, **options)


def test_a_search_past_the_limit_is_refused_before_any_work(assessor, monkeypatch):
    monkeypatch.setattr(assessor, "_recognizer", None)
    lines = [f"{WEATHER} {n}" for n in range(20_000)]
    with pytest.raises(capt.InputError, match="the limit is 500,000"):
        assessor.recognize(CLEAR, lines)
    with pytest.raises(capt.InputError, match="lasts 300 s, and the limit is 61 s"):
        assessor.recognize((torch.zeros(300 * 16_000), 16_000), lines[:10_000])


def test_tones_choose_all_through_a_long_string_of_words(chinese):
    sound = torch.cat([samples(path("tea")), torch.zeros(4000)]).repeat(4)
    found = chinese.recognize((sound, 16_000), words=["他", "要", "买", "卖", "茶"])
    assert found.text == " ".join("他要卖茶" * 4)
