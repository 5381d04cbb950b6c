"""Each language's phones, with IPA. No two languages share a name, so a name tells its column."""

from capt.languages.script import bare

SILENCE = 0  # its emission column
Phones = tuple[str, ...]  # an inventory: the names of a model's columns


def table(pairs: str) -> dict[str, str]:
    return dict(pair.split("=") for pair in pairs.split())


VOWELS = table("AA=ɑ AE=æ AH=ʌ AO=ɔ AW=aʊ AY=aɪ EH=ɛ ER=ɝ EY=eɪ IH=ɪ IY=i OW=oʊ OY=ɔɪ UH=ʊ UW=u")
CONSONANTS = table(
    "B=b CH=tʃ D=d DH=ð F=f G=ɡ HH=h JH=dʒ K=k L=l M=m N=n NG=ŋ P=p R=ɹ S=s SH=ʃ T=t TH=θ "
    "V=v W=w Y=j Z=z ZH=ʒ"
)
# -i is the buzzed vowel of zi and zhi, and -r the r-colouring of erhua.
FINALS = table(
    "a=a o=wo e=ɤ ai=ai ei=ei ao=au ou=ou an=an en=ən ang=aŋ eng=əŋ ong=ʊŋ er=aɚ -i=ɨ -r=ɚ "
    "i=i ia=ja ie=jɛ iao=jau iu=jou ian=jɛn in=in iang=jaŋ ing=iŋ iong=jʊŋ "
    "u=u ua=wa uo=wo uai=wai ui=wei uan=wan un=wən uang=waŋ v=y ve=ɥɛ van=ɥɛn vn=yn"
)
INITIALS = table(
    "b=p p=pʰ m=m f=f d=t t=tʰ n=n l=l g=k k=kʰ h=x j=tɕ q=tɕʰ x=ɕ zh=ʈʂ ch=ʈʂʰ sh=ʂ r=ʐ "
    "z=ts c=tsʰ s=s y=j w=w"
)
ENGLISH: Phones = ("SIL", *VOWELS, *CONSONANTS)
MANDARIN: Phones = ("SIL", *FINALS, *INITIALS)
INVENTORIES = {"en": ENGLISH, "zh": MANDARIN}
COLUMN = {phone: column for own in INVENTORIES.values() for column, phone in enumerate(own)}
COLUMN |= {vowel + stress: COLUMN[vowel] for vowel in VOWELS for stress in "012"}
UNKNOWN = "?"  # a sound that is none of the model's: said wrongly, or in another language
_IPA = VOWELS | CONSONANTS | FINALS | INITIALS | {"AH0": "ə", "ER0": "ɚ"}


def ipa(phone: str) -> str:
    return _IPA.get(phone) or _IPA[bare(phone)]


def is_vowel(phone: str) -> bool:
    """Whether it is the core of a syllable."""
    return bare(phone) in VOWELS or (phone in FINALS and phone != "-r")
