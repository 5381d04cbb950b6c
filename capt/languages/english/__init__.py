"""General American English, in ARPAbet."""

from pathlib import Path

from capt.languages.english import letters, reader, stress
from capt.languages.english.dictionary import PHONES
from capt.languages.language import Language


class English(Language):
    code, name, phones = "en", "English", PHONES
    aliases = ("eng", "english", "英语", "英文", "英語")
    judges = ("stress",)
    examples = (
        ("th", "I think the weather will be better tomorrow."),
        ("r and l", "The little girl really likes red apples."),
        ("v and w", "We visit the village every winter."),
        ("ship or sheep", "Please sit in this seat and eat a little."),
    )
    rules_folder = Path(__file__).parent / "rules"
    accents = Path(__file__).parent / "accents.txt"
    confusable = (
        "IY IH EY|IH EH AH|EH AE EY|AE AA AH AY|AA AO OW AW|UW UH OW|ER AH AO|OY AY OW|TH S F T|"
        "DH Z D V|V W F B|L R N W|N NG M|S Z SH|SH CH ZH|JH CH ZH Y|P B F|T D CH|K G HH"
    )
    often_dropped = (*"SZTDLRN" * 3, "AH0", "AH0", "IH0", "IY0", "ER0")
    is_onset, stress_shifts = staticmethod(stress.is_onset), staticmethod(stress.shifts)
    words = staticmethod(reader.words)
    letters, spelt_phones = staticmethod(letters.align), staticmethod(letters.spelt_phones)
