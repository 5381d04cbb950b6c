"""Syllables, and the stresses that a text accepts."""

import random

import pytest
from made import CLEAR, TEXTS, WEATHER, path

from capt import languages
from capt.languages.english import dictionary
from capt.languages.syllables import stress_groups, syllables_of
from capt.scoring import verdicts

ENGLISH = languages.get("en")


def usual_parts(word):
    return [part[0] for part in word.readings[0]]


def accepted(text):
    """The stresses of each spoken word in the first written one."""
    word, *rest = languages.parse(text).words
    following = rest[0].phones if rest and not word.before_break else ()
    groups = stress_groups(word, usual_parts(word), following, ENGLISH)
    return [sorted(group.first + at for at in group.accepted) for group in groups]


def syllables(assessor, text):
    return verdicts.omitted_word(languages.parse(text).words[0], assessor._model).syllables


@pytest.mark.parametrize(
    ("word", "letters", "ipa"),
    [
        ("window", "win dow", "wɪn doʊ"),
        ("Better", "Bet ter", "bɛ tɚ"),
        ("chicken", "chick en", "tʃɪ kən"),
        ("nineteen", "nine teen", "naɪn tin"),
        ("people", "peo ple", "pi pəl"),
        ("singer", "sing er", "sɪŋ ɚ"),
        ("surprise", "sur prise", "sɚ pɹaɪz"),
        ("exit", "ex it", "ɛɡ zɪt"),
        ("well-known", "well known", "wɛl noʊn"),
        ("ice-cream", "ice cream", "aɪ skɹim"),
        ("café", "ca fé", "kə feɪ"),
        ("strengths", "strengths", "stɹɛŋkθs"),
        ("hmm", "hmm", "hm"),
        ("[dear](D IH AH1)", "dear", "dɪʌ"),
    ],
)
def test_a_word_is_cut_where_its_syllables_begin(assessor, word, letters, ipa):
    found = syllables(assessor, word)
    assert [one.letters for one in found] == letters.split()
    assert [one.ipa for one in found] == ipa.split()


def test_a_number_has_syllables_but_no_letters(assessor):
    found = syllables(assessor, "43")
    assert [(one.letters, one.span) for one in found] == [(None, None)] * 3


def test_syllables_share_out_any_words_phones_and_letters(assessor):
    for text in random.Random(0).sample(sorted(filter(str.isalpha, dictionary.entries())), 300):
        (word,) = languages.parse(text).words
        found, parts = syllables(assessor, text), usual_parts(word)
        places = [one for part in syllables_of(parts, ENGLISH) for one in part]
        assert [at for one in places for at in range(one.start, one.end)] == [
            *range(len(word.phones))
        ]
        assert len(found) == max(sum(phone[-1].isdigit() for phone in word.phones), 1)
        assert "".join(one.letters or "" for one in found) in (text, "")
        assert all(one.span is None or text[slice(*one.span)] == one.letters for one in found)


@pytest.mark.parametrize(
    ("text", "stresses"),
    [
        ("window", [[0]]),
        ("record", [[0, 1]]),
        ("[record](R EH1 K ER0 D)", [[0]]),
        ("thirteen men", [[0, 1]]),
        ("afternoon tea", [[0, 2]]),
        ("afternoon, then", [[2]]),
        ("afternoon", [[2]]),
        ("Chinese food", [[0, 1]]),
        ("police car", [[1]]),
        ("[famous](F EY0 M AH1 S) men", [[1]]),
        ("airport bus", [[0]]),
        ("$70", [[0], [3]]),
        ("Pontmercy", [[0, 1, 2]]),
        ("think", []),
        ("[window](W IH N D OW)", []),
    ],
)
def test_the_stresses_that_are_accepted(text, stresses):
    assert accepted(text) == stresses


def test_a_results_syllables_follow_its_phones(assessor):
    for word in (
        assessor.score(CLEAR, WEATHER).words + assessor.score(path("money"), TEXTS["money"]).words
    ):
        times = [time for one in word.syllables for time in (one.start, one.end)]
        assert (times[0], times[-1], times) == (word.start, word.end, sorted(times))
        assert "".join(one.ipa for one in word.syllables) == "".join(p.ipa for p in word.phones)
        assert (word.stress is None) == (len(word.syllables) == 1)


def test_a_wrong_sound_lowers_only_its_own_syllable(assessor):
    text = WEATHER.replace("tomorrow", "[tomorrow](T AH0 M AA1 SH OW2)")
    first, _, last = assessor.score(CLEAR, text).words[-1].syllables
    assert last.score < 60 < 90 < first.score


def test_a_mandarin_entry_is_one_syllable_with_no_stress(chinese):
    for word in chinese.score(path("tea"), "他要买茶").words:
        assert ([one.letters for one in word.syllables], word.stress) == ([word.text], None)
