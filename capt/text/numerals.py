"""Numbers as they are read in Mandarin."""

import re

PATTERN = (
    r"\d{1,2}:\d\d(?!\d) | \d{1,4}/\d{1,4}(?![\d/]) | \d+(?:-\d{3,})+"
    r"| (?:(?<![\dA-Za-z%])-)? [¥$€£]? (?:\d{1,3}(?:,\d{3})+(?!\d)|\d+) (?:\.\d+)? (?:%|℃|°C?)?"
)
_DIGITS = "零一二三四五六七八九"
_MONEY = {"¥": "元", "$": "美元", "€": "欧元", "£": "英镑"}
_MEASURED = "个元块万亿人米"  # a long number before one of these is an amount


def in_characters(number: str, following: str) -> tuple[str, bool]:
    """The characters, and whether they are digits in a row, as in a year or a telephone number."""
    plain = number.replace("-", "")
    if plain.isdigit() and (
        "-" in number[1:]
        or (len(plain) == 4 and following == "年")
        or (len(plain) > 1 and plain[0] == "0")
        or (len(plain) >= 7 and not (following and following in _MEASURED))
    ):
        return _one_by_one(plain), True
    if ":" in number:
        hours, minutes = map(int, number.split(":"))
        past = "零" * (minutes < 10) + _cardinal(str(minutes)) if minutes else ""
        return f"{_cardinal(str(hours))}点{past}", False
    if "/" in number:
        return "分之".join(map(_cardinal, reversed(number.split("/")))), False
    match = re.fullmatch(r"(-?)(\D?)([\d,]+)\.?(\d*)(.*)", number)
    assert match
    sign, money, whole, fraction, unit = match.groups()
    said = _cardinal(whole.replace(",", "")) + ("点" + _one_by_one(fraction) if fraction else "")
    said = "百分之" + said if unit == "%" else said + "度" * bool(unit)
    return (("零下" if unit not in "%" else "负") if sign else "") + said + _MONEY.get(
        money, ""
    ), False


def _one_by_one(digits: str) -> str:
    return "".join(_DIGITS[int(digit)] for digit in digits)


def _cardinal(digits: str) -> str:
    from cn2an import an2cn

    return an2cn(str(int(digits))) if len(digits) <= 16 else _one_by_one(digits)
