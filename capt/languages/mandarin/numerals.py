"""Numbers as they are read in Mandarin."""

import re

PATTERN = (
    r"\d{4}[-/]\d\d?[-/]\d\d?(?![\d-]) | [1-9]\d{0,3}[-~–][1-9]\d{0,3}(?![\d.-])%?"
    r"| \d{1,2}:\d\d(?!\d) | \d{1,4}/\d{1,4}(?![\d/]) | \d+(?:-\d{3,})+"
    r"| (?:(?<![\dA-Za-z%])-)? [¥$€£]? (?:\d{1,3}(?:,\d{3})+(?!\d)|\d+) (?:\.\d+)? (?:%|℃|°C?)?"
)
_DIGITS = "零一二三四五六七八九"
_MONEY = {"¥": "元", "$": "美元", "€": "欧元", "£": "英镑"}
# A long number before one of these is an amount.
_MEASURED = set("个元块万亿人米名位本张件次条只公多岁字斤克分秒天台辆家")


def in_characters(number: str, following: str, preceding: str) -> tuple[str, bool]:
    """The characters, and whether they are digits in a row, as in a year or a telephone number."""
    if date := re.fullmatch(r"(\d{4})[-/](\d\d?)[-/](\d\d?)", number):
        return f"{_one_by_one(date[1])}年{_cardinal(date[2])}月{_cardinal(date[3])}日", False
    if span := re.fullmatch(r"([1-9]\d{0,3})[-~–]([1-9]\d{0,3})(%?)", number):
        ends = [in_characters(bound, following, "")[0] for bound in (span[1], span[2])]
        return "百分之" * bool(span[3]) + "到".join(ends), False
    plain = number.replace("-", "")
    if plain.isdigit() and ("-" in number[1:] or _in_a_row(number, following, preceding)):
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
    minus = "零下" if unit not in "%" else "负"
    return minus * bool(sign) + said + _MONEY.get(money, ""), False


def _in_a_row(digits: str, following: str, preceding: str) -> bool:
    if len(digits) < 2 or following in _MEASURED or not digits.isdigit():
        return False
    if len(digits) == 4 and following == "年":
        return digits == "2000" or not digits.endswith("000")  # 5000年 is a length of time
    year = 1900 < int(digits[:5]) < 2100 and not digits.endswith("00")
    label = len(digits) > 2 and (following in ("房", "室") or preceding == "打")
    return year or label or digits[0] == "0" or len(digits) >= 7


def _one_by_one(digits: str) -> str:
    return "".join(_DIGITS[int(digit)] for digit in digits)


def _cardinal(digits: str) -> str:
    from cn2an import an2cn

    return an2cn(str(int(digits))) if len(digits) <= 16 else _one_by_one(digits)
