"""A written English word to the phrases that it may be read as. `b.` stands for the letter B."""

import re

from capt.languages.english import capitals, dictionary, numbers
from capt.languages.english.capitals import letters
from capt.languages.english.numbers import AMOUNT, CURRENCIES, MONTHS, joined
from capt.languages.phones import read_tsv


def _short_forms(kind: str) -> dict[str, list[str]]:
    rows = read_tsv(dictionary.FOLDER / "data" / "short-forms.tsv")
    return {written: said.split(", ") for written, its_kind, said in rows if its_kind == kind}


SYMBOLS, ABBREVIATIONS = _short_forms("symbol"), _short_forms("abbreviation")
WITH_A_DOT = _short_forms("with a dot")  # ordinary words without it
UNITS = _short_forms("unit")  # after a number

SCALES = {"k": "thousand", "m": "million", "b": "billion", "bn": "billion"}
MONEY = rf"([{''.join(CURRENCIES)}])({AMOUNT})"
_PIECE = (
    rf"(?:{MONEY})(?:(?:k|m|bn?)\b)?"
    r"|\d+(?:st|nd|rd|th)\b|\d*0'?s\b"
    r"|\d\d?\.[0-5]\d(?=[ap]m)|\d+(?:[.,:/]\d+)*"
    r"|(?<=\d)[a-z]+(?:-squared|-cubed|[23]$)?/(?:[hsl]|hr|min|kg|km|ml)\b"
    r"|(?<=\d)(?:[ckm]?m|ft|in|mi|yd)(?:-squared|-cubed|[23]$)"
    r"|[a-z]+(?:'[a-z]+)*|[^-–',:]"
)
_AFTER_INCHES = ("long", "wide", "tall", "high", "deep", "thick", "x", "by")
DAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


def phrases(word: str, before: str = "", after: str = "", dotted: bool = False) -> list[str]:
    """`word` and its neighbours are in lower case; `dotted` says that a full stop follows."""
    found = _in_context(word, before, after, dotted) + _alone(word, dotted)
    return list(dict.fromkeys(found))[: numbers.MOST]


def _is_month(word: str) -> bool:
    return len(word) >= 3 and any(word in (month, month[:3], "sept") for month in MONTHS)


def _in_context(word: str, before: str, after: str, dotted: bool) -> list[str]:
    if re.match(MONEY, word) and after in numbers.SCALES:  # "$5 million": the dollars come last
        return _alone(word.replace(word[0], ""), False)
    if word in numbers.SCALES and (amount := re.match(MONEY, before)):
        return joined([word], [*CURRENCIES[amount[1]][1::-1], ""])
    if day := re.fullmatch(r"([012]?\d|3[01])(?:st|nd|rd|th)?", word):
        if _is_month(before):
            return joined(["", "the"], numbers.ordinal(int(day[1])))
        if _is_month(after):
            return joined(["", "the"], numbers.ordinal(int(day[1])), ["of", ""])
    if (days := re.fullmatch(r"(\d\d?)[-–](\d\d?)", word)) and _is_month(before):
        first, last = (numbers.ordinal(int(day)) for day in days.groups())
        return joined(["", "the"], first, ["to", "through"], ["", "the"], last)
    time = re.fullmatch(r"([01]?\d)\.([0-5]\d)", word)
    if time and after in ("am", "pm", "a.m", "p.m"):
        return numbers.clock(int(time[1]), int(time[2]))
    if word == "/" and any(char.isdigit() for char in before):
        return ["per", "a", "an"]
    if before[-1:].isdigit():
        if word in ("am", "pm"):
            return [letters(word)]
        if word == "in":  # which is far oftener no unit
            return _units(word, before) * (dotted or after in _AFTER_INCHES)
        if units := _units(word, before):
            return units
        if word == "x":
            return ["times", "by"]
        if re.fullmatch(r"[1-3]/[2-8]", word):
            return joined(["and"], _alone(word, False)[:4])
    if before in ("sq", "cu") and word in UNITS:
        return _units(word, "")
    if before == "°" and word in ("c", "f"):
        return ["celsius", "centigrade", ""] if word == "c" else ["fahrenheit", ""]
    if word == "no" and dotted and after[:1].isdigit():
        return ["number"]
    return []


def _units(unit: str, count: str) -> list[str]:
    """`km`, `m-squared` or `m/s`, after a number; none if the word is no unit."""
    unit, _, per = unit.partition("/")
    power = re.fullmatch(r"([a-z]+?)(?:-(squared|cubed)|([23]))?", unit)
    if not power or power[1] not in UNITS or (per and not _units(per, "1")):
        return []
    names = []
    for name in UNITS[power[1]]:
        one, _, many = name.partition("/")
        names += [one] if count == "1" else [many or one + "s" * (one not in numbers.SCALES), one]
    if power[2] or power[3]:
        is_area = unit[-1] == "2" or power[2] == "squared"
        before, after = ("square", "squared") if is_area else ("cubic", "cubed")
        names = joined([before], names[:2]) + joined(names[:2], [after])
    each = "second" if per == "s" else "".join(_units(per, "1")[:1]) if per else ""
    return joined(names[:4], ["per", "an" if each == "hour" else "a"], [each]) if per else names


def _alone(word: str, dotted: bool) -> list[str]:
    if word in SYMBOLS:
        return SYMBOLS[word]
    if re.fullmatch(r"[a-z](?:\.[a-z])+\.?'s", word):
        return [letters(word[:-2]) + "'s"]
    known = [word] if dictionary.lookup(word) else []
    if word in ABBREVIATIONS:
        return ABBREVIATIONS[word] + ([letters(word)] if "." in word or word == "mph" else known)
    if re.fullmatch(r"[a-z]+(?:'[a-z]+)*'?|'[a-z]+", word):
        abbreviations = WITH_A_DOT.get(word, []) if dotted else []
        is_unit = len(word) > 2 and not known and word in UNITS
        return ([*_units(word, ""), letters(word)] if is_unit else [word]) + abbreviations
    if re.fullmatch(r"[a-z](?:\.[a-z])+", word):
        return [letters(word)]
    units = _units(word, "") if re.search("/|squared|cubed", word) else []
    return _numeric(word) or known + units + _span(word) + _piecewise(word)


def _numeric(word: str) -> list[str]:
    """The readings of a word that is one numeric expression; otherwise none."""
    if re.fullmatch(AMOUNT, word):
        return numbers.number(word)
    if m := re.fullmatch(r"-(.+)", word):
        return joined(["minus", "negative"], _alone(m[1], False))
    if m := re.fullmatch(rf"{MONEY}(k|m|bn?)?", word):
        if m[3]:
            scale, currency = [SCALES[m[3]], letters(m[3])], [CURRENCIES[m[1]][1], ""]
            return joined(numbers.number(m[2]), scale, currency)
        return numbers.money(m[1], m[2])
    if m := re.fullmatch(rf"({AMOUNT})([{''.join(CURRENCIES)}])", word):
        return numbers.money(m[2], m[1])
    if m := re.fullmatch(r"(\d{1,9}|\d{1,3}(?:,\d{3}){1,3})(?:st|nd|rd|th)", word):
        return numbers.ordinal(int(m[1].replace(",", "")))
    if m := re.fullmatch(r"'?(\d{1,4}0)'?s", word):
        return numbers.plural(m[1]) + joined(numbers.number(m[1])[:1], ["seconds"])
    if m := re.fullmatch(r"([01]?\d|2[0-4]):([0-5]\d)", word):
        return numbers.clock(int(m[1]), int(m[2]))
    if m := re.fullmatch(r"(\d{4})[-/](\d\d)[-/](\d\d)", word):
        return numbers.date(int(m[2]), int(m[3]), m[1])
    if m := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d\d|\d{4})", word):
        first, second = int(m[1]), int(m[3])
        dates = numbers.date(first, second, m[4]) + numbers.date(second, first, m[4])
        return dates + joined(*(numbers.number(m[i])[:2] for i in (1, 3, 4)))
    if m := re.fullmatch(r"(\d{1,3})/([2-9]|[1-9]\d{1,2})(?:(?:th|rd|nd)s?)?", word):
        return numbers.fraction(int(m[1]), int(m[2])) + numbers.date(int(m[1]), int(m[2]), "")
    if m := re.fullmatch(r"(€\d+),(\d\d)", word):
        return _numeric(f"{m[1]}.{m[2]}")
    if re.fullmatch(r"(?:\d+-)*\d{3}-\d{4}", word):  # a telephone number
        return numbers.digits(word.replace("-", ""))
    if m := re.fullmatch(r"(\W?[\d.,:]*\d)[-–](\W?\d[\d.,:]*\D*)", word):
        first_forms = _alone(m[1], False)[:2] + _alone(m[1].lstrip("".join(CURRENCIES)), False)[:1]
        shares_currency = m[1][0] in CURRENCIES and m[2][0].isdigit()
        last = _alone(m[1][0] + m[2] if shares_currency else m[2], False)
        return joined(dict.fromkeys(first_forms), ["to", "", "through", "minus"], last[:2])
    if re.fullmatch(r"\d+(?:[.,:/]\d+)+", word):
        groups = [numbers.number(group)[:1] for group in re.findall(r"\d+", word)]
        links = {".": ["point", "dot"], ",": ["", "point"], ":": ["to"], "/": ["slash"]}
        link = links[re.sub(r"\d", "", word)[0]]
        return [f" {w} ".join(group[0] for group in groups) for w in dict.fromkeys([*link, ""])]
    return []


def _span(word: str) -> list[str]:
    """`9am-5pm`, `10%-20%` or `Mon-Fri`."""
    ends = re.split("[-–]", word)
    numeric = all(re.match(r"\W?\d", end) for end in ends)
    dated = all(_is_month(end) or any(end in (day, day[:3]) for day in DAYS) for end in ends)
    if len(ends) != 2 or not (numeric or dated):
        return []
    return joined(_alone(ends[0], dated)[:2], ["to", "through", ""], _alone(ends[1], dated)[:2])


def _piecewise(word: str) -> list[str]:
    """A compound such as `well-known`, `5kg`, `50%` or `R2D2`, read one piece after another."""
    word = re.sub(r"(?<=\d)([ap])\.m\b", r"\1m", word)
    pieces = [match[0] for match in re.finditer(_PIECE, word)]
    if pieces == [word] or not pieces:
        return [word] if pieces else []
    choices = []
    for before, piece, after in zip(["", *pieces], pieces, [*pieces[1:], ""], strict=False):
        is_initials = piece in ("us", "it", "ai", "un", "uk", "eu")
        short = piece.isalpha() and (len(piece) == 1 or is_initials)
        ways = phrases(piece, before, after)[: 5 if len(pieces) < 4 else 2]
        ways = capitals.numeral(piece, before) + ways if len(piece) > 1 else ways
        choices.append(list(dict.fromkeys(ways + [letters(piece)] * short)))
    return joined(*choices)
