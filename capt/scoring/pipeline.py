"""From recordings' acoustics and their scripts to results: find the words, score them, report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from math import inf
from typing import Any, Literal, NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from capt import result
from capt.acoustic import Acoustics
from capt.alignment import AlignedWord, Alignment, align, spans_of
from capt.audio import Audio
from capt.backend import slices
from capt.languages import Script, Words, has_tones
from capt.languages.error_rules import Rules
from capt.result import Result, Scores
from capt.scoring import fluency, measures, off_script, pauses, quality, sentence, verdicts
from capt.scoring.chunks import Scored, excerpts, in_a_row, phones_of, regraded, score_excerpts
from capt.scoring.decisions import STRICTNESS, Decisions
from capt.scoring.error_networks import with_expected_errors
from capt.scoring.model import Model
from capt.scoring.phones import Phones
from capt.scoring.regional import with_regional_passed
from capt.scoring.second_voice import takes_turns, without_other
from capt.scoring.stress.features import Syllables, aligned_groups
from capt.scoring.tones.judge import Voice
from capt.scoring.words import Verdicts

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
    phones: Phones  # of all that
    cues: Tensor  # the off-script classifier's inputs
    off_script: float  # and its logit


class Judged(NamedTuple):
    decided: Decisions  # with a row for each of the match's phones
    verdicts: Verdicts
    words: list[result.Word]
    scored: list[Scored]  # with the options weighed in


def assess(model: Model, readings: Sequence[Reading], options: Options) -> list[Result]:
    voices = [reader_alone(model, one.acoustics, one.script.words) for one in readings]
    given = [(one.script.words, x) for one, (x, _) in zip(readings, voices, strict=True)]
    found = zip(readings, voices, match_words(model, given), strict=True)
    return [_result(model, one, *voice, match, options) for one, voice, match in found]


def judged_words(
    model: Model, reading: Reading, alignment: Alignment, strictness: str
) -> list[result.Word]:
    """Only the verdicts on the script's words, which are already aligned."""
    words = reading.script.words
    scored = score_excerpts(model, excerpts(alignment, words, reading.acoustics))
    alignment, phones = _really_said(model, alignment, scored, words)
    if phones:
        judge = _word_judge(model, reading, alignment, scored, phones, Voice(reading.audio.samples))
        entries = judge(Options(strictness)).words
    else:
        entries = verdicts.in_order([], alignment, words, model)
    return [word for word in entries if word.status != "inserted"]


def reader_alone(
    model: Model, acoustics: Acoustics, in_turns: Words | None = None
) -> tuple[Acoustics, bool]:
    """Without another voice that cuts in; and whether there is a second voice at all.

    If readers take turns with whole clauses of the text `in_turns`, every voice stays.
    """
    if not model.second_voice or not len(acoustics.features):
        return acoustics, False
    other, cuts_in, is_behind = model.second_voice.listen(acoustics.features, acoustics.log_probs)
    if not cuts_in:
        return acoustics, bool(is_behind)
    if in_turns and (spoken := align_words(model, [(in_turns, acoustics)])[0].spoken):
        breaks = torch.tensor([in_turns[aligned.index or 0].before_break for aligned in spoken])
        if takes_turns(other, spans_of(spoken), breaks):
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


def _really_said(
    model: Model, alignment: Alignment, scored: list[Scored], words: Words
) -> tuple[Alignment, Phones | None]:
    """Without the words that the detector takes for omitted; and all the phones, if one is left."""
    if not scored:
        return alignment, None
    phones = phones_of(scored)
    said = phones.really_said(model.thresholds.omitted, len(words)).tolist()
    spoken = [aligned for aligned in alignment.spoken if said[aligned.index or 0]]
    return replace(alignment, spoken=spoken), phones if spoken else None


def _match(
    model: Model, alignment: Alignment, scored: list[Scored], words: Words, acoustics: Acoustics
) -> Match | None:
    alignment, phones = _really_said(model, alignment, scored, words)
    if not phones:
        return None
    extra = sum(token.end - token.start for token in alignment.extra if token.index is None)
    spoken = len(alignment.spoken) / sum(not word.foreign for word in words)
    counts = off_script.Counts(*torch.tensor([len(alignment.recognised), extra, spoken]))
    slot = torch.cat([one.estimates.feats.slot[0] for one in scored])
    posterior = torch.cat([one.estimates.feats.posterior[0] for one in scored])
    cues = off_script.cues(phones.column, slot, posterior, counts, acoustics.log_probs)
    return Match(alignment, scored, phones, cues, float(off_script.logit(model.off_script, cues)))


def _result(
    model: Model,
    reading: Reading,
    alone: Acoustics,
    second_voice: bool,
    match: Match | None,
    options: Options,
) -> Result:
    audio, script, acoustics = reading
    speech = bool(off_script.has_speech(acoustics.log_probs))
    too_short = audio.duration < sentence.SHORTEST_WORD
    is_unclear = script.transcribed and script.words and (not match or match.off_script > 0)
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
    about: Any = {"accent": model.language.accent, "model": model.label}
    return replace(judged, measures=measured, warnings=warnings, **about)


def _as_transcribed(model: Model, judged: Result, heard: Acoustics) -> Result:
    """Nothing was there to be completed. A transcript of which nothing was said is invented."""
    scores = replace(judged.scores, completeness=None)
    if all(word.start is None for word in judged.words):
        return replace(judged, text="", status="no_speech", scores=scores, words=[])
    marks = model.impression(heard, vars(scores)) if model.impression else {}
    return replace(judged, scores=replace(scores, **marks))


def _unscored(model: Model, reading: Reading, is_speech: bool) -> Result:
    audio, script, _ = reading
    status: Literal["off_script", "no_speech"] = "off_script" if is_speech else "no_speech"
    about = model.language.code, script.text, status, round(audio.duration, 3)
    words = [verdicts.omitted_word(word, model) for word in script.words]
    return Result(*about, _scores(sentence.unscored(model)), dict.fromkeys(measures.NAMES), words)


def _scores(numbers: Tensor) -> Scores:
    each: Any = map(verdicts.optional, numbers.tolist())
    return Scores(*each)


def _judge(model: Model, reading: Reading, match: Match, options: Options) -> Result:
    (audio, script, acoustics), alignment = reading, match.alignment
    voice = Voice(audio.samples)
    judge = _word_judge(model, reading, alignment, match.scored, match.phones, voice)
    usual = judge(replace(options, strictness="normal"))
    words = usual.words if options.strictness == "normal" else judge(options).words
    line = pauses.Timeline.of(usual.words, script)
    paused = pauses.pauses(line if words is usual.words else pauses.Timeline.of(words, script))
    grades, raw, sizes = _chunk_grades(model, match._replace(scored=usual.scored), acoustics)
    pitch_range = measures.pitch_range(spans_of(alignment.spoken), voice.tracks)
    measured = measures.of_reading(alignment, raw, sizes, paused, float(pitch_range))
    marks = sentence.marks(
        model, grades.repeat_interleave(torch.tensor(sizes), 0), line, pitch_range
    )
    scores = _sentence_scores(model, script, match, usual, marks)
    by_pitch = sentence.judges_fluency(model)
    intonation = by_pitch and by_pitch.intonation(float(fluency.judged_range(line, pitch_range)))
    status: Literal["ok", "off_script"] = "ok" if match.off_script <= 0 else "off_script"
    about = model.language.code, script.text, status, round(audio.duration, 3)
    return Result(*about, scores, measured, words, [], paused, intonation or None)


def _word_judge(
    model: Model,
    reading: Reading,
    alignment: Alignment,
    scored: list[Scored],
    phones: Phones,
    voice: Voice,
) -> Callable[[Options], Judged]:
    """Hears tones and stress once. The function gives the result's words, for any options."""
    _, script, acoustics = reading
    words, language, tones, stress = script.words, model.language, None, None
    if model.tones and has_tones(words):
        tones = model.tones(alignment.spoken, words, voice, acoustics.features)
    chunks = [one.chunk for one in scored]
    if model.stress and (found := list(aligned_groups(chunks, words, language))):
        heard = phones, acoustics.features, voice.tracks
        stress = model.stress(Syllables.of(found), *heard, len(words))
    said = phones.really_said(model.thresholds.omitted, len(words))
    others = spans_of(sorted(alignment.extra + alignment.foreign, key=lambda token: token.start))

    def weigh(options: Options) -> tuple[list[Scored], Decisions]:
        weighed = [_with_options(one, options, model, acoustics) for one in scored]
        if options.strictness != "strict":
            weighed = [with_regional_passed(one, words, model.phones) for one in weighed]
        pairs = zip(weighed, scored, strict=True)
        weighed = [new if new is old else regraded(model, new) for new, old in pairs]
        return weighed, in_a_row([decisions(model, one, options.strictness) for one in weighed])

    def judge(options: Options) -> Judged:
        weighed, decided = weigh(options)
        if options.strictness != "normal":  # nativeness is the same under any
            usual = weigh(replace(options, strictness="normal"))[1]
            decided = decided._replace(nativeness=usual.nativeness)
        own = phones._replace(found=in_a_row([one.estimates.found for one in weighed]))
        judged = Verdicts.of(own, decided, said, others)
        if tones:
            line = model.thresholds.tone[STRICTNESS.index(options.strictness)]
            judged = judged.with_tones(tones.judged(line), said.nonzero()[:, 0])
        if model.stress and stress:
            judged = judged.with_stress(model.stress.judged(stress, options.strictness))
        spoken = list(verdicts.spoken_words(judged, alignment.spoken, words, language))
        return Judged(decided, judged, verdicts.in_order(spoken, alignment, words, model), weighed)

    return judge


def _chunk_grades(
    model: Model, match: Match, acoustics: Acoustics
) -> tuple[Tensor, list[dict[str, float]], list[int]]:
    """The sentence marks, measures and number of phones of each chunk of which a word was said."""
    said = {aligned.index for aligned in match.alignment.spoken}
    every = ([aligned for aligned in one.chunk if aligned.index in said] for one in match.scored)
    kept = [(one, chunk) for one, chunk in zip(match.scored, every, strict=True) if chunk]
    slices.pause()
    raw = [measures.of_chunk(chunk, model, acoustics) for _, chunk in kept]
    sizes = [sum(len(aligned.segments) for aligned in chunk) for _, chunk in kept]
    if model.calibration and not model.grader:
        return model.calibration(raw).float(), raw, sizes
    return torch.cat([one.estimates.grades.sentence for one, _ in kept]), raw, sizes


def _sentence_scores(
    model: Model, script: Script, match: Match, judged: Judged, marks: Tensor
) -> Scores:
    sizes, logit = sentence.sizes_of(script.words), torch.tensor(match.off_script)
    read = sentence.share_read(match.phones, judged.decided, sizes, logit, model.language)
    read = torch.ones(()) if script.transcribed else read
    return _scores(sentence.scores(marks, judged.verdicts.marks, read, sizes))


def decisions(model: Model, scored: Scored, strictness: str = "normal") -> Decisions:
    _, _, found, grades = scored.estimates
    return model.thresholds.decide(found, grades, scored.text, strictness)


def _with_options(scored: Scored, options: Options, model: Model, acoustics: Acoustics) -> Scored:
    """Weigh in the errors that this learner is known to make, and those that a teacher expects."""
    if options.expectations:
        found, favour = scored.estimates.found, options.expectations(scored.chunk)
        favour = F.pad(favour, (0, found.heard.shape[2] - favour.shape[1]))  # no foreign sound
        wrong = found.wrong + (found.heard.log_softmax(2) + favour).logsumexp(2)
        found = found._replace(wrong=wrong, heard=found.heard + favour)
        scored = replace(scored, estimates=scored.estimates._replace(found=found))
    if options.rules:
        given = options.rules, model, acoustics.emissions, options.strictness
        scored = with_expected_errors(scored, *given)
    return scored
