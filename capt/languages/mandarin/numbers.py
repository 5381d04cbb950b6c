"""The ways to say one number in Mandarin, the usual one first.

A reading is written in characters. A figure in it, as in `二点14`, is one of several in a row.
"""

import re
from collections.abc import Iterable
from itertools import islice, product

MOST = 12  # readings kept for one number
DIGITS = "零一二三四五六七八九"
AMOUNT = r"(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+)?"
_MONEY = {"¥": ("元", "块", "块钱"), "$": ("美元", "美金"), "€": ("欧元",), "£": ("英镑",)}


def joined(*choices: Iterable[str]) -> list[str]:
    """One of each in turn, in every combination."""
    return list(dict.fromkeys(islice(map("".join, product(*choices)), MOST)))


def cardinal(digits: str) -> list[str]:
    from cn2an import an2cn

    if len(digits) > 16:
        return [digits]
    full: str = an2cn(str(int(digits)))
    clipped = re.sub("(?<=百.)十$|(?<=千.)百$|(?<=万.)千$", "", full)  # 一百五 for 150
    clipped = full if "零" in full[-3:] else clipped
    return list(dict.fromkeys([full, full.replace("零一十", "零十"), clipped]))


def amount(text: str) -> list[str]:
    """Anything that `AMOUNT` matches."""
    whole, _, fraction = text.replace(",", "").partition(".")
    if not fraction:
        return cardinal(whole)
    return joined(cardinal(whole)[:1], ["点"], [fraction.rstrip("0") or "0", fraction])


def money(symbol: str, text: str) -> list[str]:
    whole, _, fraction = text.replace(",", "").partition(".")
    fraction = fraction.rstrip("0")
    forms = joined(amount(text), _MONEY[symbol])
    if symbol != "¥" or "." not in text or len(fraction) > 2:
        return forms
    if not fraction:
        return joined(cardinal(whole), _MONEY[symbol]) + forms
    jiao, *fen = (DIGITS[int(digit)] for digit in fraction)
    for big, small in ("元角", "块毛"):
        parts = [jiao + small * (jiao != "零") + "".join(fen)]
        parts += [parts[0] + "分", jiao + fen[0]] if fen else [jiao] * bool(int(whole))
        forms += joined([cardinal(whole)[0] + big if int(whole) else ""], parts)
    return forms


def clock(hour: int, minute: int, second: int | None = None) -> list[str]:
    hours = [cardinal(str(h))[0] + "点" for h in dict.fromkeys([hour, hour % 12 or 12])]
    past = "零" * (0 < minute < 10) + cardinal(str(minute))[0]
    if second is not None:
        return joined(hours, [past + "分"], cardinal(str(second)), ["秒"])
    if not minute:
        return joined(hours, ["", "整", "钟"])
    named = {15: ["一刻"], 30: ["半"], 45: ["三刻"]}.get(minute, [])
    return joined(hours, [past, past + "分", *named, past.removeprefix("零") + "分"])


def date(month: str, day: str, year: str = "") -> list[str]:
    """Empty if there is no such date."""
    if not (1 <= int(month) <= 12 and 1 <= int(day) <= 31):
        return []
    return joined([year and year + "年"], cardinal(month), ["月"], cardinal(day), "日号")
