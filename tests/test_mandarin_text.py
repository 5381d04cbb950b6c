"""Mandarin text against the readings in any textbook."""

import random

import pytest

from capt import InputError, languages
from capt.lab import planting
from capt.languages.mandarin import pinyin


def spoken(words):
    """Each syllable's usual reading, after sandhi."""
    usual = (word.syllables[0] for word in languages.parse(words).words if word.syllables)
    return " ".join(f"{own.base}{own.spoken[0]}" for own in usual)


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("你好！", "ni2 hao3"),
        ("nǐ hǎo", "ni2 hao3"),
        ("Ni3hao3", "ni2 hao3"),
        ("[你好](ni3 hao3)", "ni3 hao3"),
        ("銀行，行走", "yin2 hang2 xing2 zou3"),
        ("[行](hang2)", "hang2"),
        ("lv4 lǜ lü4 lu:4", "lv4 lv4 lv4 lv4"),
        ("这儿", "zher4"),
        ("女儿", "nv3 er2"),
        ("妈妈的", "ma1 ma5 de5"),
        ("一样，第一，一天", "yi2 yang4 di4 yi1 yi4 tian1"),
        ("不对，不来", "bu2 dui4 bu4 lai2"),
        ("很好", "hen2 hao3"),
        ("好。好", "hao3 hao3"),
        ("３５元", "san1 shi2 wu3 yuan2"),
        ("2024年", "er4 ling2 er4 si4 nian2"),
        ("他用iPhone", "ta1 yong4"),
        ("咖啡café", "ka1 fei1"),
        ("wǒ shì Mike", "wo3 shi4"),
        ("ni³ hao³", "ni2 hao3"),
        ("kěài xīān", "ke3 ai4 xi1 an1"),
        ("小女儿", "xiao2 nv3 er2"),
        ("花[儿](er5)", "hua1 er5"),
        ("同一个，统一思想", "tong2 yi2 ge4 tong3 yi1 si1 xiang3"),
        ("很好啊，跑得快", "hen2 hao3 a5 pao3 de5 kuai4"),
        ("看得见三行字", "kan4 de5 jian4 san1 hang2 zi4"),
        ("著急，著名", "zhao2 ji2 zhu4 ming2"),
        ("有5000年", "you2 wu3 qian1 nian2"),
        ("50-100人", "wu3 shi2 dao4 yi4 bai3 ren2"),
        ("在2024/3/5", "zai4 er4 ling2 er4 si4 nian2 san1 yue4 wu3 ri4"),
        ("打119", "da3 yao1 yao1 jiu3"),
        ("要¥2", "yao4 liang3 yuan2"),
    ],
)
def test_readings(written, said):
    assert languages.language_of(written) == "zh"
    assert spoken(written) == said


def test_where_natives_differ_either_is_accepted():
    first, second, _ = languages.parse("我很好").words
    assert set(first.syllables[0].spoken) == {2, 3}
    assert second.syllables[0].spoken == (2,)


def test_spans_index_the_text_and_a_latin_word_is_kept():
    written = "我用 iPhone，在這兒。"
    words = languages.parse(written).words
    assert [written[slice(*word.span)] for word in words] == ["我", "用", "iPhone", "在", "這兒"]
    assert [word.foreign for word in words] == [False, False, True, False, False]


@pytest.mark.parametrize("english", ["A café in Rome", "He can win", "Room B2", "[read](R EH1 D)"])
def test_english_is_not_taken_for_pinyin(english):
    assert languages.language_of(english) == "en"


@pytest.mark.parametrize(
    ("written", "language", "cause"),
    [
        ("[行](hang)", "zh", "tones"),
        ("ma7 ma1", "zh", "no such tone"),
        ("strength", "zh", "no Chinese"),
        ("It will be 2 more", "zh", "no Chinese"),
        ("ni3 hoa3", None, "'hoa3' is not pinyin"),
        ("你好", "en", "Mandarin"),
    ],
)
def test_bad_texts_name_their_cause(written, language, cause):
    with pytest.raises(InputError, match=cause):
        languages.parse(written, language)


def test_tone_marks_go_on_the_right_vowel():
    numbered = ["hao3", "liu2", "gui4", "lve4", "zhou1", "de5"]
    assert " ".join(map(pinyin.marked, numbered)) == "hǎo liú guì lüè zhōu de"


@pytest.mark.parametrize("kind", ["substituted", "deleted", "inserted"])
def test_a_planted_sound_reaches_the_text(kind):
    rng, said, planted = random.Random(0), languages.parse("我爱学习儿歌，你呢").words, 0
    for index in list(range(len(said))) * 5:
        words = list(said)
        planted += bool(planting.plant_writable(words, index, 0, kind, languages.get("zh"), rng))
        again = languages.parse(planting.as_text(words, languages.get("zh")), "zh").words
        assert [word.phones for word in again] == [word.phones for word in words]
    assert planted >= 5


@pytest.mark.parametrize(
    ("sounds", "spelt"),
    [
        ("n a g e", "na ge"),
        ("in z", "yin"),
        ("e", "e"),
        ("u", "wu"),
        ("v", "yu"),
        ("n v", "nü"),
        ("sh -i s -i", "shi si"),
        ("f iang", None),
        ("z", None),
        ("-i -r", None),
        ("", None),
        ("zh i", "zhi"),
        ("j u", "ju"),
        ("n in", "nin"),
    ],
)
def test_added_speech_is_written_in_pinyin_or_not_at_all(sounds, spelt):
    assert languages.get("zh").transcribed(tuple(sounds.split())) == spelt
