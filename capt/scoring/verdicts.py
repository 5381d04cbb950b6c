"""Write the numbers of sounds and words as the entries of a result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from math import isnan
from typing import Any

from capt import result
from capt.advice import advised
from capt.alignment import AlignedWord, Alignment, Segment, phones_between
from capt.audio import FRAME_RATE
from capt.backend import slices
from capt.languages import Language, Pronunciation, Word, Words, bare
from capt.languages.syllables import stress_groups
from capt.scoring.features import NONE
from capt.scoring.model import Model
from capt.scoring.readings import with_other_reading
from capt.scoring.sounds import DELETED, INSERTED, STATUSES, SUBSTITUTED
from capt.scoring.stress.judge import JudgedStress
from capt.scoring.syllables import with_syllables
from capt.scoring.words import Verdicts

OTHERS = 5  # the likeliest sounds in a phone's place that are kept


def spoken_words(
    verdicts: Verdicts, spoken: list[AlignedWord], words: Words, language: Language
) -> Iterator[result.Word]:
    """An entry for each word that was `spoken`."""
    marks = list(zip(*(field.tolist() for field in verdicts.marks), strict=True))
    tones = verdicts.tones.entries() if verdicts.tones else [None] * len(spoken)
    stresses = _stresses(verdicts.stress) if verdicts.stress else [None] * len(words)
    sounds = _sounds(verdicts, [phone for x in spoken for phone in x.phones], language)
    for aligned, phones, tone in zip(spoken, sounds, tones, strict=True):
        slices.pause()
        word, parts = words[index := aligned.index or 0], aligned.part_phones
        _, wrong, start, end, total, accuracy, stress = marks[index]
        entry = result.Word(
            *(word.text, word.span, "mispronounced" if wrong else "ok"),
            *(seconds(start), seconds(end)),
            result.WordScores(points(total), points(accuracy), optional(stress)),
            _as_written(phones, word, parts, language),
            word.guessed,
            word.pinyin_said(aligned.phones, tone.expected if tone else 0),
            tone,
            stresses[index],
        )
        entry = with_other_reading(with_syllables(entry, parts, language), word, language)
        yield advised(entry, language)


def _stresses(stress: JudgedStress) -> list[result.Stress | None]:
    return [
        result.Stress(expected, heard, "wrong" if wrong else "ok") if judged else None
        for judged, wrong, expected, heard in zip(*(x.tolist() for x in stress[:4]), strict=True)
    ]


def _sounds(
    verdicts: Verdicts, expected: list[str], language: Language
) -> list[list[result.Phone]]:
    """Of each spoken word. `expected` names the verdicts' phones."""
    names = language.phones
    likeliest = verdicts.phones.found.heard.softmax(1)[:, : len(names)].topk(
        min(OTHERS, len(names))
    )
    word, shares, columns = (x.tolist() for x in (verdicts.phones.word, *likeliest))

    def entry(at: int, status: int, heard: int, score: float, *more: Any) -> result.Phone:
        (nativeness, accented, *span), sound = more, language.sounds[heard]
        start, end = (None, None) if status == DELETED else map(seconds, span)
        if status == INSERTED:
            return replace(_phone(sound, language, "inserted", score), start=start, end=end)
        rivals = zip(columns[at], shares[at], strict=True)
        return replace(
            _phone(expected[at], language, STATUSES[status], score),
            heard=language.taken_for(sound, expected[at]) if status == SUBSTITUTED else None,
            start=start,
            end=end,
            likeliest={names[column]: round(x, 2) for column, x in rivals if column != NONE},
            nativeness=optional(nativeness),
            accented=accented,
            heard_ipa=language.heard_ipa(sound) if status == SUBSTITUTED or accented else None,
        )

    rows = zip(*(field.tolist() for field in verdicts.sounds), strict=True)
    return [[entry(*row) for row in own] for _, own in groupby(rows, lambda row: word[row[0]])]


def _phone(
    name: str, language: Language, status: Any, score: float, at: Segment | None = None
) -> result.Phone:
    heard, times = bare(name) if status == "inserted" else None, _times(at) if at else (None, None)
    phone = result.Phone(
        bare(name), language.phones.ipa(name), status, heard, points(score), *times
    )
    return replace(phone, heard_ipa=phone.ipa) if heard else phone


def _times(span: Segment | AlignedWord) -> tuple[float, float]:
    return seconds(span.start), seconds(span.end)


def _as_written(
    phones: list[result.Phone], word: Word, parts: Sequence[Pronunciation], language: Language
) -> list[result.Phone]:
    """With their letters, and their IPA in this word. `parts` are the phones that were expected."""
    expected = [at for at, phone in enumerate(phones) if phone.status != "inserted"]
    symbols = (symbol for part in parts for symbol in word.ipa(part, language.phones.ipa))
    for at, symbol in zip(expected, symbols if word.symbols else (), strict=False):
        phones[at] = replace(phones[at], ipa=symbol)
    spans = language.letters(word.text, tuple(phones[at].phone for at in expected))
    for at, (start, end) in zip(expected, spans or (), strict=False):
        span = (word.span[0] + start, word.span[0] + end)
        phones[at] = replace(phones[at], letters=word.text[start:end], span=span)
    return phones


def in_order(
    spoken: list[result.Word], alignment: Alignment, words: Words, model: Model
) -> list[result.Word]:
    """Every written word in the text's order, with the extra ones where they were said."""
    found = {a.index: (a, word) for a, word in zip(alignment.spoken, spoken, strict=True)}
    found |= {a.index: (a, _foreign_word(words[a.index or 0], a)) for a in alignment.foreign}
    extra, ordered = alignment.extra[::-1], list[result.Word]()
    for index, word in enumerate(words):
        if index not in found:
            ordered.append(omitted_word(word, model))
            continue
        while extra and extra[-1].start < found[index][0].start:
            ordered += _inserted(extra.pop(), alignment, words, model)
        ordered.append(found[index][1])
    return ordered + [word for a in extra[::-1] for word in _inserted(a, alignment, words, model)]


def _foreign_word(word: Word, aligned: AlignedWord | None) -> result.Word:
    unscored = result.WordScores(None, None, None)
    if aligned is None:
        return result.Word(word.text, word.span, "omitted", None, None, unscored, [])
    return result.Word(word.text, word.span, "ok", *_times(aligned), unscored, [])


def omitted_word(word: Word, model: Model) -> result.Word:
    return advised(_omitted(word, model), model.language)


def _omitted(word: Word, model: Model) -> result.Word:
    if word.foreign:
        return _foreign_word(word, None)
    language, parts = model.language, [part[0] for part in word.readings[0]]
    phones = [_phone(phone, language, "deleted", 0.0) for phone in word.phones]
    phones, scores = _as_written(phones, word, parts, language), zero_scores(model)
    omitted = result.Word(word.text, word.span, "omitted", None, None, scores, phones, word.guessed)
    omitted = with_syllables(omitted, parts, language)
    if model.stress and (groups := stress_groups(word, parts, (), language)):
        expected = groups[0].first + groups[0].usual[0]
        omitted = replace(omitted, stress=result.Stress(expected, None, "wrong"))
    if not word.syllables:
        return omitted
    usual = word.syllables[0]
    tone = result.Tone(usual.spoken[0], None, 0.0, "wrong") if usual.spoken else None
    return replace(omitted, pinyin=usual.pinyin, tone=tone)


def _inserted(
    aligned: AlignedWord, alignment: Alignment, words: Words, model: Model
) -> list[result.Word]:
    """A repeat is named by its word, and other speech by its sounds, if they can be written."""
    heard = aligned.segments or phones_between(alignment.recognised, aligned.start, aligned.end)
    sounds = [Segment(s.phone, max(s.start, aligned.start), min(s.end, aligned.end)) for s in heard]
    said = [sound for sound in sounds if sound.end > sound.start]
    phones = [_phone(sound.phone, model.language, "inserted", 0.0, sound) for sound in said]
    spelt = model.language.transcribed(tuple(sound.phone for sound in said))
    if not (text := spelt if aligned.index is None else words[aligned.index].text):
        return []
    entry = result.Word(text, None, "inserted", *_times(aligned), zero_scores(model), phones)
    return [advised(entry, model.language)]


def zero_scores(model: Model) -> result.WordScores:
    return result.WordScores(0.0, 0.0, 0.0 if model.grader or model.stress else None)


def seconds(frames: float) -> float:
    return round(frames / FRAME_RATE, 3)


def points(score: float) -> float:
    return round(float(score), 1)


def optional(score: float) -> float | None:
    return None if isnan(score) else points(score)
