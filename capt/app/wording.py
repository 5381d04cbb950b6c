"""What the reports say about a result, in a learner's words."""

from itertools import groupby

from capt.advice import FAIR, GOOD, remarks, syllable_texts
from capt.languages import Language
from capt.languages.mandarin.pinyin import marked
from capt.result import Pause, Phone, Result, Word

UNSCORED = {
    "no_speech": "No speech was heard. Check the microphone and try again.",
    "off_script": "What was heard does not match the text.",
}
MONOTONE = (
    "Your voice stayed on one note, which sounds monotone. Let it rise on the words that matter."
)
HESITATION, MOST_NAMED = 0.5, 4  # seconds of a pause that is pointed out; and how many are named


def band(score: float) -> str:
    return "good" if score >= GOOD else "fair" if score >= FAIR else "poor"


def word_band(word: Word) -> str:
    """A word with a fault never looks good."""
    if word.status in ("omitted", "inserted"):
        return word.status
    if word.scores.total is None:
        return "unscored"
    return band(min(word.scores.total, 100 if word.status == "ok" else GOOD - 1))


def phone_band(phone: Phone) -> str:
    """A flagged phone never looks good."""
    return band(min(phone.score, 100 if phone.status == "ok" else GOOD - 1))


def state(phone: Phone) -> str:
    """Its status, or "accented"."""
    return "accented" if phone.accented else phone.status


def is_only_accented(word: Word, language: Language) -> bool:
    """Such a word is shown after those with errors."""
    return {remark.is_accent for remark in remarks(word, language)} == {True}


def points(word: Word) -> str:
    total = word.scores.total
    return "" if total is None or word.status == "inserted" else f"{total:.0f}"


def pinyin(word: Word) -> str:
    """A syllable's pinyin, marked with the tone that is expected."""
    if not word.pinyin:
        return ""
    return marked(f"{word.pinyin[:-1]}{word.tone.expected}" if word.tone else word.pinyin)


def shown_syllables(word: Word) -> list[tuple[str, float, bool]]:
    """Where a spoken word has several: each one's text, score, and if it took the stress."""
    if len(word.syllables) < 2 or word.status == "omitted":
        return []
    stress = word.stress
    wrong = stress.heard if stress and stress.status == "wrong" else None
    pairs = zip(
        syllable_texts(word, stress.expected if stress and not word.guessed else None),
        word.syllables,
        strict=True,
    )
    return [(text, one.score, at == wrong) for at, (text, one) in enumerate(pairs)]


def hesitations(result: Result) -> list[Pause]:
    """The pauses that are worth pointing out."""
    return [p for p in result.pauses if not p.expected and round(p.end - p.start, 3) >= HESITATION]


def pause_marks(result: Result) -> dict[int, str]:
    """What is shown after a word, by its `id`."""
    return {id(result.words[p.after]): f"{p.end - p.start:.1f} s" for p in hesitations(result)}


def flow_remarks(result: Result) -> list[str]:
    """On the reading as a whole."""
    paused, found = hesitations(result), [MONOTONE] * (result.intonation == "monotone")
    longest = sorted(sorted(paused, key=lambda p: p.start - p.end)[:MOST_NAMED], key=paused.index)
    named = ", ".join(f"“{result.words[p.after].text}” ({p.end - p.start:.1f} s)" for p in longest)
    more = f", and {len(paused) - len(longest)} more" * (len(paused) > len(longest))
    return [f"You paused after {named}{more}. Try to read on."] * bool(paused) + found


def spelling(piece: str, word: Word) -> list[tuple[str, bool]]:
    """A word's text in runs, each with whether its letters were said wrongly."""
    phones = [] if word.status == "omitted" else word.phones
    faulty = [phone.span for phone in phones if phone.span and phone.status != "ok"]
    first = word.span[0] if word.span else 0
    runs = groupby(enumerate(piece, first), lambda item: any(a <= item[0] < b for a, b in faulty))
    return [("".join(char for _, char in run), wrong) for wrong, run in runs]


def pieces(result: Result) -> list[tuple[str, Word | None]]:
    """The text as it was written, without its pins, cut into words and what lies between."""
    cut: list[tuple[str, Word | None]] = []
    at, last = 0, None
    for word in result.words:
        if word.span is None:
            cut += [(" ", None), (word.text, word), ("" if at else " ", None)]
            continue
        start, end = word.span
        if start < at and word.span == last:  # a further syllable of one number
            cut.append(("", word))
            continue
        last = word.span
        pinned = result.text[start - 1 : start] == "[" and result.text.startswith("](", end)
        closing = result.text.find(")", end) if pinned else -1
        cut += [(result.text[at : start - (closing >= 0)], None), (word.text, word)]
        at = closing + 1 if closing >= 0 else end
    return _spelt_out([*cut, (result.text[at:], None)])


def _spelt_out(cut: list[tuple[str, Word | None]]) -> list[tuple[str, Word | None]]:
    """Syllables that share their text, as a number's do, are shown by their pinyin."""
    shared = {word.span for piece, word in cut if word and not piece}
    return [(pinyin(word) if word and word.span in shared else piece, word) for piece, word in cut]
