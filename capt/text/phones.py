"""The English phones: ARPAbet, with IPA."""

from capt.text.script import bare

SILENCE = 0  # its emission column


def _table(pairs: str) -> dict[str, str]:
    return dict(pair.split("=") for pair in pairs.split())


VOWELS = _table("AA=ɑ AE=æ AH=ʌ AO=ɔ AW=aʊ AY=aɪ EH=ɛ ER=ɝ EY=eɪ IH=ɪ IY=i OW=oʊ OY=ɔɪ UH=ʊ UW=u")
CONSONANTS = _table(
    "B=b CH=tʃ D=d DH=ð F=f G=ɡ HH=h JH=dʒ K=k L=l M=m N=n NG=ŋ P=p R=ɹ S=s SH=ʃ T=t TH=θ "
    "V=v W=w Y=j Z=z ZH=ʒ"
)
PHONES = ("SIL", *VOWELS, *CONSONANTS)
COLUMN = {phone: column for column, phone in enumerate(PHONES)}
COLUMN |= {vowel + stress: COLUMN[vowel] for vowel in VOWELS for stress in "012"}
_IPA = VOWELS | CONSONANTS | {"AH0": "ə", "ER0": "ɚ"}


def ipa(phone: str) -> str:
    return _IPA.get(phone) or _IPA[bare(phone)]


def is_vowel(phone: str) -> bool:
    return bare(phone) in VOWELS
