"""From recordings' acoustics and their scripts to results: find the words, score them, report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice
from math import inf, tanh
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np
from torch import Tensor

from capt import result
from capt.acoustic import Acoustics
from capt.alignment import AlignedWord, Alignment, align
from capt.audio import Audio
from capt.backend import slices
from capt.languages import Script, Words, has_tones
from capt.result import Result, Scores
from capt.scoring import fluency, measures, off_script, pauses, quality, verdicts
from capt.scoring.chunks import Scored, excerpts, score_excerpts
from capt.scoring.decisions import STRICTNESS, Decisions, decide
from capt.scoring.error_networks import with_expected_errors
from capt.scoring.error_rules import Rules
from capt.scoring.model import Model
from capt.scoring.readings import with_other_reading
from capt.scoring.regional import with_regional_passed
from capt.scoring.second_voice import takes_turns, without_other
from capt.scoring.stress.features import aligned_groups
from capt.scoring.tones.judge import Voice

SHORTEST_WORD = 0.15  # seconds
SWALLOWED, CLAUSE = 2, 20  # sounds in a row: that may be swallowed, and that were surely skipped
UNCLEAR = result.Notice(
    "unclear_words",
    "The words were hard to make out, so the transcript and the scores may be wrong.",
)


@dataclass(frozen=True)
class Options:
    strictness: str = "normal"
    rules: Rules | None = None
    # A chunk's words -> (P, phones) nats in favour of the learner's known errors.
    expectations: Callable[[list[AlignedWord]], Tensor] | None = None


class Reading(NamedTuple):
    audio: Audio
    script: Script
    acoustics: Acoustics


class Match(NamedTuple):
    """Where a recording holds its words, and what the network makes of them."""

    alignment: Alignment  # without the words that the network takes for omitted
    scored: list[Scored]
    cues: Tensor  # the off-script classifier's inputs
    off_script: float  # and its logit


def assess(model: Model, readings: Sequence[Reading], options: Options) -> list[Result]:
    voices = [reader_alone(model, one.acoustics, one.script.words) for one in readings]
    given = [(one.script.words, x) for one, (x, _) in zip(readings, voices, strict=True)]
    found = zip(readings, voices, match_words(model, given), strict=True)
    return [_result(model, one, *voice, match, options) for one, voice, match in found]


def judged_words(
    model: Model, reading: Reading, alignment: Alignment, strictness: str
) -> list[result.Word]:
    """Only the verdicts on the script's words, which are already aligned."""
    scored = score_excerpts(model, excerpts(alignment, reading.script.words, reading.acoustics))
    alignment = replace(alignment, spoken=_really_said(model, scored))
    judged = _word_judge(model, reading, alignment, scored, Voice(reading.audio.samples))
    return [word for word in judged(Options(strictness))[1] if word.status != "inserted"]


def reader_alone(
    model: Model, acoustics: Acoustics, in_turns: Words | None = None
) -> tuple[Acoustics, bool]:
    """Without another voice that cuts in; and whether there is a second voice at all.

    If readers take turns with whole clauses of the text `in_turns`, every voice stays.
    """
    if not model.second_voice:
        return acoustics, False
    other, is_shared = model.second_voice.listen(acoustics.features, acoustics.log_probs)
    if other is None:
        return acoustics, is_shared
    if in_turns and takes_turns(other, align_words(model, [(in_turns, acoustics)])[0], in_turns):
        return acoustics, True
    return acoustics._replace(log_probs=without_other(acoustics.log_probs, other)), True


def match_words(model: Model, given: Sequence[tuple[Words, Acoustics]]) -> list[Match | None]:
    """None where there is no speech, or none of the words was said."""
    found = align_words(model, given)
    cut = [excerpts(alignment, *pair) for alignment, pair in zip(found, given, strict=True)]
    scored = iter(score_excerpts(model, [one for some in cut for one in some]))
    own = ([*islice(scored, len(some))] for some in cut)
    return [_match(model, a, b, *pair) for a, b, pair in zip(found, own, given, strict=True)]


def match_script(model: Model, script: Script, acoustics: Acoustics) -> Match | None:
    """The match of one recording, if it is a reading of the script."""
    (match,) = match_words(model, [(script.words, acoustics)])
    return match if match and match.off_script <= 0 else None


def align_words(model: Model, given: Sequence[tuple[Words, Acoustics]]) -> list[Alignment]:
    """Empty where there is no speech."""
    speech = {
        at: (x.log_probs, w)
        for at, (w, x) in enumerate(given)
        if w and off_script.has_speech(x.log_probs)
    }
    aligned = align(list(speech.values()), model.phones, model.costs, model.network.device)
    found = dict(zip(speech, aligned, strict=True))
    return [found.get(at, Alignment([], [], [])) for at in range(len(given))]


def _really_said(model: Model, scored: list[Scored]) -> list[AlignedWord]:
    """The search squeezes a doubtful word in, and the detector says whether it was there."""
    return [
        aligned
        for one in scored
        for aligned, rows in one.rows()
        if one.estimates.found.omitted[0, rows].min() <= model.thresholds.omitted
    ]


def _match(
    model: Model, alignment: Alignment, scored: list[Scored], words: Words, acoustics: Acoustics
) -> Match | None:
    if not (spoken := _really_said(model, scored)):
        return None
    alignment = replace(alignment, spoken=spoken)
    heard = [(one.text, one.estimates.feats) for one in scored]
    cues = off_script.cues(alignment, heard, sum(not w.foreign for w in words), acoustics.log_probs)
    by_rule = inf if off_script.hardly_matches(cues) else -inf
    logit = float(model.off_script(cues)) if model.off_script else by_rule
    return Match(alignment, scored, cues, logit)


def _result(
    model: Model,
    reading: Reading,
    alone: Acoustics,
    second_voice: bool,
    match: Match | None,
    options: Options,
) -> Result:
    audio, script, acoustics = reading
    speech, too_short = off_script.has_speech(acoustics.log_probs), audio.duration < SHORTEST_WORD
    is_unclear = script.transcribed and match and match.off_script > 0
    if match and script.transcribed:  # the speech is the text, however badly that was written down
        match = match._replace(off_script=-inf)
    if match and not too_short and match.off_script < model.thresholds.other_text:
        judged = _judge(model, Reading(audio, script, alone), match, options)
    else:
        judged = _unscored(model, reading, speech or (too_short and bool(audio.samples.any())))
    if script.transcribed:
        judged = _as_transcribed(model, judged, alone)
    snr = quality.signal_to_noise(audio, acoustics.log_probs) if speech else None
    warnings = quality.notices(audio, snr, speech, second_voice) + [UNCLEAR] * bool(is_unclear)
    measured = judged.measures | {"snr": snr}
    return replace(judged, measures=measured, warnings=warnings, accent=model.language.accent)


def _as_transcribed(model: Model, judged: Result, heard: Acoustics) -> Result:
    """Nothing was there to be completed. A transcript of which nothing was said is invented."""
    scores = replace(judged.scores, completeness=None)
    if all(word.start is None for word in judged.words):
        return replace(judged, text="", status="no_speech", scores=scores, words=[])
    marks = model.impression(heard, vars(scores)) if model.impression else {}
    return replace(judged, scores=replace(scores, **marks))


def _unscored(model: Model, reading: Reading, is_speech: bool) -> Result:
    (audio, script, _), zero = reading, 0.0 if model.grader or model.calibration else None
    fluent = 0.0 if model.fluency and not model.fluency.graded else zero
    status: Literal["off_script", "no_speech"] = "off_script" if is_speech else "no_speech"
    scores, measured = Scores(0.0, 0.0, fluent, zero, 0.0), dict.fromkeys(measures.NAMES)
    words, duration = (
        [verdicts.omitted_word(w, model) for w in script.words],
        round(audio.duration, 3),
    )
    return Result(model.language.code, script.text, status, duration, scores, measured, words)


def _judge(model: Model, reading: Reading, match: Match, options: Options) -> Result:
    (audio, script, acoustics), alignment = reading, match.alignment
    voice = Voice(audio.samples)
    judged = _word_judge(model, reading, alignment, match.scored, voice)
    decided, usual = judged(replace(options, strictness="normal"))
    words = usual if options.strictness == "normal" else judged(options)[1]
    marks, raw, sizes = _chunk_marks(model, match, acoustics)
    gaps = pauses.gaps(usual, script)
    paused = pauses.pauses(gaps if words is usual else pauses.gaps(words, script))
    measured = measures.of_reading(alignment, raw, sizes, paused, voice.tracks)
    intonation, pitch_range = None, fluency.judged_range(usual, measured["pitch_range"])
    if model.fluency and (model.grader or not model.fluency.graded):
        cues = fluency.halting_cues(usual, gaps, model.language)
        marks = model.fluency.lowered(marks, cues, pitch_range)
        intonation = model.fluency.intonation(pitch_range)
    # The total fades to nothing as the speech comes near to being another text.
    read = _share_read(match.scored, decided, script.words) * tanh(max(-match.off_script, 0) / 2)
    read = 1.0 if script.transcribed else read
    scores, duration = _sentence_scores(marks, usual, read, script.words), round(audio.duration, 3)
    status: Literal["ok", "off_script"] = "ok" if match.off_script <= 0 else "off_script"
    about = model.language.code, script.text, status, duration
    return Result(*about, scores, measured, words, [], paused, intonation)


def _word_judge(
    model: Model, reading: Reading, alignment: Alignment, scored: list[Scored], voice: Voice
) -> Callable[[Options], tuple[list[Decisions], list[result.Word]]]:
    """Hears tones and stress once. The function gives the result's words, for any options."""
    acoustics, words = reading.acoustics, reading.script.words
    tones, stresses = [], {}
    if model.tones and has_tones(words) and alignment.spoken:
        tones = model.tones(alignment.spoken, words, voice, acoustics.features)
    if model.stress:
        groups = aligned_groups(scored, words, model.language)
        stresses = model.stress(groups, acoustics.features, voice.tracks)

    def judged(options: Options) -> tuple[list[Decisions], list[result.Word]]:
        weighed = [_with_options(one, options, model, acoustics) for one in scored]
        if options.strictness != "strict":
            weighed = [with_regional_passed(one, words, model.phones) for one in weighed]
        decided = [decisions(model, one, options.strictness) for one in weighed]
        line = model.thresholds.tone[STRICTNESS.index(options.strictness)]
        toned = [tone.judged(line) for tone in tones]
        spoken = verdicts.spoken_words(weighed, decided, toned, alignment, words, model)
        for at, aligned in enumerate(alignment.spoken):
            if model.stress and (heard := stresses.get(aligned.index or 0)):
                spoken[at] = model.stress.marked(spoken[at], heard, options.strictness)
            spoken[at] = with_other_reading(spoken[at], words[aligned.index or 0], model.language)
        return decided, verdicts.in_order(spoken, alignment, words, model)

    return judged


def _chunk_marks(
    model: Model, match: Match, acoustics: Acoustics
) -> tuple[np.ndarray, list[dict[str, float]], list[int]]:
    """The mean of the chunks' sentence marks; and each one's measures and number of phones."""
    said = {aligned.index for aligned in match.alignment.spoken}
    every = ([aligned for aligned in one.chunk if aligned.index in said] for one in match.scored)
    kept = [(one, chunk) for one, chunk in zip(match.scored, every, strict=True) if chunk]
    slices.pause()
    raw = [measures.of_chunk(chunk, model, acoustics) for _, chunk in kept]
    sizes = [sum(len(aligned.segments) for aligned in chunk) for _, chunk in kept]
    marks = [one.estimates.grades.sentence[0].numpy() for one, _ in kept]
    if model.calibration and not model.grader:
        marks = list(model.calibration(raw).numpy())
    return np.average(marks, axis=0, weights=sizes), raw, sizes


def _sentence_scores(
    marks: np.ndarray, judged: list[result.Word], read: float, words: Words
) -> Scores:
    """A sentence is no better than its words, which also carry their tones."""
    spoken = [word for word in judged if word.phones and word.status in ("ok", "mispronounced")]
    accuracy, fluent, prosodic, total = marks
    return Scores(
        verdicts.points(read * min(total, fmean(word.scores.total or 0 for word in spoken))),
        verdicts.points(min(accuracy, fmean(word.scores.accuracy or 0 for word in spoken))),
        verdicts.optional(fluent),
        verdicts.optional(prosodic),
        verdicts.points(100 * len(spoken) / sum(not word.foreign for word in words)),
    )


def decisions(model: Model, scored: Scored, strictness: str = "normal") -> Decisions:
    _, _, found, grades = scored.estimates
    return decide(found, grades, scored.text, model.thresholds, strictness)


def _with_options(scored: Scored, options: Options, model: Model, acoustics: Acoustics) -> Scored:
    """Weigh in the errors that this learner is known to make, and those that a teacher expects."""
    if options.expectations:
        found, favour = scored.estimates.found, options.expectations(scored.chunk)
        wrong = found.wrong + (found.heard.log_softmax(2) + favour).logsumexp(2)
        found = found._replace(wrong=wrong, heard=found.heard + favour)
        scored = replace(scored, estimates=scored.estimates._replace(found=found))
    if options.rules:
        given = options.rules, model, acoustics.emissions, options.strictness
        scored = with_expected_errors(scored, *given)
    return scored


def _share_read(scored: list[Scored], decided: list[Decisions], words: Words) -> float:
    """Of the text's sounds. Each word that was aligned counts by the chance that it was said.

    A short gap counts for little, as its word may have been swallowed; a syllable never is.
    """
    sizes, missed = [len(word.phones) * (not word.foreign) for word in words], [1.0] * len(words)
    for one, own in zip(scored, decided, strict=True):
        for aligned, rows in one.rows():
            missed[aligned.index or 0] = float(own.omitted[0, rows.start].sigmoid())
    runs = groupby(zip(missed, sizes, strict=True), lambda pair: pair[0] > 0.5)
    lost = [sum(chance * size for chance, size in run) for _, run in runs]
    if not any(word.syllables for word in words):
        lost = [max(n - SWALLOWED, n / 4) if n < CLAUSE else n for n in lost]
    return 1 - sum(lost) / sum(sizes)
