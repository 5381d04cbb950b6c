"""Where English syllables begin, and where natives move a word's stress."""

from capt.languages.english import dictionary
from capt.languages.script import Pronunciation

_CLUSTERS = "P+R P+L P+Y B+R B+L B+Y T+R T+W D+R D+W K+R K+L K+W K+Y G+R G+L G+W G+Y F+R F+L F+Y "
_CLUSTERS += "TH+R SH+R HH+W HH+Y M+Y V+Y S+P S+T S+K S+W S+P+R S+P+L S+P+Y S+T+R S+K+R S+K+W S+K+Y"
ONSETS = {tuple(cluster.split("+")) for cluster in _CLUSTERS.split()}
ONSETS |= {(phone,) for phone in dictionary.PHONES.consonants if phone != "NG"}
REDUCED = ("AH0", "IH0", "IY0", "ER0", "UH0")


def is_onset(phones: Pronunciation) -> bool:
    return phones in ONSETS


def is_british_onset(phones: Pronunciation) -> bool:
    """Also those of "new", "duty" and "student"."""
    return is_onset(phones) or (phones[-1:] == ("Y",) and is_onset(phones[:-1]))


def shifts(word: str, phones: Pronunciation, vowels: list[str], following: str) -> list[int]:
    """The rhythm rule: before a word that is stressed early, a strong syllable may take the stress
    from a later one, as in "AFternoon tea" and "CHInese food".

    The dictionary marks many a strong syllable 0. A pin that does so is taken at its word.
    """
    digits = "".join(vowel[-1] for vowel in vowels)
    if "1" not in following[:2] or "1" not in digits:
        return []
    is_listed = digits.endswith("1") and phones in dictionary.lookup(word.lower())
    earlier = enumerate(vowels[: digits.index("1")])
    return [at for at, vowel in earlier if vowel[-1] == "2" or (is_listed and vowel not in REDUCED)]


def marked(phones: Pronunciation, symbols: tuple[str, ...]) -> str:
    """The phones' symbols, with a mark before the stressed syllable if there are several."""
    vowels = [at for at, phone in enumerate(phones) if phone[-1].isdigit()]
    main = next((at for at in vowels if phones[at][-1] == "1"), None)
    if main is None or len(vowels) < 2:
        return "".join(symbols)
    first = max((at + 1 for at in vowels if at < main), default=0)
    vowel = main - (main > first and dictionary.PHONES.is_vowel(phones[main - 1]))
    onsets = (at for at in range(first, vowel) if not at or is_british_onset(phones[at:vowel]))
    start = next(onsets, vowel)
    return "".join([*symbols[:start], "ˈ", *symbols[start:]])
