"""The usual ways to say a number in English. Each function lists them, the most usual first."""

import re
from collections.abc import Iterable
from itertools import islice, product

from capt.languages.script import table

MOST = 24  # readings kept for one word
SMALL = "zero one two three four five six seven eight nine ten eleven twelve thirteen".split()
SMALL += "fourteen fifteen sixteen seventeen eighteen nineteen".split()
TENS = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]
SCALES = {"trillion": 10**12, "billion": 10**9, "million": 10**6, "thousand": 1000, "hundred": 100}
MONTHS = (
    "january february march april may june july august september october november december"
).split()
ORDINALS = table(
    "one=first two=second three=third five=fifth eight=eighth nine=ninth twelve=twelfth"
)
CURRENCIES = {  # one, many, and the same for the hundredth part
    "$": ("dollar", "dollars", "cent", "cents"),
    "£": ("pound", "pounds", "penny", "pence"),
    "€": ("euro", "euros", "cent", "cents"),
    "¥": ("yen", "yen", "sen", "sen"),
    "₹": ("rupee", "rupees", "paisa", "paise"),
}
AMOUNT = r"(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?|\.\d+"


def joined(*choices: Iterable[str]) -> list[str]:
    """One of each in turn, in every combination."""
    phrases = (" ".join(filter(None, words)) for words in product(*choices))
    return list(dict.fromkeys(islice(phrases, MOST)))


def cardinal(n: int) -> list[str]:
    plain = [_spell(n, False), _spell(n, True)]
    forms = plain + [re.sub("^one (?=hundred|thousand|.*illion)", "a ", form) for form in plain]
    if 1000 < n < 10_000 and n // 100 % 10:
        rest = joined(["", "and"], [_spell(n % 100, False)]) if n % 100 else [""]
        forms += joined([f"{_spell(n // 100, False)} hundred"], rest)
    return list(dict.fromkeys(forms))


def _spell(n: int, with_and: bool) -> str:
    if n < 20:
        return SMALL[n]
    if n < 100:
        return TENS[n // 10 - 2] + (f" {SMALL[n % 10]}" if n % 10 else "")
    name, size = next(scale for scale in SCALES.items() if n >= scale[1])
    rest = n % size
    tail = f"{' and' * (with_and and rest < 100)} {_spell(rest, with_and)}" if rest else ""
    return f"{_spell(n // size, with_and)} {name}{tail}"


def ordinal(n: int) -> list[str]:
    def last_word(match: re.Match[str]) -> str:
        return ORDINALS.get(match[0]) or re.sub("y$", "ie", match[0]) + "th"

    return [re.sub(r"\w+$", last_word, form) for form in cardinal(n)]


def digits(text: str) -> list[str]:
    plain = " ".join(SMALL[int(digit)] for digit in text)
    doubled = re.sub(r"\b(\w+) \1\b", r"double \1", plain)
    forms = [plain, plain.replace("zero", "oh"), doubled, doubled.replace("zero", "oh")]
    return list(dict.fromkeys(forms))


def _in_pairs(n: int) -> str:
    """As years and room numbers are said: nineteen oh five, three twenty."""
    return f"{_spell(n // 100, False)} {_after_colon(n % 100) or 'hundred'}"


def _after_colon(n: int) -> str:
    return f"{'oh ' * (n < 10)}{_spell(n, False)}" if n else ""


def number(text: str) -> list[str]:
    """Anything that `AMOUNT` matches."""
    whole, _, fraction = text.replace(",", "").partition(".")
    if fraction:
        before = ["zero", "", "oh", "nought"] if not whole.strip("0") else _quantity(whole)
        as_number = cardinal(int(fraction)) if re.fullmatch(r"[1-9]\d", fraction) else []
        after = digits(fraction) + as_number
        return joined(before, ["point"], after)
    if "," in text or len(whole) > 15 or (whole[0] == "0" and len(whole) > 1):
        return _quantity(whole) + (cardinal(int(whole)) if len(whole) == 2 else [])
    n = int(whole)
    forms = cardinal(n) + (["oh", "nought"] if n == 0 else [])
    if 100 < n < 10_000 and n % 1000:
        is_year = 1100 <= n < 2000 or 2010 <= n < 2100
        forms.insert(0 if is_year else len(forms), _in_pairs(n))
    return list(dict.fromkeys(forms + (digits(whole) if n > 99 else [])))


def _quantity(whole: str) -> list[str]:
    if len(whole) > 15 or (whole[0] == "0" and len(whole) > 1):
        return digits(whole)
    return cardinal(int(whole))


def plural(text: str) -> list[str]:
    """The 1990s."""
    forms = [form for form in number(text) if form not in digits(text) or len(text) == 1]
    return [re.sub("y$", "ie", re.sub("x$", "xe", form)) + "s" for form in forms]


def clock(hour: int, minute: int) -> list[str]:
    hours = [_spell(h, False) for h in dict.fromkeys([hour or 12, hour % 12 or 12, hour])]
    if not minute:
        named = {0: ["midnight"], 12: ["noon"], 24: ["midnight"]}.get(hour, [])
        return joined(hours, ["o'clock", "", "hundred"]) + named
    forms = joined(hours, [_after_colon(minute)])
    gap = min(minute, 60 - minute)
    gaps = {15: ["quarter", "a quarter"], 30: ["half"]}.get(gap, [])
    gaps += joined([_spell(gap, False)], ["", "minutes"]) if gap < 30 else []
    links = ["past", "after"] if minute <= 30 else ["to"]
    return forms + joined(gaps, links, [_spell((hour + (minute > 30)) % 12 or 12, False)])


def money(symbol: str, amount: str) -> list[str]:
    one, many, small_one, small_many = CURRENCIES[symbol]
    whole, _, fraction = amount.replace(",", "").partition(".")
    units = [one] if whole == "1" else [many, one]  # "a five dollar bill"
    units += ["yuan"] if symbol == "¥" else []
    if fraction and len(fraction) != 2:
        return joined(number(amount), [many])
    counts = _quantity(whole or "0")
    counts += ["a"] if whole == "1" else []
    counts += [_in_pairs(int(whole))] if re.fullmatch(r"[1-9]\d?[1-9]\d", whole) else []
    cents = int(fraction or 0)
    if not cents:
        return joined(counts, units)
    small = f"{_spell(cents, False)} {small_one if cents == 1 else small_many}"
    if not whole.strip("0"):
        return [small, *joined(number(amount), [many])]
    tails = [f"{units[0]} and {small}", f"{units[0]} {small}", f"{units[0]} {_spell(cents, False)}"]
    tails += [_after_colon(cents), f"point {digits(fraction)[0]} {many}"]
    return joined(counts, tails)


def fraction(top: int, bottom: int) -> list[str]:
    names = {2: ["half" if top == 1 else "halve"], 4: ["quarter", "fourth"]}.get(bottom)
    names = [name + "s" * (top != 1) for name in names or ordinal(bottom)[:1]]
    counts = ["one", "an" if bottom in (8, 11, 18) else "a"] if top == 1 else cardinal(top)[:1]
    ratio = joined(cardinal(top)[:1], ["over", "out of", "", "slash"], cardinal(bottom)[:1])
    return joined(counts, names) + ["half"] * ((top, bottom) == (1, 2)) + ratio


def date(month: int, day: int, year: str) -> list[str]:
    """Empty if there is no such date."""
    if not (1 <= month <= 12 and 1 <= day <= 31):
        return []
    name, nth = MONTHS[month - 1], ordinal(day)[0]
    days = [f"{name} {nth}", f"the {nth} of {name}", f"{name} the {nth}", f"{nth} of {name}"]
    return joined(days, number(year)[:3] if year else [""])


def roman(text: str) -> int:
    """The value of a numeral in lower case, or 0."""
    if not re.fullmatch("m{0,3}(c[md]|d?c{0,3})(x[cl]|l?x{0,3})(i[xv]|v?i{0,3})", text):
        return 0
    values = [(1, 5, 10, 50, 100, 500, 1000)["ivxlcdm".index(letter)] for letter in text]
    return sum(-x if x < after else x for x, after in zip(values, [*values[1:], 0], strict=False))
