"""The way from a recording, as the acoustic model hears it, and its script to a result."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from math import inf
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np
from torch import Tensor

from capt import text as texts
from capt.acoustic.heard import Heard
from capt.adaptation.profile import Pattern
from capt.alignment.align import align
from capt.alignment.segments import Alignment, Take
from capt.audio import Audio
from capt.diagnosis.error_rules import Rules
from capt.diagnosis.expected import with_expected_errors
from capt.diagnosis.patterns import expectations
from capt.diagnosis.sounds import sounds_of
from capt.model import Model
from capt.result import Result, Scores, Word
from capt.scoring import gate, measures, quality, verdicts
from capt.scoring.evidence import Evidence, gather, stretches
from capt.scoring.marks import mark
from capt.text import Script
from capt.text.phones import SILENCE
from capt.tones.syllables import syllables

SHORTEST_WORD = 0.15  # seconds
CLOSE_CALL = 3.0  # nats past the gate, within which it may still be a very weak reading
OFF_SCRIPT = 9.0  # the most that its total can then be
CLEAR = -0.8  # the Gaussians' log posterior of the head's phones: natives -0.55, learners -1.3


class Reading(NamedTuple):
    alignment: Alignment
    stretches: list[list[Take]]  # the spoken words, in pieces of a sentence's size
    evidence: list[Evidence]  # on each piece
    cues: Tensor  # the inputs of the gate
    refused: bool = False  # as some other text, though only just


def assess(
    model: Model,
    audio: Audio,
    script: Script,
    heard: Heard,
    rules: Rules | None = None,
    patterns: Sequence[Pattern] = (),
) -> Result:
    speech, too_short = gate.has_speech(heard.log_probs), audio.duration < SHORTEST_WORD
    reading = None if too_short else read(model, script, heard, CLOSE_CALL)
    status: Literal["ok", "no_speech", "off_script"] = "ok"
    if reading:
        scores, measured, words = _judge(model, audio, script, heard, reading, rules, patterns)
        if reading.refused:
            status, scores = "off_script", replace(scores, total=min(scores.total, OFF_SCRIPT))
    else:
        status = "off_script" if speech or (too_short and audio.samples.any()) else "no_speech"
        zero = 0.0 if model.grader or model.calibration else None
        scores, measured = Scores(0.0, 0.0, zero, zero, 0.0), dict.fromkeys(measures.NAMES)
        words = [verdicts.omitted_word(word, model.grader is not None) for word in script.words]
    measured["snr"] = quality.signal_to_noise(audio, heard.log_probs) if speech else None
    warnings = quality.notices(audio, measured["snr"], speech)
    duration = round(audio.duration, 3)
    return Result(model.language, script.text, status, duration, scores, measured, words, warnings)


def read(model: Model, script: Script, heard: Heard, leeway: float = 0.0) -> Reading | None:
    """What the reader did; None if there is no speech, or it is another text by over `leeway`."""
    if not gate.has_speech(heard.log_probs):
        return None
    reading = match(model, script.words, heard)
    if reading is None:
        return None
    cues = reading.cues
    odds = float(model.gate(cues)) if model.gate else inf if gate.hardly_matches(cues) else -inf
    return None if odds > leeway else reading._replace(refused=odds > 0)


def match(model: Model, words: Sequence[texts.Word], heard: Heard) -> Reading | None:
    """Align the words and gather the evidence on them; None if none of them was said."""
    alignment = aligned(model, words, heard)
    pieces = stretches(alignment.spoken, words)
    if not pieces:
        return None
    evidence = [gather(piece, alignment, words, heard) for piece in pieces]
    cues = gate.cues(alignment, evidence, sum(not w.foreign for w in words), heard.log_probs)
    return Reading(alignment, pieces, evidence, cues)


def is_clear(heard: Heard) -> bool:
    best = heard.log_probs.argmax(1, keepdim=True)
    return bool(heard.native.gather(1, best)[best != SILENCE].mean() > CLEAR)


def aligned(model: Model, words: Sequence[texts.Word], heard: Heard) -> Alignment:
    """In clear native-like speech, a short word that cannot be heard was really left out."""
    costs = replace(model.costs, skip_margins=()) if is_clear(heard) else model.costs
    return align(heard.log_probs, model.phones, words, costs)


def _judge(
    model: Model,
    audio: Audio,
    script: Script,
    heard: Heard,
    reading: Reading,
    rules: Rules | None,
    patterns: Sequence[Pattern],
) -> tuple[Scores, dict[str, float | None], list[Word]]:
    spoken: list[Word] = []
    sentences, raw, sizes = [], [], [len(own.phone) for own in reading.evidence]
    for takes, evidence in zip(reading.stretches, reading.evidence, strict=True):
        raw.append(
            measures.of_stretch(takes, model.hmms, model.norms, heard.emissions, model.steps)
        )
        contexts = [sound.context for sound in sounds_of(takes)] if patterns else []
        favour = expectations(patterns, contexts, len(model.phones)) if patterns else None
        marks = mark(evidence, model.phones, model.norms, model.grader, model.detector, favour)
        if rules:
            marks = with_expected_errors(
                marks, takes, rules, model.hmms, heard.emissions, model.steps
            )
        spoken += verdicts.spoken_words(takes, script.words, marks)
        sentences.append(marks.sentence)
    if model.language == "zh":
        said = syllables(reading.alignment.spoken, script.words)
        tones = (
            model.tones(said, audio.samples, heard.features) if model.tones else [None] * len(said)
        )
        spoken = list(map(verdicts.with_tone, spoken, (own.readings for own in said), tones))
    if model.calibration and not model.grader:
        sentences = list(model.calibration(raw).numpy())
    accuracy, fluency, prosody, total = np.average(sentences, axis=0, weights=sizes)
    # A sentence is no better than its words, which also carry what the detector found.
    total = min(total, fmean(word.scores.total or 0 for word in spoken))
    accuracy = min(accuracy, fmean(word.scores.accuracy or 0 for word in spoken))
    scores = Scores(
        verdicts.points(total * _share_read(script, reading.alignment)),
        verdicts.points(accuracy),
        verdicts.optional(fluency),
        verdicts.optional(prosody),
        verdicts.points(100 * len(spoken) / sum(not word.foreign for word in script.words)),
    )
    words = verdicts.in_order(spoken, reading.alignment, script.words, model.grader is not None)
    return scores, measures.of_reading(reading.alignment, raw, sizes), words


def _share_read(script: Script, alignment: Alignment) -> float:
    """By sounds. A lone short word counts for little: whether it was swallowed or left out is a
    close call, which must not swing the total.
    """
    said = {take.word for take in alignment.spoken}
    sizes = [0 if word.foreign else len(word.phones) for word in script.words]
    if any(word.syllables for word in script.words):  # a syllable is never swallowed
        return len(said) / sum(map(bool, sizes))
    gaps = groupby(range(len(sizes)), lambda index: index in said)
    missed = [sum(sizes[index] for index in run) for spoken, run in gaps if not spoken]
    return 1 - sum(max(size - 2, size / 4) for size in missed) / sum(sizes)
