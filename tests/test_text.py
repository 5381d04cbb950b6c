import random

import pytest

from capt import InputError, languages
from capt.languages import bare
from capt.languages.english import dictionary, spelling


def written(sentence):
    words = languages.parse(sentence).words
    assert all(sentence[slice(*word.span)] == word.text for word in words)
    return [word.text for word in words]


def accepts(sentence, spoken):
    """Whether some reading of the sentence is exactly these dictionary words."""
    rests = [tuple(dictionary.lookup(word) for word in spoken.split())]
    for word in languages.parse(sentence).words:
        rests = [rest[len(r) :] for rest in rests for r in word.readings if rest[: len(r)] == r]
    return () in rests


@pytest.mark.parametrize(
    ("sentence", "readings"),
    [
        ("$43", "forty three dollars"),
        ("$1.50", "one dollar and fifty cents|a dollar fifty|one fifty"),
        ("£0.01", "one penny"),
        ("$5 million", "five million dollars"),
        ("€2.5m", "two point five million euros"),
        ("1984", "nineteen eighty four|one thousand nine hundred and eighty four"),
        ("2005", "two thousand five|two thousand and five|twenty oh five"),
        ("1,200", "one thousand two hundred|twelve hundred"),
        ("101", "one hundred one|a hundred and one|one oh one"),
        ("3.14", "three point one four|three point fourteen"),
        (".5", "point five|zero point five"),
        ("-7", "minus seven|negative seven"),
        ("21st 112th", "twenty first one hundred and twelfth"),
        ("the 1990s", "the nineteen nineties"),
        ("3:30 p.m.", "three thirty p. m.|half past three p. m."),
        ("7am", "seven a. m."),
        ("9:05", "nine oh five|five past nine"),
        ("14:45", "fourteen forty five|two forty five|quarter to three"),
        ("12:00", "twelve o'clock|twelve|noon"),
        ("12.5%", "twelve point five percent"),
        ("3/4", "three quarters|three fourths"),
        ("2½", "two and a half"),
        ("10–20", "ten to twenty"),
        ("May 5", "may fifth|may the fifth|may five"),
        ("5 May", "the fifth of may"),
        ("1 kg, 5 km", "one kilogram five kilometers"),
        ("20°C", "twenty degrees celsius"),
        ("Dr. Lee, St. Paul St.", "doctor lee saint paul street"),
        ("No. 9", "number nine"),
        ("e.g. the U.S.", "for example the u. s.|e. g. the u. s."),
        ("R&D", "r. and d."),
        ("Henry VIII", "henry the eighth"),
        ("the WHO", "the w. h. o.|the who"),
        ("a 5-year-old", "a five year old"),
        ("mid-1990s", "mid nineteen nineties"),
        (
            "$5M-$10M",
            "five million to ten million dollars|five million dollars to ten million dollars",
        ),
        ("$20-million", "twenty million dollars"),
        ("$5-10 million", "five to ten million dollars"),
        ("7.30pm", "seven thirty p. m."),
        ("9am-5pm", "nine a. m. to five p. m."),
        ("10%-20%", "ten percent to twenty percent"),
        ("Mon-Fri", "monday to friday"),
        ("May 1-3", "may first to third"),
        ("60km/h", "sixty kilometers per hour"),
        ("$5/hour", "five dollars an hour"),
        ("US-based", "u. s. based"),
        ("the U.S.'s", "the u. s.'s"),
        ("2/3rds", "two thirds"),
        ("World War I, Henry V", "world war one henry the fifth"),
        ("1 000 000", "one million"),
        ("€5,50", "five euros and fifty cents"),
        ("H₂O.²", "h. two o."),
        ("\x1b[32mgreen", "green"),
        ("555-0123", "five five five oh one two three"),
        ("CAFÉ naïve cafe\u0301", "cafe naive cafe"),
        ("don’t", "don't"),
        ("ｆｉｎｅ ﬁne hy\u00adphen", "fine fine hyphen"),
    ],
)
def test_every_usual_reading_is_accepted(sentence, readings):
    for spoken in readings.split("|"):
        assert accepts(sentence, spoken), spoken
    assert not accepts(sentence, "one two")


@pytest.mark.parametrize(
    ("sentence", "words"),
    [
        ("“Well—it’s well-known,” he said…", "Well it’s well-known he said"),
        ("'Go,' she said -- 'keep going'.", "Go she said keep going"),
        ("I 👍🏽 love❤️you 👨‍👩‍👧!", "I love you"),
        ("and/or end.Next a_b", "and or end Next a b"),
        ("It cost $1,000.50, or 5%.", "It cost $1,000.50 or 5%"),
        ("I [read](R EH1 D) it [sic].", "I read it sic"),
        ("the dogs' bowls, goin' home", "the dogs bowls goin' home"),
    ],
)
def test_one_entry_for_each_written_word(sentence, words):
    assert written(sentence) == words.split()


def test_variants_and_pins():
    free, pinned, unstressed = languages.parse("read [read](R EH1 D) [th](th)").words
    assert set(free.readings[0][0]) == {("R", "EH1", "D"), ("R", "IY1", "D")}
    assert pinned.readings == (((("R", "EH1", "D"),),),)
    assert unstressed.phones == ("TH",)


def test_unknown_words_are_guessed_and_marked():
    known, possessive, unknown = languages.parse("Alice giraffe's blorking").words
    assert (known.guessed, possessive.guessed, unknown.guessed) == (False, False, True)
    assert possessive.phones[-2:] == ("F", "S")
    assert " ".join(map(bare, unknown.phones)) == "B L AO R K IH NG"


@pytest.mark.parametrize(
    ("word", "sounds"), [("snape", "S N EY P"), ("thrick", "TH R IH K"), ("plax", "P L AE K S")]
)
def test_the_speller_knows_english_spelling(word, sounds):
    assert " ".join(map(bare, spelling.shipped().guess(word)[0])) == sounds


@pytest.mark.parametrize(
    ("sentence", "cause"),
    [
        (" \n", "is empty"),
        ("?! 🙂", "no words"),
        ("[a](XX)", "'XX' .* not an ARPAbet phone"),
        ("[a](SIL)", "not an ARPAbet phone"),
        ("[read] (R EH1 D)", "not a whole pin"),
        ("[read](R EH1 D", "not a whole pin"),
        ("[a]()", "needs a word and its sounds"),
        ("say привет", "cannot read 'привет' as English"),
        ("a " * 25_001, "50,000 characters"),
        ("a" * 200, "longer than 100"),
    ],
    ids=lambda value: value[:12],
)
def test_unreadable_texts_are_named(sentence, cause):
    with pytest.raises(InputError, match=cause):
        languages.parse(sentence)


def test_any_text_gives_words_with_sounds_or_a_clear_error():
    rng = random.Random(0)
    bits = [
        *"$£%-–.,:/'’ &+#°½²é😀ß\u0301\u200d()[]_=¢μ℃ⅣX\ud800",
        *["0", "1", "12", "007", "1999", "st", "am", "s", "km", "a", "I", "in", "May"],
    ]
    for _ in range(3000):
        sentence = "".join(rng.choices(bits, k=rng.randint(1, 7)))
        try:
            words = languages.parse(sentence).words
        except InputError:
            continue
        known = languages.get(languages.language_of(sentence)).phones
        for word in words:
            parts = [part for reading in word.readings for part in reading]
            assert word.text and all(word.readings) and parts and all(parts), sentence
            variants = [phones for part in parts for phones in part]
            assert all(variants), sentence
            assert word.foreign or all(p in known for phones in variants for p in phones), sentence


@pytest.mark.parametrize(
    ("word", "phones"),
    [
        ("those're", "DH OW1 Z ER0"),
        ("kids’ve", "K IH1 D Z AH0 V"),
        ("shouldn't've", "SH UH1 D AH0 N T AH0 V"),
        ("I'd've", "AY1 D AH0 V"),
        ("Tom'll", "T AA1 M AH0 L"),
        ("Anna'd", "AE1 N AH0 D"),
        ("Joe'll", "JH OW1 L"),
        ("car'd", "K AA1 R D"),
        ("daren't", "D EH1 R N T"),
        ("Mr'd", "M IH1 S T ER0 D"),
        ("TV'd", "T IY1 V IY1 D"),
        ("XKCD'll", "EH1 K S K EY1 S IY1 D IY1 L"),
        ("don't", "D OW1 N T"),
    ],
)
def test_a_contraction_is_its_word_and_its_clitics(word, phones):
    (found,) = languages.parse(f"so {word}", "en").words[1:]
    assert (found.text, " ".join(found.phones), found.guessed) == (word, phones, False)


@pytest.mark.parametrize(
    ("code", "texts"),
    [
        ("en", "My friend said 你好 to me.|He said 谢谢|I love 北京烤鸭|1. She can say 再见 too."),
        ("en", "你好 means hello.|He said nǐ hǎo to me|MY FRIEND SAID 你好 TO ME"),
        ("zh", "我用iPhone|Tom和Mary是朋友|我爱 New York City|我喜欢 rock and roll|你好 ni hao"),
        ("en", "He ate 饺子.|I love 北京烤鸭 and 麻婆豆腐.|She said 我不知道你在说什么 to me."),
        ("en", "你好 means hello in Chinese|He said “你好。”|She asked me “你好吗？”"),
        ("zh", "我喜欢 rock and roll。|他说：“I am fine.”"),
        ("zh", "Tom and Mary 是我的朋友。|How are you 是什么意思？|Hello everyone，大家好"),
        ("zh", "我用 Microsoft Word 和 Google Chrome。|我爱 rock and roll|Ta de ma1 ma hao3."),
        ("zh", "apple是苹果，banana是香蕉|tā de iPhone hěn hǎo"),
    ],
)
def test_a_mixed_text_is_in_the_language_of_its_sentence(code, texts):
    assert {text: languages.language_of(text) for text in texts.split("|")} == dict.fromkeys(
        texts.split("|"), code
    )


def test_mandarin_inside_english_is_named_and_can_be_pinned():
    with pytest.raises(InputError, match="cannot read '你好' as English"):
        languages.parse("My friend said 你好 to me.")
    words = languages.parse("My friend said [你好](N IY1 HH AW1) to me.").words
    assert [word.foreign for word in words] == [False] * 6
