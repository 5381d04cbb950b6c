"""Turn the network's estimates and the decisions on them into the words and phones of a result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any, Literal

import numpy as np

from capt import result
from capt.alignment import AlignedWord, Alignment, Segment, phones_between
from capt.audio import FRAME_RATE
from capt.backend import slices
from capt.languages import Language, PhoneSet, Pronunciation, Word, Words, bare
from capt.languages.syllables import stress_groups
from capt.scoring.chunks import Scored
from capt.scoring.decisions import Decisions
from capt.scoring.features import NONE
from capt.scoring.model import Model
from capt.scoring.syllables import with_syllables

FAILED = 45.0  # a word that is graded lower is flagged, even if none of its sounds is
WRONG_TONE = 59.0  # the most that its syllable scores
OTHERS = 5  # the likeliest sounds in a phone's place that are kept
SHORTEST, TOUCHING = 0.5, 1.5  # frames: of a sound that was said; and a gap that is no pause

Sound = tuple[result.Phone, list[float] | None]  # and its first and last frame, if it was said


def spoken_words(
    scored: list[Scored],
    decided: list[Decisions],
    tones: list[result.Tone],
    alignment: Alignment,
    words: Words,
    model: Model,
) -> list[result.Word]:
    """An entry for each of the alignment's spoken words, from each chunk and its decisions."""
    chunks = zip(scored, decided, strict=True)
    spoken = [word for pair in chunks for word in _chunk_words(*pair, alignment, words, model)]
    written = (words[aligned.index or 0] for aligned in alignment.spoken)
    return list(map(_with_tone, spoken, written, tones)) if tones else spoken


def _chunk_words(
    scored: Scored, decided: Decisions, alignment: Alignment, words: Words, model: Model
) -> Iterator[result.Word]:
    slices.pause()
    said = {aligned.index for aligned in alignment.spoken}
    kept = [(aligned, rows) for aligned, rows in scored.rows() if aligned.index in said]
    sounds = _sounds(scored, decided, model.phones)
    each = [[sound for row in sounds[rows] for sound in row] for _, rows in kept]
    starts = scored.estimates.times.start[0].tolist()
    # A word whose every sound was dropped still has a place.
    spans = [
        [span for _, span in own if span] or [[scored.start + starts[rows.start]] * 2]
        for own, (_, rows) in zip(each, kept, strict=True)
    ]
    others = sorted(alignment.extra + alignment.foreign, key=lambda token: token.start)
    pairs = zip(kept, spans, strict=True)
    for n, run in groupby(pairs, lambda pair: sum(x.start < pair[0][0].start for x in others)):
        first = max([scored.start, *(token.end for token in others[:n])])
        last = min([scored.end, *(token.start for token in others[n:])])
        _tidy([span for _, own in run for span in own], first, last)
    marks = decided.word[0].numpy()
    for (aligned, rows), own, timed in zip(kept, each, spans, strict=True):
        word = words[aligned.index or 0]
        phones = [
            replace(p, start=seconds(at[0]), end=seconds(at[1])) if at else p for p, at in own
        ]
        phones = _as_written(phones, word, aligned.part_phones, model.language)
        (accuracy, _, total), stress = marks[rows].min(0), marks[rows, 1].mean()  # of its parts
        scores = result.WordScores(points(total), points(accuracy), optional(stress))
        faulty = accuracy < FAILED or any(p.status != "ok" for p in phones)
        times = seconds(timed[0][0]), seconds(timed[-1][1])
        status: Literal["ok", "mispronounced"] = "mispronounced" if faulty else "ok"
        spoken = result.Word(word.text, word.span, status, *times, scores, phones, word.guessed)
        spoken = with_syllables(spoken, aligned.part_phones, model.language)
        read = word.syllables_said(aligned.phones)
        yield replace(spoken, pinyin=read[0].pinyin) if read else spoken


def _with_tone(word: result.Word, written: Word, tone: result.Tone) -> result.Word:
    """A tone is half of a syllable, and a wrong one fails it."""
    said = written.syllables_said(tuple(p.phone for p in word.phones if p.status != "inserted"))
    reading = next((r for r in said if tone.expected in (*r.spoken, r.tone)), said[0])
    word = replace(word, pinyin=reading.pinyin, tone=tone)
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


def _sounds(scored: Scored, decided: Decisions, names: PhoneSet) -> list[list[Sound]]:
    """Each expected phone of a chunk, with any sounds that were added before it and after it."""
    _, times, found, _ = scored.estimates
    expected = [phone for aligned in scored.chunk for phone in aligned.phones]
    likeliest = found.heard.softmax(2).topk(min(OTHERS, len(names)), 2)
    fields = decided.wrong, decided.phone, found.heard.argmax(2), *times, *likeliest
    gaps = decided.added, decided.added_score, found.added_phone
    sounds = []
    for name, *row in zip(expected, *(x[0].tolist() for x in (*fields, *gaps)), strict=True):
        wrong, score, heard, start, end, before, after, shares, columns = row[:9]
        added, added_score, added_phone = row[9:]
        start, end = scored.start + start, scored.start + end
        others = {names[x]: round(p, 2) for x, p in zip(columns, shares, strict=True) if x != NONE}
        phone = replace(_phone(name, names, "ok", score), likeliest=others)
        if wrong > 0 and heard == NONE:
            own: list[Sound] = [(replace(phone, status="deleted"), None)]
        elif wrong > 0:
            own = [(replace(phone, status="substituted", heard=names[heard]), [start, end])]
        else:
            own = [(phone, [start, end])]
        for side, span in enumerate(([start - before, start], [end, end + after])):
            if added[side] > 0:
                extra = _phone(names[added_phone[side]], names, "inserted", added_score[side])
                own.insert(side * len(own), (extra, span))
        sounds.append(own)
    return sounds


def _tidy(spans: list[list[float]], first: float, last: float) -> None:
    """In place, close the tiny gaps between sounds, and give each some of these frames."""
    for span, following in pairwise(spans):
        if following[0] - span[1] < TOUCHING:
            span[1] = following[0] = (span[1] + following[0]) / 2
    for span in spans:  # push later sounds on, then pull back what passed the end
        span[0] = max(span[0], first)
        span[1] = first = max(span[1], span[0] + SHORTEST)
    for span in reversed(spans):
        span[1] = min(span[1], last)
        span[0] = last = min(span[0], span[1] - SHORTEST)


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
    if word.foreign:
        return _foreign_word(word, None)
    language, parts = model.language, [part[0] for part in word.readings[0]]
    phones = [_phone(phone, language.phones, "deleted", 0.0) for phone in word.phones]
    phones, scores = _as_written(phones, word, parts, language), _zeros(model)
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
    phones = [_phone(sound.phone, model.phones, "inserted", 0.0, sound) for sound in said]
    spelt = model.language.transcribed(tuple(sound.phone for sound in said))
    if not (text := spelt if aligned.index is None else words[aligned.index].text):
        return []
    return [result.Word(text, None, "inserted", *_times(aligned), _zeros(model), phones)]


def _zeros(model: Model) -> result.WordScores:
    return result.WordScores(0.0, 0.0, 0.0 if model.grader or model.stress else None)


def seconds(frames: float) -> float:
    return round(frames / FRAME_RATE, 3)


def points(score: float) -> float:
    return round(float(score), 1)


def optional(score: float) -> float | None:
    return None if np.isnan(score) else points(score)
