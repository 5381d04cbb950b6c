"""From a recording's acoustics and its script to a result: align, gather features, score."""

from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from math import inf
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np
from torch import Tensor

from capt import result
from capt.acoustic import Acoustics
from capt.alignment import AlignedWord, Alignment, align
from capt.audio import Audio
from capt.languages import SILENCE, Script, Words
from capt.result import Result, Scores
from capt.scoring import measures, off_script, quality, verdicts
from capt.scoring.chunk_scores import score_chunk
from capt.scoring.error_networks import with_expected_errors
from capt.scoring.error_rules import Rules
from capt.scoring.features import Chunk, PhoneFeatures, chunks, phone_features
from capt.scoring.model import Model

SHORTEST_WORD = 0.15  # seconds
CLOSE_CALL = 3.0  # an off-script logit under this may still be a very weak reading, and is scored
OFF_SCRIPT = 9.0  # the highest total of such a reading
CLEAR = -0.8  # for `is_clear`; natives average -0.55, and learners -1.3


# A chunk's words -> (P, phones) nats in favour of the errors that this learner is known to make.
Expectations = Callable[[list[AlignedWord]], Tensor]


class Match(NamedTuple):
    alignment: Alignment
    chunks: list[Chunk]
    feats: list[PhoneFeatures]  # of each chunk
    cues: Tensor  # the off-script classifier's inputs
    refused: bool = False  # judged off-script, but by less than the leeway


def assess(
    model: Model,
    audio: Audio,
    script: Script,
    acoustics: Acoustics,
    rules: Rules | None = None,
    expectations: Expectations | None = None,
) -> Result:
    speech, too_short = off_script.has_speech(acoustics.log_probs), audio.duration < SHORTEST_WORD
    match = None if too_short else match_script(model, script, acoustics, CLOSE_CALL)
    status: Literal["ok", "no_speech", "off_script"] = "ok"
    if match:
        known = rules, expectations
        scores, measured, words = _judge(model, audio, script, acoustics, match, *known)
        if match.refused:
            status, scores = "off_script", replace(scores, total=min(scores.total, OFF_SCRIPT))
    else:
        status = "off_script" if speech or (too_short and audio.samples.any()) else "no_speech"
        zero = 0.0 if model.grader or model.calibration else None
        scores, measured = Scores(0.0, 0.0, zero, zero, 0.0), dict.fromkeys(measures.NAMES)
        graded = model.grader is not None
        words = [verdicts.omitted_word(word, model.language, graded) for word in script.words]
    measured["snr"] = quality.signal_to_noise(audio, acoustics.log_probs) if speech else None
    warnings = quality.notices(audio, measured["snr"], speech)
    duration = round(audio.duration, 3)
    language = model.language.code
    return Result(language, script.text, status, duration, scores, measured, words, warnings)


def match_script(
    model: Model, script: Script, acoustics: Acoustics, leeway: float = 0.0
) -> Match | None:
    """Align the script; None if there is no speech, or the off-script logit is over `leeway`."""
    if not off_script.has_speech(acoustics.log_probs):
        return None
    match = match_words(model, script.words, acoustics)
    if match is None:
        return None
    cues = match.cues
    by_rule = inf if off_script.hardly_matches(cues) else -inf
    logit = float(model.off_script(cues)) if model.off_script else by_rule
    return None if logit > leeway else match._replace(refused=logit > 0)


def match_words(model: Model, words: Words, acoustics: Acoustics) -> Match | None:
    """Align the words and gather each phone's features; None if none of the words was said."""
    alignment = align_words(model, words, acoustics)
    pieces = chunks(alignment.spoken, words)
    if not pieces:
        return None
    feats = [phone_features(piece, alignment, words, acoustics, model.phones) for piece in pieces]
    cues = off_script.cues(alignment, feats, sum(not w.foreign for w in words), acoustics.log_probs)
    return Match(alignment, pieces, feats, cues)


def is_clear(acoustics: Acoustics) -> bool:
    """Whether the native Gaussians agree with the head's best phones, as in clear speech."""
    best = acoustics.log_probs.argmax(1, keepdim=True)
    return bool(acoustics.gaussian_log_probs.gather(1, best)[best != SILENCE].mean() > CLEAR)


def align_words(model: Model, words: Words, acoustics: Acoustics) -> Alignment:
    """The words' alignment. Only in unclear speech does a skip get a second look."""
    costs = replace(model.costs, skip_margins=()) if is_clear(acoustics) else model.costs
    return align(acoustics.log_probs, model.phones, words, costs)


def _judge(
    model: Model,
    audio: Audio,
    script: Script,
    acoustics: Acoustics,
    match: Match,
    rules: Rules | None,
    expectations: Expectations | None,
) -> tuple[Scores, dict[str, float | None], list[result.Word]]:
    spoken: list[result.Word] = []
    sentences, raw, sizes = [], [], [len(feats.phone) for feats in match.feats]
    for chunk, feats in zip(match.chunks, match.feats, strict=True):
        raw.append(measures.of_chunk(chunk, model, acoustics))
        favour = expectations(chunk) if expectations else None
        scored = score_chunk(feats, model.phones, model.norms, model.grader, model.detector, favour)
        if rules:
            scored = with_expected_errors(scored, chunk, rules, model, acoustics.emissions)
        spoken += verdicts.spoken_words(chunk, script.words, scored, model.language)
        sentences.append(scored.sentence)
    if model.tones:
        tones = model.tones(match.alignment.spoken, script.words, audio.samples, acoustics.features)
        written = (script.words[aligned.index or 0] for aligned in match.alignment.spoken)
        spoken = list(map(verdicts.with_tone, spoken, written, tones))
    if model.calibration and not model.grader:
        sentences = list(model.calibration(raw).numpy())
    accuracy, fluency, prosody, total = np.average(sentences, axis=0, weights=sizes)
    # A sentence is no better than its words, which also carry what the detector found.
    total = min(total, fmean(word.scores.total or 0 for word in spoken))
    accuracy = min(accuracy, fmean(word.scores.accuracy or 0 for word in spoken))
    scores = Scores(
        verdicts.points(total * _share_read(script, match.alignment)),
        verdicts.points(accuracy),
        verdicts.optional(fluency),
        verdicts.optional(prosody),
        verdicts.points(100 * len(spoken) / sum(not word.foreign for word in script.words)),
    )
    graded = model.grader is not None
    words = verdicts.in_order(spoken, match.alignment, script.words, model.language, graded)
    return scores, measures.of_reading(match.alignment, raw, sizes), words


def _share_read(script: Script, alignment: Alignment) -> float:
    """The share of the text that was read, by phones. One short word counts for little, as it may
    have been swallowed and not skipped, and that must not swing the total.
    """
    said = {aligned.index for aligned in alignment.spoken}
    sizes = [0 if word.foreign else len(word.phones) for word in script.words]
    if any(word.syllables for word in script.words):  # a syllable is never swallowed
        return len(said) / sum(map(bool, sizes))
    gaps = groupby(range(len(sizes)), lambda index: index in said)
    missed = [sum(sizes[index] for index in run) for spoken, run in gaps if not spoken]
    return 1 - sum(max(size - 2, size / 4) for size in missed) / sum(sizes)
