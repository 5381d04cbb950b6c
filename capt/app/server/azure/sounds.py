"""A word's syllables and phonemes, in Azure's form."""

from itertools import accumulate
from typing import Any

from capt import languages
from capt.app.server.azure.settings import Settings
from capt.languages.mandarin import pinyin
from capt.result import Phone, Syllable, Word

Entry = dict[str, Any]
TICKS = 10_000_000  # in a second


def ticks(start: float | None, end: float | None) -> Entry:
    first, last = (round((seconds or 0) * TICKS) for seconds in (start, end))
    return {"Offset": first, "Duration": last - first}


def of_word(word: Word, settings: Settings) -> Entry:
    if word.pinyin and not settings.has("PhonemeAlphabet"):
        return _in_pinyin(word, settings)
    is_added = word.status == "inserted"
    ends = accumulate((phone.end or 0 for phone in word.phones), max, initial=word.start or 0)
    timed = [
        x for x in zip(word.phones, ends, strict=False) if is_added or x[0].status != "inserted"
    ]
    phones = [phone for phone, _ in timed]
    phonemes = [_phoneme(phone, after, settings) for phone, after in timed]
    return {"Syllables": _syllables(word, phones, settings), "Phonemes": phonemes}


def _name(phone: str, ipa: str, settings: Settings) -> str:
    sapi = "ax" if ipa == "ə" else "h" if phone == "HH" else phone.lower()
    return ipa if settings.has("PhonemeAlphabet") else sapi


def _phoneme(phone: Phone, after: float, settings: Settings) -> Entry:
    """One that was not said has no length, and lies `after` the last that was."""
    times = ticks(after, after) if phone.start is None else ticks(phone.start, phone.end)
    own, ipa = _name(phone.phone, phone.ipa, settings), languages.get(settings.language).phones.ipa
    others = [(_name(name, ipa(name), settings), share) for name, share in phone.likeliest.items()]
    entry = {"Phoneme": own, **times, "AccuracyScore": settings.score(phone.score)}
    is_replaced = phone.status == "substituted" and phone.heard == next(iter(phone.likeliest), "")
    return entry | _likeliest(own, phone.score, is_replaced, others, settings)


def _likeliest(
    own: str, score: float, is_replaced: bool, others: list[tuple[str, float]], settings: Settings
) -> Entry:
    """What the expected sound's score lacks of 100, the `others` have by their shares."""
    ranked = [(name, (100 - score) * share) for name, share in others if name != own]
    if is_replaced and ranked:  # capt's verdict leads
        ranked[0] = ranked[0][0], min(max(100 - score, score + 1), 100)
    elif ranked:
        ranked = [(name, min(x, score)) for name, x in ranked]
    best = sorted([(own, score), *ranked], key=lambda pair: -pair[1])[: settings.likeliest]
    listed = [{"Phoneme": name, "Score": settings.score(x)} for name, x in best]
    return {"NBestPhonemes": listed} if listed else {}


def _syllables(word: Word, phones: list[Phone], settings: Settings) -> list[Entry]:
    """A syllable's IPA is that of its phones, one after another."""
    whole = Syllable(
        word.text,
        None,
        "".join(x.ipa for x in phones),
        word.start,
        word.end,
        word.scores.accuracy or 0,
    )
    found, left = [], phones[::-1]
    for syllable in word.syllables or [whole] * bool(phones):
        own: list[Phone] = []
        while left and sum(len(x.ipa) for x in own) < len(syllable.ipa):
            own.append(left.pop())
        name = "".join(_name(x.phone, x.ipa, settings) for x in own)
        name = name[bool(word.pinyin) and name[:1] == name[1:2] :]  # y and its final share a glide
        name += f" {word.tone.expected}" if word.tone else ""
        letters = {"Grapheme": syllable.letters.lower()} if syllable.letters else {}
        times = ticks(syllable.start or word.start, syllable.end or word.start)
        found.append(
            {"Syllable": name, **letters, **times, "AccuracyScore": settings.score(syllable.score)}
        )
    return found


def _in_pinyin(word: Word, settings: Settings) -> Entry:
    """SAPI's phoneme of Mandarin is a whole syllable with its tone, such as `ma 3`."""
    base, tone, score = (word.pinyin or "").rstrip("12345"), word.tone, word.scores.accuracy or 0
    said = tuple(x.heard or x.phone for x in word.phones if x.status in ("ok", "substituted"))
    is_changed = any(x.status != "ok" for x in word.phones)
    syllables = filter(None, map(pinyin.syllable_ending, ("", *said), said))
    heard = next(syllables, base) if is_changed else base
    own = f"{base} {tone.expected}" if tone else base
    other = (
        f"{heard} {tone.heard if tone.status == 'wrong' and tone.heard else tone.expected}"
        if tone
        else heard
    )
    shared = ticks(word.start, word.end) | {"AccuracyScore": settings.score(score)}
    likeliest = _likeliest(own, score, other != own, [(other, 1.0)], settings)
    return {
        "Syllables": [{"Syllable": own, "Grapheme": word.text, **shared}],
        "Phonemes": [{"Phoneme": own, **shared, **likeliest}],
    }
