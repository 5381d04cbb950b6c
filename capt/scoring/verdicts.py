"""Turn the scorers' outputs into the words and phones of a result."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from capt import result
from capt.alignment import AlignedWord, Alignment, Segment, phones_between
from capt.audio import FRAME_RATE
from capt.languages import Language, PhoneSet, Word, Words, bare
from capt.scoring.alternatives import NONE
from capt.scoring.chunk_scores import ChunkScores
from capt.scoring.features import Chunk

FLAGGED = 79.0  # the most that a flagged phone scores
CERTAIN = 30.0  # and what it scores when the detector has no doubt,
DOUBT = 7.0  # which is this far, in log odds, past its threshold
FAILED = 45.0  # a grade under this flags a phone by itself
WRONG_TONE = 59.0  # the most that its syllable scores
WORD_FLOOR = 62.0  # what a word can keep when one of its phones scores 0


def spoken_words(
    chunk: Chunk, words: Words, scored: ChunkScores, language: Language
) -> Iterator[result.Word]:
    row = part = 0
    for aligned in chunk:
        assert aligned.index is not None
        word, rows = words[aligned.index], range(row, row + len(aligned.segments))
        phones, ceiling = _phones(aligned, rows, scored)
        phones = _with_letters(phones, word, language)
        accuracy, stress, total = scored.word[part : part + len(aligned.parts)].mean(0)
        most = WORD_FLOOR + (100 - WORD_FLOOR) * ceiling / 100
        total, accuracy = points(min(total, most)), points(min(accuracy, most))
        scores = result.WordScores(total, accuracy, optional(stress))
        faulty = accuracy < FAILED or any(phone.status != "ok" for phone in phones)
        times = _times(aligned)
        status: Literal["ok", "mispronounced"] = "mispronounced" if faulty else "ok"
        spoken = result.Word(word.text, word.span, status, *times, scores, phones, word.guessed)
        said = word.syllables_said(aligned.phones)
        yield replace(spoken, pinyin=f"{said[0].base}{said[0].tone}") if said else spoken
        row, part = rows.stop, part + len(aligned.parts)


def with_tone(word: result.Word, written: Word, tone: result.Tone) -> result.Word:
    """A tone is half of a syllable, and a wrong one fails it."""
    said = written.syllables_said(tuple(p.phone for p in word.phones if p.status != "inserted"))
    reading = next((r for r in said if tone.expected in (*r.spoken, r.tone)), said[0])
    word = replace(word, pinyin=f"{reading.base}{reading.tone}", tone=tone)
    assert word.scores.total is not None
    most = word.scores.total if tone.status == "ok" else min(word.scores.total, WRONG_TONE)
    score = points(min(most, (word.scores.total + tone.score) / 2))
    status = word.status if tone.status == "ok" else "mispronounced"
    return replace(word, status=status, scores=result.WordScores(score, score, None))


def _phone(
    name: str, phones: PhoneSet, status: Any, score: float, at: Segment | None = None
) -> result.Phone:
    heard, times = bare(name) if status == "inserted" else None, _times(at) if at else (None, None)
    return result.Phone(bare(name), phones.ipa(name), status, heard, points(score), *times)


def _times(span: Segment | AlignedWord) -> tuple[float, float]:
    return seconds(span.start), seconds(span.end)


def _ceiling(excess: float) -> float:
    """The most that a phone may score, given the detector's log odds past its threshold."""
    return 100.0 if excess <= 0 else FLAGGED - (FLAGGED - CERTAIN) * min(excess / DOUBT, 1)


def _phones(
    aligned: AlignedWord, rows: range, scored: ChunkScores
) -> tuple[list[result.Phone], float]:
    """A word's phones, added ones too, and the lowest ceiling on an expected one.

    Experts hardly mark a word down for an added sound, so that is left to the grader.
    """
    phones, spans, lowest = [], [], 100.0

    def add(row: int, side: int, time: int) -> None:
        if scored.added[row, side] > 0:
            name = scored.names[scored.added_phone[row, side]]
            phones.append(_phone(name, scored.names, "inserted", _ceiling(scored.added[row, side])))
            spans.append((time, time))

    add(rows[0], 0, aligned.start)
    for row, segment in zip(rows, aligned.segments, strict=True):
        ceiling = _ceiling(scored.wrong[row])
        lowest, score = min(lowest, ceiling), points(min(scored.grade[row], ceiling))
        phone = _phone(segment.phone, scored.names, "ok", score)
        if scored.wrong[row] > 0 or score < FAILED:
            heard = scored.names[scored.heard[row]] if scored.heard[row] != NONE else None
            phone = replace(phone, status="substituted" if heard else "deleted", heard=heard)
        phones.append(phone)
        spans.append((segment.start, segment.end))
        add(row, 1, segment.end)
    return _timed(phones, spans, aligned), lowest


def _with_letters(phones: list[result.Phone], word: Word, language: Language) -> list[result.Phone]:
    expected = [at for at, phone in enumerate(phones) if phone.status != "inserted"]
    spans = language.letters(word.text, tuple(phones[at].phone for at in expected))
    for at, (start, end) in zip(expected, spans or (), strict=False):
        span = (word.span[0] + start, word.span[0] + end)
        phones[at] = replace(phones[at], letters=word.text[start:end], span=span)
    return phones


def _timed(
    phones: list[result.Phone], spans: list[tuple[int, int]], aligned: AlignedWord
) -> list[result.Phone]:
    """Share the word's time among the phones that were said; each gets some."""
    said = [i for i, phone in enumerate(phones) if phone.status != "deleted"]
    if not said:
        return phones
    edges = np.array([spans[i] for i in said], float)
    edges[0, 0], edges[-1, 1] = aligned.start, aligned.end
    least = min(2.0, (aligned.end - aligned.start) / len(said))
    shortest = [least if phones[i].status == "inserted" else least / 2 for i in said]
    for k in range(len(said)):  # push later phones on, then pull back what passed the word's end
        edges[k, 0] = max(edges[k, 0], edges[k - 1, 1] if k else 0)
        edges[k, 1] = max(edges[k, 1], edges[k, 0] + shortest[k])
    for k in reversed(range(len(said))):
        edges[k, 1] = min(edges[k, 1], edges[k + 1, 0] if k + 1 < len(said) else aligned.end)
        edges[k, 0] = min(edges[k, 0], edges[k, 1] - shortest[k])
    times = dict(zip(said, edges.tolist(), strict=True))
    for i, (start, end) in times.items():
        phones[i] = replace(phones[i], start=seconds(start), end=seconds(end))
    return phones


def in_order(
    spoken: list[result.Word], alignment: Alignment, words: Words, language: Language, graded: bool
) -> list[result.Word]:
    """Every written word in the text's order, with the extra ones where they were said."""
    found = {a.index: (a, word) for a, word in zip(alignment.spoken, spoken, strict=True)}
    found |= {a.index: (a, _foreign_word(words[a.index or 0], a)) for a in alignment.foreign}
    extra, ordered = alignment.extra[::-1], []
    for index, word in enumerate(words):
        if index not in found:
            ordered.append(omitted_word(word, language, graded))
            continue
        while extra and extra[-1].start < found[index][0].start:
            ordered.append(_inserted_word(extra.pop(), alignment, words, language, graded))
        ordered.append(found[index][1])
    return ordered + [_inserted_word(a, alignment, words, language, graded) for a in extra[::-1]]


def _foreign_word(word: Word, aligned: AlignedWord | None) -> result.Word:
    unscored = result.WordScores(None, None, None)
    if aligned is None:
        return result.Word(word.text, word.span, "omitted", None, None, unscored, [])
    return result.Word(word.text, word.span, "ok", *_times(aligned), unscored, [])


def omitted_word(word: Word, language: Language, graded: bool) -> result.Word:
    if word.foreign:
        return _foreign_word(word, None)
    phones = [_phone(phone, language.phones, "deleted", 0.0) for phone in word.phones]
    phones = _with_letters(phones, word, language)
    scores = result.WordScores(0.0, 0.0, 0.0 if graded else None)
    omitted = result.Word(word.text, word.span, "omitted", None, None, scores, phones, word.guessed)
    if not word.syllables:
        return omitted
    usual = word.syllables[0]
    tone = result.Tone(usual.spoken[0], None, 0.0, "wrong")
    return replace(omitted, pinyin=f"{usual.base}{usual.tone}", tone=tone)


def _inserted_word(
    aligned: AlignedWord, alignment: Alignment, words: Words, language: Language, graded: bool
) -> result.Word:
    """A repeat is named by its word, and other speech by its sounds."""
    heard = aligned.segments or phones_between(alignment.recognised, aligned.start, aligned.end)
    sounds = [Segment(s.phone, max(s.start, aligned.start), min(s.end, aligned.end)) for s in heard]
    said = (sound for sound in sounds if sound.end > sound.start)
    phones = [_phone(sound.phone, language.phones, "inserted", 0.0, sound) for sound in said]
    ipa = "".join(phone.ipa for phone in phones)
    text = f"/{ipa}/" if aligned.index is None else words[aligned.index].text
    scores = result.WordScores(0.0, 0.0, 0.0 if graded else None)
    return result.Word(text, None, "inserted", *_times(aligned), scores, phones)


def seconds(frames: float) -> float:
    return round(frames / FRAME_RATE, 3)


def points(score: float) -> float:
    return round(float(score), 1)


def optional(score: float) -> float | None:
    return None if np.isnan(score) else points(score)
