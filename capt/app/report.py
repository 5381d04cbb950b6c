"""A result as one HTML page, with its audio inside."""

import base64
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from html import escape
from pathlib import Path
from string import Template

from capt import advice, languages
from capt.app import wording
from capt.audio import RATE, Audio, normalise
from capt.audio.encode import encode
from capt.languages import Language
from capt.result import ComparisonScores, Result, Scores, Tone, Word

KEY = "Dotted: could be better. Wavy: needs work. Struck out: skipped. +: added."
PITCH_KEY = " Band: the expected tone. Line: your pitch."


def page(title: str, body: str) -> str:
    template = Template((Path(__file__).parent / "report.html").read_text(encoding="utf-8"))
    return template.substitute(title=escape(title), body=body)


def score_list(scores: Scores | ComparisonScores) -> str:
    items = "".join(
        f'<div class="{wording.band(score)}"><dt>{name.capitalize()}</dt><dd>{score:.0f}</dd></div>'
        for name, score in asdict(scores).items()
        if score is not None
    )
    return f"<dl>{items}</dl>"


def render(result: Result, audio: Audio, ending: str = "") -> str:
    """`ending` is HTML."""
    notes = [wording.UNSCORED[result.status]] if result.status != "ok" else []
    notes += [warning.message for warning in result.warnings]
    notes += wording.flow_remarks(result) if result.status == "ok" else []
    paused = {key: _pause(text) for key, text in wording.pause_marks(result).items()}
    numbers = {id(word): number for number, word in enumerate(result.words)}
    language = languages.get(result.language, result.accent)
    pieces, card = wording.pieces(result), partial(_card, language)
    words = sorted(result.words, key=lambda word: wording.is_only_accented(word, language))
    shown = (
        _button(text, w, numbers[id(w)]) + paused.get(id(w), "") if w else escape(text)
        for text, w in pieces
    )
    passage = "".join(shown)
    body = [
        score_list(result.scores),
        *(f'<p class="note">{escape(note)}</p>' for note in notes),
        f'<audio controls src="{data_url(audio)}"></audio>',
        f'<p class="passage" lang="{escape(result.language)}">{passage}</p>',
        f'<p class="key">Choose a word to hear it. {KEY}{PITCH_KEY * result.has_pinyin}</p>',
        *(card(word, numbers[id(word)]) for word in words if result.status == "ok"),
        ending,
    ]
    return page("".join(piece for piece, _ in pieces)[:60], "\n".join(body))


def _button(piece: str, word: Word, number: int) -> str:
    times = f' data-start="{word.start}" data-end="{word.end}"' if word.start is not None else ""
    runs = wording.spelling(piece, word)
    label = "".join(f"<mark>{escape(run)}</mark>" if wrong else escape(run) for run, wrong in runs)
    if word.pinyin and piece != (sounds := wording.pinyin(word)):
        label = f"<ruby>{label}<rt>{escape(sounds)}</rt></ruby>"
    return (
        f'<button class="{wording.word_band(word)}" data-card="word-{number}"{times} '
        f'title="{word.status}, {wording.points(word)}">{label}</button>'
    )


def _pause(length: str) -> str:
    return f' <span class="pause" title="a pause">{length}</span>'


def _card(language: Language, word: Word, number: int) -> str:
    """Cards of words with nothing to work on show only when their word is chosen."""
    remarks, said = advice.remarks(word, language), word.status in ("ok", "mispronounced")
    phones = "".join(
        f'<span class="{wording.phone_band(p)} {wording.state(p)}">'
        f"{escape(language.symbol(p.phone, p.ipa))}<small>{p.score:.0f}</small></span>"
        for p in word.phones
    )
    syllables = "".join(
        f'<span class="{wording.band(score)}{" stressed" * is_wrong}">'
        f"{escape(text)}<small>{score:.0f}</small></span>"
        for text, score, is_wrong in wording.shown_syllables(word)
    )
    return (
        f'<section id="word-{number}" class="card{"" if remarks else " clear"}">'
        f"<h2>{escape(word.text)} {escape(wording.pinyin(word))} "
        f"<small>{wording.points(word) if said else ''}</small></h2>"
        f"{_pitch(word.tone, language) if word.tone and word.tone.pitch else ''}"
        f'<p class="syllables">{syllables}</p>'
        f'<p class="phones">{phones if said else ""}</p>'
        f"<ul>{''.join(map(_remark, remarks))}</ul></section>"
    )


def _remark(remark: advice.Remark) -> str:
    how = f" <small>{escape(remark.how)}</small>" * bool(remark.how)
    return f"<li>{escape(remark.what)}{how}</li>"


def pitch_path(semitones: Sequence[float | None]) -> str:
    """For SVG, in a box of 140 by 90. The line breaks where the voice does."""
    return "".join(
        f"{'L' if i and semitones[i - 1] is not None else 'M'}"
        f"{10 + 120 * i / (len(semitones) - 1):.0f} {45 - 4 * max(min(y, 10), -10):.0f}h0"
        for i, y in enumerate(semitones)
        if y is not None
    )


def _pitch(tone: Tone, language: Language) -> str:
    label = f"Your pitch, as a line, over {language.quoted(str(tone.expected))}, as a band"
    return (
        f'<svg class="pitch" viewBox="0 0 140 90" role="img"><title>{label}</title>'
        f'<path class="target" d="{pitch_path(tone.target)}"/>'
        f'<path class="{"good" if tone.status == "ok" else "poor"}" '
        f'd="{pitch_path(tone.pitch)}"/></svg>'
    )


def data_url(audio: Audio) -> str:
    """WAV seeks exactly; past two minutes, MP3 keeps the page small."""
    if not len(audio.samples):
        return "data:audio/wav;base64,"
    samples = normalise(audio.samples).clamp(-1, 1)
    if audio.duration <= 120:
        kind, data = "wav", encode(samples, "wav", "pcm_s16le", RATE)
    else:
        kind, data = "mpeg", encode(samples, "mp3", "libmp3lame", RATE, 32_000)
    return f"data:audio/{kind};base64,{base64.b64encode(data).decode()}"
