"""General American English and standard British English, both in ARPAbet."""

import re
from pathlib import Path

from capt.languages.english import british, dictionary, letters, reader, stress
from capt.languages.language import Language
from capt.languages.phones import PhoneInfo, PhoneSet, read_foreign
from capt.languages.script import Pronunciation

FOLDER = Path(__file__).parent
# The everyday words of up to three letters that can be read as pinyin.
SHORT_WORDS = set(
    "a ace age air ale an are ate aye ban bar bin can car den die din dun eye fan far for fur gun "
    "he hen her lie ma man me men nun one or ore our pa pan par pen pie pin ran run she sir sun "
    "tan tar tie war you".split()
)


class English(Language):
    code, name, phones, accent = "en", "English", dictionary.PHONES, "US"
    aliases = ("eng", "english", "英语", "英文", "英語")
    foreign = read_foreign(FOLDER / "foreign.tsv")
    judges = ("stress",)
    examples = (
        ("th", "I think the weather will be better tomorrow."),
        ("r and l", "The little girl really likes red apples."),
        ("v and w", "We visit the village every winter."),
        ("ship or sheep", "Please sit in this seat and eat a little."),
    )
    rules_folder = FOLDER / "rules"
    accents, transfers = FOLDER / "accents.txt", FOLDER / "transfers.txt"
    confusable = (
        "IY IH EY|IH EH AH|EH AE EY|AE AA AH AY|AA AO OW AW|UW UH OW|ER AH AO|OY AY OW|TH S F T|"
        "DH Z D V|V W F B|L R N W|N NG M|S Z SH|SH CH ZH|JH CH ZH Y|P B F|T D CH|K G HH"
    )
    often_dropped = (*"SZTDLRN" * 3, "AH0", "AH0", "IH0", "IY0", "ER0")
    is_onset, stress_shifts = staticmethod(stress.is_onset), staticmethod(stress.shifts)
    words = staticmethod(reader.words)
    letters, spelt_phones = staticmethod(letters.align), staticmethod(letters.spelt_phones)

    def written(self, phones: Pronunciation, symbols: tuple[str, ...]) -> str:
        return reader.transcription(phones, symbols)

    def outweighs(self, words: list[str]) -> bool:
        """Whether words that may all be another language's, as "she" may, are likelier English."""
        listed = dictionary.read("british.dict.gz")

        def is_english(word: str) -> bool:
            plain = word.lower()
            if len(plain) == 1 or plain in SHORT_WORDS or (len(plain) > 3 and plain in listed):
                return True
            # The main dictionary also has many a Chinese syllable, such as "hao", as a name.
            is_syllable = re.fullmatch("[^aeiou]*[aeiou]+(ng?)?|er", plain)
            return bool(dictionary.lookup(plain)) and (word[0].isupper() or not is_syllable)

        return all(map(is_english, words))


class British(English):
    """It shares the American model. Where one phone is two British sounds, the IPA tells which."""

    accent, phones = "GB", PhoneSet.read(FOLDER / "british-phones.tsv")
    words, is_onset = staticmethod(british.words), staticmethod(stress.is_british_onset)
    foreign = read_foreign(FOLDER / "foreign.tsv", ER="Say only the vowel, with no r after it.")
    _LOT = PhoneInfo("AA", "ɒ", "vowel", "lot", "no_glide open rear rounded short")

    @property
    def tag(self) -> str:
        return f"{self.code}-{self.accent}"

    def heard_ipa(self, sound: str) -> str:
        """British dictionaries write their r with the symbol of a trill."""
        return "ɹ" if sound == "R" else super().heard_ipa(sound)

    def info(self, phone: str, ipa: str | None = None) -> PhoneInfo:
        if ipa == self._LOT.ipa:
            return self._LOT
        return self.phones.info("AH" if ipa == "ə" else phone)
