"""`assessor.onnx`: the steps of `scoring.pipeline`, from the encoder's features to a result."""

from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor, nn

from capt.acoustic import Frames
from capt.alignment.graphs import ADDED
from capt.alignment.soft import phone_arcs
from capt.app.export import batches, entries, texts
from capt.app.export.operators import occupancies
from capt.app.export.search import Found, Search
from capt.app.export.tables import Arrays, Tables
from capt.app.export.tracing import Graph, traced
from capt.audio import HOP, RATE, prosody
from capt.backend import groups
from capt.scoring import Model, measures, off_script, regional, sentence
from capt.scoring.decisions import Decisions
from capt.scoring.features import PhoneFeatures
from capt.scoring.phones import Phones
from capt.scoring.second_voice import takes_turns, without_other
from capt.scoring.verdicts import zero_scores
from capt.scoring.words import Verdicts

OUTPUTS = ("status", "scores", "word_rows", "phone_rows", "accent_rows", "wording")
OK, NO_SPEECH, OFF_SCRIPT = range(3)


class Scored(NamedTuple):
    """Each field has a row for each aligned phone."""

    unit: Tensor
    phones: Phones
    feats: PhoneFeatures
    decided: Decisions
    grades: Tensor  # (aspects,) those of its chunk


class AssessorGraph(nn.Module):
    """The model's own modules, whose aligner sums over paths by an operator that ONNX has."""

    spelt: Tensor
    nearest: Tensor  # (classes,) the column of the phone that each sound is likest

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.model, self.network, language = model, replace(model).network, model.language
        self.network.aligner = deepcopy(self.network.aligner)
        self.network.aligner.sum_paths = _forward_backward
        judges = model.second_voice, model.off_script, model.stress, model.tones, model.fluency
        self.others = nn.ModuleList(filter(None, [model.gaussians, *judges]))
        nearest = (language.taken_for(sound, "") or sound for sound in language.sounds)
        self.register_buffer("nearest", torch.tensor([*map(model.phones.column, nearest)]))
        self.search, pieces = Search(model.phones, model.costs), texts.pieces(model.language)
        self.register_buffer("spelt", torch.tensor([[*map(bool, row)] for row in pieces]))

    def forward(
        self,
        samples: Tensor,
        features: Tensor,
        arcs: Tensor,
        words: Tensor,
        units: Tensor,
        stresses: Tensor,
        tones: Tensor,
        regional: Tensor,
    ) -> tuple[Tensor, ...]:
        """The `OUTPUTS`, as docs/export.md has them."""
        model, text = self.model, Tables.of(arcs, words, units, stresses, tones, regional)
        assert self.network.head is not None
        features = features.half().float()  # as `Encoder.forward` keeps them
        frames = self.network.head(features, torch.zeros_like(features[:, 0, 0]))
        is_speech = off_script.has_speech(frames.log_probs)
        frames = frames._replace(log_probs=self._reader_alone(frames, text))
        found = self.search(frames.log_probs, text)
        scored, tracks = self._scored(frames, found, text), prosody.track(samples)
        said = scored.phones.really_said(model.thresholds.omitted, words.shape[0])
        is_read = found.aligned.any() & said.any() & off_script.has_speech(frames.log_probs)
        said = said | (~said.any() & (groups.places(said) == scored.phones.word[0]))
        logit = self._off_script(scored, said, found, text, frames.log_probs)
        verdicts = self._verdicts(scored, said, found, text, frames.features, tracks)
        kept = groups.chosen(said[scored.phones.word])
        stress = torch.nan if zero_scores(model).stress is None else 0.0
        rows = entries.entries(verdicts, scored.unit[kept], found, text, self.spelt, stress)
        pitch_range = measures.pitch_range(found.spans * said[:, None], tracks)
        marks = sentence.marks(model, scored.grades[kept], rows.line, pitch_range)
        sizes = text.words.size
        read = sentence.share_read(scored.phones, scored.decided, sizes, logit, model.language)
        scores = sentence.scores(marks, verdicts.marks, read, sizes)
        is_short = groups.count(samples) < sentence.SHORTEST_WORD * RATE
        is_judged = is_read & ~is_short & (logit < model.thresholds.other_text)
        is_sound = is_speech | (is_short & (samples != 0).any())
        refusal = torch.where(is_sound, OFF_SCRIPT, NO_SPEECH)
        status = torch.where(is_judged & (logit <= 0), OK, refusal)
        tables = rows.words, *entries.split_phones(rows.phones, self.nearest)
        return (
            status,
            scores.where(is_judged, sentence.unscored(model)),
            *(x[is_judged.expand(x.shape[0]).nonzero()[:, 0]] for x in tables),
            (text.units.wording * found.aligned).sum(),
        )

    def _reader_alone(self, frames: Frames, text: Tables) -> Tensor:
        """The log posteriors, without another voice that cuts in."""
        if not (judge := self.model.second_voice):
            return frames.log_probs
        other, cuts_in, _ = judge.listen(frames.features, frames.log_probs)
        # A graph cannot skip a step, so where nobody cuts in this search gets a single frame.
        searched = groups.chosen(groups.or_first(cuts_in.expand(other.shape[0])))
        found = self.search(frames.log_probs[searched], text)
        is_spoken = found.said & (text.words.size > 0)
        at = groups.chosen(groups.or_first(is_spoken))
        in_turns = is_spoken.any() & takes_turns(other, found.spans[at], text.words.allowed[at] > 0)
        return without_other(frames.log_probs, other).where(cuts_in & ~in_turns, frames.log_probs)

    def _scored(self, frames: Frames, found: Found, text: Tables) -> Scored:
        batch = batches.batch_of(frames, found, text)
        ways = text.regional[batch.unit[batch.rows]].where(batch.text.real[..., None], -1)
        passed = partial(regional.passed, ways=ways, phones=len(self.model.phones))
        feats, times, detected, grades = self.network.score(*batch[:4], passed)
        decided = self.model.thresholds.decide(detected, grades, batch.text, "normal")
        at, own = (batch.chunk, batch.place), groups.taken(text.units, batch.unit)
        spans = batch.spans[batch.chunk]
        where = own.word, found.spans[own.word, 0], batch.chunk, spans
        estimates = groups.taken(times, at).later(spans[:, 0]), groups.taken(detected, at)
        phones, sentences = Phones(own.column, *where, *estimates), grades.sentence[batch.chunk]
        return Scored(
            batch.unit, phones, groups.taken(feats, at), groups.taken(decided, at), sentences
        )

    def _off_script(
        self, scored: Scored, said: Tensor, found: Found, text: Tables, log_probs: Tensor
    ) -> Tensor:
        word, start, end = found.others
        extra, spoken = (
            ((end - start) * (word == ADDED)).sum(),
            said.sum() / (text.words.size > 0).sum(),
        )
        counts = off_script.Counts(found.heard.sum(), extra, spoken)
        fit = scored.feats.slot, scored.feats.posterior
        cues = off_script.cues(scored.phones.column, *fit, counts, log_probs)
        return off_script.logit(self.model.off_script, cues)

    def _verdicts(
        self,
        scored: Scored,
        said: Tensor,
        found: Found,
        text: Tables,
        features: Tensor,
        tracks: prosody.Tracks,
    ) -> Verdicts:
        model, (unit, phones, _, decided, _) = self.model, scored
        verdicts = Verdicts.of(phones, decided, said, found.others.spans)
        if model.tones:
            at = groups.chosen(said)
            expected = batches.tones(unit, at, found, text)
            heard = model.tones.hear(expected, prosody.cleaned(tracks), features)
            judged, is_toned = heard.judged(model.thresholds.tone[1]), text.words.toned[at]
            # Where the text gives no tones, a perfect one leaves a syllable's marks as they are.
            marks = {"score": judged.score.where(is_toned, 100), "wrong": judged.wrong & is_toned}
            verdicts = verdicts.with_tones(judged._replace(**marks), at)
        if model.stress:
            syllables, is_real = batches.syllables(unit, phones, text)
            stress = model.stress(syllables, phones, features, tracks, said.shape[0])
            stress = stress._replace(judged=stress.judged & is_real)
            verdicts = verdicts.with_stress(model.stress.judged(stress, "normal"))
        return verdicts


def _forward_backward(slots: int, emissions: Tensor, lengths: Tensor) -> Tensor:
    arcs = phone_arcs(slots)
    final = arcs[:, 1].amax(0, True)
    return occupancies(arcs, torch.zeros(arcs.shape[0]), final, emissions, lengths)


def trace(model: Model, arrays: Arrays) -> Graph:
    """`arrays` are those of any text."""
    frames, shape = 41, (len(model.encoder.spec.layers), model.encoder.width)
    inputs = {"samples": torch.randn(frames * HOP + 7), "features": torch.randn(frames, *shape)}
    axes = {"samples": ["samples"], "features": ["frames"], "arcs": ["arcs"], "words": ["words"]}
    axes |= {"units": ["units"], "stresses": ["units", "digits"], "tones": ["units"]}
    axes |= {"regional": ["units", "ways"]}
    for name, rows in arrays.items():
        inputs[name] = torch.tensor(rows).float()
        for axis in range(len(axes[name])) if name != "arcs" else ():
            # An axis of one would be taken for fixed. No arc leads to what this adds.
            inputs[name] = torch.cat([inputs[name]] * 2, axis)
    return traced(AssessorGraph(model), inputs, axes, OUTPUTS)
