"""A word's sounds in standard British English, and as the phones that the model hears.

A form is written as in misaki's dictionary: IPA with a mark before each stressed vowel, and with
A I Y Q W for eɪ aɪ ɔɪ əʊ aʊ. Here ɚ is an ə that is spelt with r.
"""

import re
from functools import cache, lru_cache
from itertools import islice, product

from rapidfuzz.distance import Levenshtein

from capt.languages.english import dictionary, letters
from capt.languages.phones import read_tsv
from capt.languages.script import Pronunciation, bare, table

MOST = 8  # ways for the model to hear one form
VOWELS = "aɑɒɔəᵊɚɛɜɪiʊuʌAIYQW"
_FROM_AMERICAN = table(
    "AA=ɑː AE=a AH=ʌ AO=ɔː AW=W AY=I EH=ɛ ER=ɜː EY=A IH=ɪ IY=iː OW=Q OY=Y UH=ʊ UW=uː "
    "CH=ʧ DH=ð G=ɡ HH=h JH=ʤ NG=ŋ R=ɹ SH=ʃ TH=θ Y=j ZH=ʒ AH0=ə ER0=ɚ IY0=i"
)
_BEFORE_R = table("ɪ=ɪə iː=ɪə i=ɪə ɛ=ɛː A=ɛː ʊ=ʊə uː=ʊə Q=ɔː I=Iɚ W=Wɚ ə=ɚ")
# Each sound as the model's phones. It learned American ones, so some may be heard in two ways.
_HEARD = {sound: bare(phone) for phone, sound in _FROM_AMERICAN.items()} | table(
    "ɒ=AA,AO ᵊ=AH ɚ=AH,ER ɪə=IH+AH,IY+AH,IH+ER ɛː=EH+AH,EH+ER,EH ʊə=UH+AH,UH+ER əɹ=AH+R,ER"
)
_IPA = table("a=æ ɛ=e A=eɪ I=aɪ Y=ɔɪ Q=əʊ W=aʊ ᵊ=ə ɚ=ə ɹ=r ʧ=tʃ ʤ=dʒ ɛː=eə əɹ=ər")
# Changes that standard speakers make freely.
_FREE = (
    ("tj", "ʧ"),
    ("dj", "ʤ"),
    ("(?<=[ˈˌ])ʊə", "ɔː"),  # sure
    ("(?<=.{4}[^ˈɹ])ˌ?[ɛə]ɹ[iɪ](?=z?$)", "ɹi"),  # ordinary
    ("(?<=ɹ)ɪ(?=[dz]$)", "i"),  # married
    ("(?<=[nl])ɪə", "jə"),  # Australia
    (f"(?<![ˈˌ])ʊ(?=[ˈˌ][{VOWELS}])", "uː"),  # situation
)
_ENDINGS = table("ing=ɪŋ er=ɚ est=ɪst ly=li y=i ness=nəs less=ləs ful=fᵊl ment=mənt")


def from_american(word: str, phones: Pronunciation) -> str:
    """By rule. None can tell "bath" from "maths", so only listed words have the vowel of "bath"."""
    spans = letters.align(word, phones) or [(0, 0)] * len(phones)
    form = ""
    for at, (phone, (start, end)) in enumerate(zip(phones, spans, strict=True)):
        sound = _FROM_AMERICAN.get(phone) or _FROM_AMERICAN.get(bare(phone), phone.lower())
        spelt, after = word[start:], [bare(phone) for phone in phones[at + 1 : at + 3]]
        is_open = [dictionary.PHONES.is_vowel(phone) for phone in after] + [False, False]
        if sound in ("ɑː", "ɔː"):
            sound = _back_vowel(sound, word[:start], spelt, after[:1] == ["R"] and not is_open[1])
        elif sound in ("ɜː", "ɚ") and is_open[0]:
            is_hurry = re.match("urr(?!ing|ed)|our", spelt)
            sound = "əɹ" if sound == "ɚ" else "ʌɹ" if is_hurry else "ɜːɹ"
        elif sound == "uː" and re.match("u|e[uw]", word[start:end]) and re.search("[tdnθ]$", form):
            form += "j"
        form += {"1": "ˈ", "2": "ˌ"}.get(phone[-1], "") + sound
    silent_r = rf"(.ː|.)ɹ(?![ˈˌ]?[{VOWELS}])"
    return re.sub(silent_r, lambda vowel: _BEFORE_R.get(vowel[1], vowel[1]), form)


def _back_vowel(sound: str, before: str, spelt: str, is_before_r: bool) -> str:
    """Americans say "lot" with the vowel of "father", and "cloth" with that of "saw"."""
    if is_before_r or re.match("or[^r]|oa|oo|ou[rg]", spelt):
        return sound if is_before_r else "ɔː"
    if re.match("a[uwl](?!m)", spelt):
        return "ɔː"
    is_short = spelt.startswith("o") or re.search("(wh?|qu)$", before)
    return "ɒ" if is_short else sound


@lru_cache(50_000)
def forms(word: str, americans: tuple[Pronunciation, ...]) -> list[str]:
    """The usual one first. A word that is not listed has the American variants, by rule."""
    by_rule = [from_american(word, phones) for phones in americans]
    found = [_with_r_marked(form, by_rule) for form in listed(word, americans)]
    weak = [form for form in by_rule if "ˈ" not in form]
    found = found + [x for x in by_rule if _is_among(x, found)] + weak if found else by_rule
    if by_rule[0] in weak:  # as "a" is
        found = [by_rule[0], *found]
    found += [re.sub(pattern, change, form) for pattern, change in _FREE for form in found]
    return list(dict.fromkeys(found))


def _is_among(form: str, others: list[str]) -> bool:
    """Weak vowels may differ; and so may a stress, if there are two main ones as in "thirteen"."""
    slack = int(form.count("ˈ") > 1)
    return any(Levenshtein.distance(*map(_outline, (form, x))) <= slack for x in others)


def _with_stress(form: str) -> str:
    """The dictionary gives small words no main stress."""
    if "ˈ" in form or re.fullmatch(f"[^{VOWELS}]*ə[^{VOWELS}]*", form):
        return form
    return re.sub("ˌ" if "ˌ" in form else f"(?=[{VOWELS}])", "ˈ", form, count=1)


def _outline(form: str) -> str:
    form = form.replace("tj", "ʧ").replace("dj", "ʤ").replace("ˈʊə", "ˈɔː")
    return re.sub("(?<!ˈ)(?:[əᵊɚɪʊ]|i(?!ː))", "", form).replace("ˌ", "")


def _with_r_marked(form: str, by_rule: list[str]) -> str:
    plain = form.replace("ᵊ", "ə")
    other = min(by_rule, key=lambda x: Levenshtein.distance(x, plain))
    changes = (x for x in Levenshtein.editops(plain, other) if x.tag == "replace")
    places = {x.src_pos for x in changes if plain[x.src_pos] + other[x.dest_pos] == "əɚ"}
    return "".join("ɚ" if at in places else sound for at, sound in enumerate(form))


def listed(word: str, americans: tuple[Pronunciation, ...]) -> list[str]:
    """From the dictionary. It has few inflected forms, so those are made from a listed stem
    that Americans also hear in the word: "flowers" is from "flower", and not from "flow".
    """
    if found := _entries(word):
        usual = _outline(from_american(word, americans[0])) if americans else ""
        found.sort(key=lambda form: Levenshtein.distance(_outline(form), usual))
        return found + _table("also").get(word, [])
    for ending in filter(word.endswith, ("'s", "s'", "s", "es", "ed", *_ENDINGS)):
        cut = word.removesuffix(ending)
        stems = [cut + "e"] * (ending[0] in "eiy") + [cut]
        for stem in (*stems, re.sub(r"(.)\1$", r"\1", cut), re.sub("i$", "y", cut)):
            is_plural = ending == "s" and stem in dictionary.entries() and len(stem) > 3
            if (is_plural or _is_stem(stem, americans)) and (
                found := listed(stem, _american(stem))
            ):
                return [_inflected(stem, form, ending) for form in found]
    return []


def _is_stem(stem: str, americans: tuple[Pronunciation, ...]) -> bool:
    def plain(phones: Pronunciation) -> str:
        return re.sub(r"(AH|IH|IY)0", "AH0", " ".join(phones)).replace("2", "0") + " "

    pairs = product(_american(stem), americans)
    return any(
        len(own) < len(whole) and plain(whole).startswith(plain(own)) for own, whole in pairs
    )


def _american(word: str) -> tuple[Pronunciation, ...]:
    return dictionary.lookup(word) or dictionary.rare(word)


def _inflected(stem: str, form: str, ending: str) -> str:
    if ending in _ENDINGS:
        return form + "ɹ" * bool(ending[0] in "eiy" and re.search("re?$", stem)) + _ENDINGS[ending]
    if ending == "ed":
        return form + ("ɪd" if form[-1] in "td" else "t" if form[-1] in "pkfθsʃʧ" else "d")
    return form + ("ɪz" if form[-1] in "szʃʒʧʤ" else "s" if form[-1] in "ptkfθ" else "z")


def _entries(word: str) -> list[str]:
    entries = dictionary.read("british.dict.gz")
    found = entries.get(word) or entries.get(word.capitalize(), "")
    return [*_table("only").get(word, ())] or [_with_stress(x) for x in found.split(",") if x]


@cache
def _table(kind: str) -> dict[str, list[str]]:
    """Forms that are `also` right, or the `only` right ones where the dictionary errs."""
    rows = read_tsv(dictionary.FOLDER / "data" / "british-forms.tsv")
    return {word: forms.split(",") for word, own, forms in rows if own == kind}


@lru_cache(50_000)
def heard(form: str) -> dict[Pronunciation, tuple[str, ...]]:
    """Each way that the model may hear a form, with the IPA of each of its phones."""
    sounds = re.findall(rf"([ˈˌ]?)([əɚ]ɹ(?=[ˈˌ]?[{VOWELS}])|ɪə|ʊə|.ː|.)", form)
    each = [
        _ways(sound.replace("ɚɹ", "əɹ"), {"ˈ": "1", "ˌ": "2"}.get(mark, "0"))
        for mark, sound in sounds
    ]
    ways = sorted(
        islice(product(*map(enumerate, each)), 8 * MOST), key=lambda way: sum(n for n, _ in way)
    )
    pairs = ([pair for _, own in way for pair in own] for way in ways[:MOST])
    return {tuple(phone for phone, _ in way): tuple(ipa for _, ipa in way) for way in pairs}


def _ways(sound: str, stress: str) -> list[list[tuple[str, str]]]:
    """Of two vowels in one syllable, the second has the stress digit, as in `D IH AH1`."""
    ipa, found = _IPA.get(sound, sound), []
    for way in _HEARD.get(sound, sound.upper()).split(","):
        phones = way.split("+")
        if vowels := [at for at, phone in enumerate(phones) if dictionary.PHONES.is_vowel(phone)]:
            phones[vowels[-1]] += stress
        found.append(list(zip(phones, ipa if len(phones) > 1 else [ipa], strict=True)))
    return found
