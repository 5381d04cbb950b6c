"""A text as a British reader says it: the American reading, word by word in British sounds."""

import re
from dataclasses import replace

from capt.languages.english import british_sounds, dictionary, heteronyms, numbers, reader
from capt.languages.script import Part, Pronunciation, Sense, Word

Heard = dict[Pronunciation, tuple[str, ...]]  # variants, each with the IPA of its phones
_LINKS = "(?:[əɚ]|[ɑɔɜɛ]ː)$"  # after these, an r may lead into a vowel


def words(text: str) -> tuple[Word, ...]:
    tokens = reader.tokens(text, _preferred)
    following = [token.word.phones for token in tokens[1:]] + [()]
    return tuple(map(_word, tokens, following[: len(tokens)]))


def _preferred(word: str, phrases: list[str]) -> list[str]:
    """The day comes before the month, and "and" after a hundred."""
    if date := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d\d|\d{4})", word):
        phrases = numbers.date(int(date[3]), int(date[1]), date[4]) or phrases
    elif fraction := re.fullmatch(r"(\d+)/(\d+)", word):
        first, second = map(int, fraction.groups())
        amounts = [x for x in phrases if x not in numbers.date(first, second, "")]
        return amounts + numbers.date(second, first, "")
    if re.search(r"\d", word) and re.search("hundred|thousand", "".join(phrases[:1])):
        plain = phrases[0]
        return sorted(phrases, key=lambda x: x == plain or x.replace(" and ", " ") != plain)
    return sorted(phrases, key=lambda x: not re.match(r"the \w+( \w+)? of\b", x))


def _word(token: reader.Token, following: Pronunciation) -> Word:
    word = token.word
    if not token.spellings:  # pinned
        return word
    readings, symbols = [], Heard()
    for reading, spellings in zip(word.readings, token.spellings, strict=True):
        nexts = [part[0] for part in reading[1:]] + [() if word.before_break else following]
        parts = [_heard(*three) for three in zip(spellings, reading, nexts, strict=True)]
        readings.append(tuple(map(tuple, parts)))
        symbols = {phones: ipa for part in parts for phones, ipa in part.items()} | symbols
    senses = tuple(_sense(token.spellings[0][0], sense) for sense in word.senses)
    is_listed = all(map(british_sounds.listed, token.spellings[0], word.readings[0]))
    guessed = word.guessed and not is_listed
    changed = replace(word, readings=tuple(dict.fromkeys(readings)), symbols=tuple(symbols.items()))
    return replace(changed, senses=senses, guessed=guessed, regional=_regional(word, changed))


def _regional(american: Word, british: Word) -> tuple[tuple[str, str], ...]:
    """Scotland, Ireland and the south-west say every r, and the north has "cat" in "bath"."""
    theirs, ours = (" ".join(word.phones) for word in (american, british))
    is_bath = re.search(r"AE\d (F|TH|DH|S|[MN] [^AEIOU])", theirs) and "AA" in ours
    has_r = re.search(r"R\d?($| [^AEIOU])", theirs)
    rhotic = ("", "R"), ("AH", "R"), ("AH", "ER")
    return (*rhotic * bool(has_r), *[("AA", "AE")] * bool(is_bath))


def _heard(spelling: str, americans: Part, following: Pronunciation = ()) -> Heard:
    forms = _forms(spelling, americans)
    if following and dictionary.PHONES.is_vowel(following[0]):
        linked = [form + "ɹ" for form in forms if re.search(_LINKS, form)]
        forms = linked + forms if re.search("re?$", spelling) else forms + linked
    found = Heard()
    for form in forms:
        found |= {x: ipa for x, ipa in british_sounds.heard(form).items() if x not in found}
    return found


def _forms(spelling: str, americans: Part) -> list[str]:
    """Of a word with two readings, those of the readings that these variants are of."""
    if not (readings := heteronyms.readings(spelling)):
        return british_sounds.forms(spelling, americans)

    def phones(form: str) -> Pronunciation:
        return next(iter(british_sounds.heard(form)))

    by_rule = [[british_sounds.from_american(spelling, x) for x in own] for own in readings]
    marks = [tuple(map(phones, own)) for own in by_rule]
    every = british_sounds.forms(spelling, tuple(x for own in readings for x in own))
    meant = dict.fromkeys(at for x in americans for at, own in enumerate(readings) if x in own)
    each = (
        [x for x in every if heteronyms.nearest(phones(x), marks)[at]] or by_rule[at]
        for at in meant
    )
    return [form for own in each for form in own] or every


def _sense(spelling: str, sense: Sense) -> Sense:
    heard = _heard(spelling, sense.variants)
    shown = reader.transcription(*next(iter(heard.items())))
    return replace(sense, shown=shown, variants=tuple(heard))
