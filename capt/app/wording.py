"""What the reports say about a result, in a learner's words."""

from capt.result import Phone, Result, Word
from capt.text.phones import ipa

GOOD, FAIR = 80, 60
UNSCORED = {
    "no_speech": "No speech was heard. Check the microphone and try again.",
    "off_script": "What was heard does not match the text.",
}
KEY_WORDS = dict(
    pair.split("=")
    for pair in [
        "AA=father",
        "AE=cat",
        "AH=cup",
        "AO=saw",
        "AW=now",
        "AY=my",
        "EH=bed",
        "ER=bird",
        "EY=day",
        "IH=sit",
        "IY=see",
        "OW=go",
        "OY=boy",
        "UH=book",
        "UW=too",
        "B=bee",
        "CH=chair",
        "D=do",
        "DH=this",
        "F=fee",
        "G=go",
        "HH=he",
        "JH=jam",
        "K=key",
        "L=low",
        "M=me",
        "N=no",
        "NG=sing",
        "P=pea",
        "R=red",
        "S=see",
        "SH=she",
        "T=tea",
        "TH=thin",
        "V=van",
        "W=we",
        "Y=yes",
        "Z=zoo",
        "ZH=vision",
    ]
)


def band(score: float) -> str:
    return "good" if score >= GOOD else "fair" if score >= FAIR else "poor"


def word_band(word: Word) -> str:
    """A word with a fault never looks good."""
    if word.status in ("omitted", "inserted"):
        return word.status
    return band(min(word.scores.total, 100 if word.status == "ok" else GOOD - 1))


def sound(phone: str, symbol: str | None = None) -> str:
    key_word = "ago" if symbol == "ə" else KEY_WORDS[phone]
    return f"/{symbol or ipa(phone)}/ as in “{key_word}”"


def remark(phone: Phone) -> str | None:
    expected = sound(phone.phone, phone.ipa)
    if phone.status == "substituted":
        return f"{expected} sounded like /{ipa(phone.heard or phone.phone)}/"
    if phone.status == "ok":
        return f"{expected} was unclear" if phone.score < FAIR + 10 else None
    return f"{expected} was {'missing' if phone.status == 'deleted' else 'added'}"


def remarks(word: Word) -> list[str]:
    if word.status in ("omitted", "inserted"):
        return ["skipped" if word.status == "omitted" else "not in the text, or said twice"]
    found = list(filter(None, map(remark, word.phones)))
    if word.scores.stress is not None and word.scores.stress < FAIR + 15:
        found.append("the stress may be on the wrong syllable")
    if word.guessed:
        found.append("not in the dictionary, so its sounds are a guess")
    return found or ([] if word_band(word) == "good" else ["a little unclear"])


def pieces(result: Result) -> list[tuple[str, Word | None]]:
    """The text as it was written, without its pins, cut into words and what lies between."""
    cut: list[tuple[str, Word | None]] = []
    at = 0
    for word in result.words:
        if word.span is None:
            cut += [(" ", None), (word.text, word), ("" if at else " ", None)]
            continue
        start, end = word.span
        pinned = result.text[start - 1 : start] == "[" and result.text.startswith("](", end)
        closing = result.text.find(")", end) if pinned else -1
        cut += [(result.text[at : start - (closing >= 0)], None), (word.text, word)]
        at = closing + 1 if closing >= 0 else end
    return [*cut, (result.text[at:], None)]
