"""Write the two dictionaries in capt/languages/english/data that come from misaki's.

pip download --no-deps misaki==0.9.4
python scripts/make_dictionaries.py misaki-0.9.4-py3-none-any.whl
"""

import gzip
import json
import re
import sys
from zipfile import ZipFile

from capt.languages.english import british_sounds, dictionary
from capt.languages.script import table

VOWELS = table(
    "ɑ=AA æ=AE ʌ=AH ə=AH ᵊ=AH ɔ=AO W=AW I=AY ɛ=EH ɜ=ER A=EY ɪ=IH ᵻ=IH i=IY O=OW Y=OY ʊ=UH u=UW"
)
CONSONANTS = table("ʧ=CH ð=DH ɡ=G h=HH ʤ=JH ŋ=NG ɹ=R ʃ=SH θ=TH j=Y ʒ=ZH ɾ=T ʔ=T")
STRESSES = {"ˈ": "1", "ˌ": "2", "": "0"}


def arpabet(sounds: str) -> str:
    """From misaki's American symbols. Its flap is a T or a D; most are spelt t."""
    found = re.findall("([ˈˌ]?)(.)", re.sub("[ɜə]ɹ", "ɜ", sounds))
    return " ".join(
        VOWELS[x] + STRESSES[mark] if x in VOWELS else CONSONANTS.get(x, x.upper())
        for mark, x in found
    )


def tidied(form: str) -> str:
    """A British form with one symbol for the vowel of "bird", and a vowel in every syllable."""
    syllabic = rf"(?<=[ʃʒʧʤvzsftdkɡpb])(?=[ln](?![ˈˌj{british_sounds.VOWELS}]))"
    return re.sub(syllabic, "ᵊ", form.replace("əː", "ɜː"))


def entries(wheel: ZipFile, name: str) -> dict[str, list[str]]:
    """Each word's forms. A word with a capital is kept so, and only if it has no other entry."""
    gold = json.loads(wheel.read(f"misaki/data/{name}_gold.json"))
    words = (word for word in sorted(gold) if re.fullmatch("[A-Za-z][a-z']+", word))
    kept = {word: gold[word] for word in words if word.islower() or word.lower() not in gold}
    each = {word: x.values() if isinstance(x, dict) else [x] for word, x in kept.items()}
    return {word: [*dict.fromkeys(filter(None, forms))] for word, forms in each.items()}


def write(name: str, forms: dict[str, list[str]]) -> None:
    text = "".join(f"{word} {','.join(own)}\n" for word, own in forms.items() if own)
    (dictionary.FOLDER / "data" / name).write_bytes(gzip.compress(text.encode(), mtime=0))


def main() -> None:
    with ZipFile(sys.argv[1]) as wheel:
        american, british = entries(wheel, "us"), entries(wheel, "gb")
        licence = next(name for name in wheel.namelist() if name.endswith("LICENSE"))
        (dictionary.FOLDER / "data" / "misaki.LICENSE").write_bytes(wheel.read(licence))
    lacking = {w.lower(): x for w, x in american.items() if w.lower() not in dictionary.entries()}
    write("more.dict.gz", {word: [*map(arpabet, forms)] for word, forms in lacking.items()})
    real = {w: x for w, x in british.items() if not re.search("[ɑɔɜu](?!ː)", "".join(x))}  # not ahh
    write("british.dict.gz", {word: [*map(tidied, forms)] for word, forms in real.items()})


if __name__ == "__main__":
    main()
