"""Figures in a Mandarin text: what the words around them say they are, and so their readings."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from capt.languages.mandarin import numbers
from capt.languages.mandarin.numbers import AMOUNT, cardinal, joined
from capt.languages.script import table

_UNITS = table(
    "km/h=公里每小时,千米每小时 m/s=米每秒 km2=平方公里,平方千米 cm2=平方厘米 m2=平方米,平米,平方 "
    "㎡=平方米,平米,平方 ㎢=平方公里,平方千米 cm3=立方厘米 m3=立方米,立方 ㎥=立方米,立方 "
    "km=公里,千米 ㎞=公里,千米 cm=厘米,公分 ㎝=厘米,公分 mm=毫米 ㎜=毫米 nm=纳米 m=米 "
    "kg=公斤,千克 ㎏=公斤,千克 mg=毫克 ㎎=毫克 g=克 t=吨 ml=毫升 mL=毫升 ㎖=毫升 L=升 l=升 "
    "min=分钟,分 ms=毫秒 h=小时,个小时 s=秒,秒钟 kWh=度,千瓦时 kW=千瓦 W=瓦 V=伏 mAh=毫安时,毫安 "
    "GHz=吉赫兹,吉赫 MHz=兆赫,兆赫兹 kHz=千赫,千赫兹 Hz=赫兹 dB=分贝 kcal=千卡,大卡 "
    "℃=度,摄氏度 °C=度,摄氏度 ℉=华氏度,度 °F=华氏度,度 °=度 "
    "KM=公里,千米 KG=公斤,千克 Kg=公斤,千克 CM=厘米,公分 ML=毫升"
)
_SIGNS = table(
    "+=加,加上 -=减,减去 ×=乘,乘以 *=乘,乘以 x=乘,乘以 ÷=除以 /=除以 >=大于 <=小于 ≈=约等于"
)
_SIGNS |= {"=": "等于,得", "−": "减,减去"}
_SHARES = {"%": "百分之", "‰": "千分之"}
_UNIT = rf"[ ]?(?:{'|'.join(sorted(_UNITS, key=len, reverse=True))})(?![A-Za-z])"
_TERM = rf"[¥$€£]?{AMOUNT}(?:[%‰]|{_UNIT})?"
_SIGN, _DASH, _MINUS = r"[-−+×*x÷/=<>≈]", r"[-~–—〜]", r"(?:(?<![\dA-Za-z%])[-−])?"
PATTERN = "|".join(
    [
        rf"(?=[-−+×*÷/ \d.%A-Za-z]{{1,80}}[=≈]|[\d.%]{{1,20}}[ ]?[+×*x÷<>][ ]?\d)"
        rf"{_MINUS}{_TERM}(?:[ ]?{_SIGN}[ ]?-?{_TERM})+(?:[ ]?=)?",
        r"\d{4}(?:-\d\d?-|/\d\d?/|\.\d\d?\.)\d\d?(?![\d-])",
        r"1\d\d[ ]\d{4}[ ]\d{4}(?!\d) | \d{3,4}[ ]\d{7,8}(?!\d) | \d+(?:-\d{3,}){2,}",
        rf"\d\d?:\d\d[ ]?{_DASH}[ ]?\d\d?:\d\d(?!\d)",
        r"\d{1,3}(?::\d{1,6}){1,2}(?!\d) | \d{1,4}/\d{1,4}(?![\d/]) | \d+(?:\.\d+){2,}",
        r"\d+\.\d\d?[元块](?![钱素旦])",  # as 12.5元 may be 十二块五
        rf"{_MINUS}{_TERM}(?:{_DASH}-?{_TERM})?",
    ]
)

# What comes before a number, or after it.
_CODE = (
    r"(电话|号码|手机号|热线|拨打?|致电|邮编|[编证密代]码|[编账帐卡学工单尾区证座房型]号|车牌号?|航班号?|"
    r"车次|分机|传真|报警|火警|微信号?|QQ号?)[是为就:： ]{0,3}$"
)
_MAY_BE_CODE = r"(打|手机[是为就]?|房间|教室|病房|[A-Za-z]|电话.{0,12}|号码.{0,12}) ?$"
_LABELLED = "房|室|教室|病房|热线|电话|号|路|次|班|型|系列|国道|高速|医院|部队|工程|后"
_COUNTED = (
    "[个元块万亿人米名位本张件条只公多岁字斤克分秒天台辆家页棵头匹份篇首座间套双支把层箱瓶杯吨升度里亩种项"
    "夜场所户周倍余艘架册部点月日届枚颗根片封遍步票世平立毫厘千小美欧英港]|左右|以[上下内]|年级"
)
_SCORE = r"比分|比例|比赛|比率|比值|[赢输胜负败平]|领先|落后|战成|[以按]$"
_TIME = r"[上中下]午|[早晚]上|凌晨|时间|现在|[今明昨][天早晚]|点"


class Piece(NamedTuple):
    """A number, a unit or a sign."""

    span: tuple[int, int]
    readings: list[str]  # as in `numbers`
    following: str  # the character that is said next, if it is one of the same phrase


def pieces(text: str, start: int, end: int) -> Iterator[Piece]:
    """Of `text[start:end]`, which `PATTERN` matched. The text is in simplified characters."""
    before = re.split("[。、!?;\n]", text[max(start - 16, 0) : start])[-1]
    written, after = text[start:end], text[end : end + 6].lstrip(" ")
    if re.search(r"[=≈+×*x÷<>]", written):
        for part in re.finditer(rf"(?P<term>(?<![\d%])-?{_TERM})|{_SIGN}", _tight(written)):
            span = start + part.start(), start + part.end()
            if part["term"]:
                yield from _with_unit(part[0], span, "", "", is_amount=True)
            else:
                yield Piece(span, _SIGNS[part[0]].split(","), "")
    else:
        yield from _with_unit(written, (start, end), before, after)


def _tight(sum_: str) -> str:
    """In `5 - 3` and `5 -3`, the dash is no sign of the 3."""
    return re.sub(r"(?<=\d )-(?=\d)", "−", sum_)


def _with_unit(
    written: str, span: tuple[int, int], before: str, after: str, is_amount: bool = False
) -> Iterator[Piece]:
    unit = re.search(rf"(?<=\d){_UNIT}$", written)
    names = _UNITS[unit[0].strip()].split(",") if unit else []
    figures = written[: unit.start()] if unit else written
    following = names[0] if names else after
    readings = _readings(figures, before, following, is_amount or bool(unit))
    readings = list(dict.fromkeys(readings))[: 2 * numbers.MOST]
    yield Piece((span[0], span[0] + len(figures)), readings, following[:1])
    if unit:
        yield Piece((span[1] - len(unit[0].strip()), span[1]), names, "")


def _readings(text: str, before: str, after: str, is_amount: bool) -> list[str]:
    groups = re.findall(r"\d+", text)
    if m := re.fullmatch(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)", text):
        return numbers.date(m[3], m[4], m[1]) or ["".join(groups)]
    if text[-1] in "元块":
        return joined(numbers.amount(text[:-1]), [text[-1]]) + numbers.money("¥", text[:-1])
    if text.count(":") == 2 and re.search(_DASH, text):
        first, last = (numbers.clock(*map(int, x)) for x in (groups[:2], groups[2:]))
        return [x for link in "到至" for x in joined(first[:3], [link], last[:4])]
    if ":" in text:
        return _time_or_score(groups, before + after)
    if m := re.fullmatch(r"(\d+)/(\d+)", text):
        return joined(cardinal(m[2]), ["分之"], cardinal(m[1])) + numbers.date(m[1], m[2])
    if re.fullmatch(r"\d+(\.\d+){2,}", text):
        return ["点".join(cardinal(group)[0] for group in groups), "点".join(groups)]
    if re.fullmatch(r"\d+( \d+)+|\d+(-\d+){2,}|0\d+-\d+|\d{3,4}-\d{7,8}", text):
        return ["".join(groups)]
    if m := re.fullmatch(rf"([-−]?{_TERM}){_DASH}(-?{_TERM})", text):
        return _range(m[1], m[2], before, after)
    return _term(text, before, after, is_amount)


def _time_or_score(groups: list[str], around: str) -> list[str]:
    score = ["比".join(cardinal(group)[0] for group in groups)]
    hour, *rest = map(int, groups)
    if hour > 24 or any(len(group) != 2 for group in groups[1:]) or max(rest) > 59:
        return score
    time = numbers.clock(hour, *rest)
    is_score, is_time = (bool(re.search(cue, around)) for cue in (_SCORE, _TIME))
    if is_score != is_time:
        return score + time if is_score else time
    return time + score


def _range(first: str, last: str, before: str, after: str) -> list[str]:
    """What the two ends share may be said once: 10%-20% is 百分之十到二十 too."""
    unit = re.search(rf"(?<=\d){_UNIT}$", first)
    names = [*_UNITS[unit[0].strip()].split(",")[:1], ""] if unit else [""]
    first = first[: unit.start()] if unit else first
    first += last[-1] * (last[-1] in _SHARES and first[-1].isdigit())
    lows, highs = (_term(x, "", after, after[:1] != "年")[:2] for x in (first, last))
    highs += _term(last[:-1], "", after, True)[:1] if last[-1] in _SHARES else []
    forms = [x for link in "到至" for x in joined(lows, names, [link], highs)]
    if re.match("等于|得|是(多少|几)", after):
        return joined(lows, ["减", "减去"], highs) + forms
    if not (first + last).isdigit() or re.match(f"年|{_COUNTED}", after):
        return forms
    score, code = [cardinal(first)[0] + "比" + cardinal(last)[0]], [first + last]
    if re.search(_SCORE, before + after):
        return score + forms
    is_code = re.search(_CODE, before) or (len(first) == 3 and len(last) == 4)
    return code + forms if is_code else forms + score + code * (len(last) > 2)


def _term(text: str, before: str, after: str, is_amount: bool) -> list[str]:
    if text[0] in "-−":
        signs = ["零下", "负"] if after[:1] in ("度", "摄", "华") else ["负"]
        return [x for said in _term(text[1:], "", after, True) for x in joined(signs, [said])]
    if text[-1] in _SHARES:
        forms = joined([_SHARES[text[-1]]], _term(text[:-1], "", "", True)[:2])
        return forms + ["百分之百", "百分百"] * (text == "100%")
    if not text[0].isdigit():
        return numbers.money(text[0], text[1:])
    if is_amount or not text.isdigit() or len(text) == 1:
        return numbers.amount(text)
    return _whole_number(text, before, after)


def _whole_number(digits: str, before: str, after: str) -> list[str]:
    """As an amount, as figures in a row, or as either. The likelier comes first."""
    amount, row, is_round = cardinal(digits), [digits], digits.endswith("00")
    if re.match(_COUNTED, after) or before.endswith("第"):  # 502人
        return amount + row * (digits[0] == "0" or (after[:1] == "届" and len(digits) == 4))
    if digits[0] == "0" or re.search(_CODE, before):  # 007, or 电话是119
        return row + amount * (len(digits) == 2 or (is_round and digits[0] != "0"))
    if after.startswith("年"):
        return _years(digits, after)
    is_label = len(digits) > 2 and (re.match(_LABELLED, after) or re.search(_MAY_BE_CODE, before))
    if not is_round and (is_label or _is_year(digits) or len(digits) >= 7):  # 502室
        return row + amount
    return amount + row * (len(digits) > 2 or after[:1] == "后")


def _years(digits: str, after: str) -> list[str]:
    """The year 1998 is read in a row, and 500 years as an amount."""
    amount, row, is_round = cardinal(digits), [digits], digits.endswith("00")
    if _is_year(digits) and (digits == "2000" or not is_round):
        return row + amount * (is_round or bool(re.match("年(的?历史|前|多|之久|代)", after)))
    is_short_year = len(digits) == 2 and int(digits) > 50 and digits[1] != "0"
    return row + amount if is_short_year else amount + row


def _is_year(digits: str) -> bool:
    return len(digits) == 4 and 1000 < int(digits) < 2100
