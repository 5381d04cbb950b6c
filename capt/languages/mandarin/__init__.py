"""Standard Mandarin. Its phones are pinyin's initials and finals, and its tones are digits."""

from collections.abc import Sequence
from pathlib import Path

from capt.languages.language import Language
from capt.languages.mandarin import hanzi, pinyin, reader
from capt.languages.script import Word

TONES = {  # what each sounds like, and how to make it
    "1": ("high and level", "Start high and stay there, as if holding a sung note."),
    "2": ("rising", "Start in the middle of your voice and rise, as in a surprised “What?”"),
    "3": ("low", "Go to the bottom of your voice. Rise again only before a pause."),
    "4": ("falling", "Start at the top of your voice and fall fast, as in a firm “No!”"),
    "5": ("light and short", "Say it short and light, leaning on the syllable before."),
}


class Mandarin(Language):
    code, name, phones = "zh", "Mandarin", pinyin.PHONES
    aliases = tuple("zho chi cmn cn chinese mandarin putonghua pinyin".split())
    aliases += tuple("中文 汉语 漢語 普通话 普通話 华语 華語 国语 國語".split())
    unit, judges = "syllable", ("tones",)
    not_written = "[A-Za-z]"
    brackets, separator = "", " "
    phone_seconds = 0.125
    examples = (
        ("你好", "你好，很高兴认识你。"),
        ("四 and 十", "四是四，十是十。"),
        ("买 and 卖", "我想买一本书。"),
    )
    accents = Path(__file__).parent / "accents.txt"
    confusable = (
        "b p|d t|g k h|f h|l n r|m n|j q x|zh ch sh r|z c s|zh z j|ch c q|sh s x|y w r|i v u -i|"
        "an ang ai a|en eng e ei|in ing i|ian iang ie|uan uang uai|ou uo ao e|ong eng un|ve ie van"
    )
    words, claims = staticmethod(reader.words), staticmethod(reader.is_mandarin)
    worded, possible_words = staticmethod(reader.words), staticmethod(reader.toneless_words)

    def write(self, word: Word) -> str | None:
        usual = word.syllables[0]
        is_usual = word.phones in usual.variants
        base = usual.base if is_usual else pinyin.real_syllables().get(word.phones)
        return base and ("[{0}]({0})".format(f"{base}{usual.spoken[0]}") if usual.spoken else base)

    def joined(self, transcripts: Sequence[str]) -> str:
        """Whisper writes either script, as it pleases."""
        return hanzi.simplified(super().joined(transcripts))

    def symbol(self, phone: str, ipa: str | None = None) -> str:
        return phone.replace("v", "ü")

    def quoted(self, phone: str, ipa: str | None = None) -> str:
        if phone not in TONES:
            return f"“{self.symbol(phone)}”"
        return f"{'the neutral tone' if phone == '5' else f'tone {phone}'} ({TONES[phone][0]})"

    def piece(self, before: str, phone: str) -> str:
        return self.symbol(pinyin.syllable_ending(before, phone))

    def advice(self, phone: str, heard: str | None = None, ipa: str | None = None) -> str:
        return TONES[phone][1] if phone in TONES else super().advice(phone, heard)
