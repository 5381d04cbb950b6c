"""Fit the judge of fluency and intonation, on the experts' marks and on speech made to halt.

Nobody has rated the made speech. Its label is the original's mark, lowered for the time that was
lost by the power law that the experts' marks follow. A model with no grader starts from full
marks, and takes that law from its settings.
"""

import random
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F
from tqdm import tqdm

from capt import languages
from capt.audio import RATE, Audio, prosody
from capt.lab import Recording, Recordings, Run, fixed_sample, samples_of
from capt.lab.errors import halting
from capt.lab.errors.halting import Halting
from capt.result import Result
from capt.scoring import SENTENCE_ASPECTS, Model, pauses, pipeline
from capt.scoring.fluency import FluencyJudge, halting_cues, judged_range

KINDS = ("learner", "native", "halting", "flat")
HALTED, FLATTENED = 0.2, 0.3  # shares: of the learners' readings; and of all that are made to halt
LENGTHS = (1, 3, 5, 7, 9, 12, 16, 24)  # words that are taken from a native's long sentence
Readings = Iterable[tuple[Recording, dict[str, Result]]]
Examples = dict[str, Tensor]


def train_fluency(run: Run, key: str, model: Model, train: Recordings) -> FluencyJudge | None:
    """For a `model` with no such judge. None if it scores no reading that it can learn from."""
    settings = run.cfg.model.fluency
    rated = fixed_sample([item for item in train if item.words], settings.rated_recordings)
    natives = fixed_sample([item for item in train if not item.words], settings.native_recordings)
    key = run.key(key, len(rated), len(natives))
    made = run.remember("halting", key, lambda: examples(readings(model, rated + natives, 0)))
    graded = bool(model.grader)
    return fit(made, settings, graded) if made and (made["kind"] == int(not graded)).any() else None


def readings(model: Model, recordings: Recordings, seed: int) -> Iterator[Any]:
    """Each recording, and its results: "real", and maybe "halting" and "flat"."""
    rng, language = random.Random(seed), model.language
    for item in tqdm(recordings, "Making speech halt"):
        samples = samples_of(item)
        real = _scored(model, samples, item.text)
        if real.status != "ok":
            continue
        if not item.words and all(word.start is not None and word.span for word in real.words):
            last = real.words[: rng.choice(LENGTHS)][-1]
            samples = F.pad(samples[: round((last.end or 0) * RATE) + RATE // 50], (0, RATE // 5))
            real = _scored(model, samples, item.text[: (last.span or (0, 0))[1]])
        results, count = {"real": real}, sum(word.start is not None for word in real.words)
        if count > 2 and rng.random() < (HALTED if item.words else 1):
            how, seed = _any_halting(count, rng), rng.getrandbits(32)
            made = {"halting": halting.halted(samples, real.words, how, language, seed)}
            if rng.random() < FLATTENED and model.grader:
                made["flat"] = halting.flattened(samples, prosody.contour(prosody.track(samples)))
            results |= {kind: _scored(model, sound, real.text) for kind, sound in made.items()}
        yield item, results


def _any_halting(words: int, rng: random.Random) -> Halting:
    """Of any kind, from a trace of it to a great deal."""
    kind, count = rng.choice([*halting.KINDS, "silence", "one_by_one"]), rng.randrange(1, words)
    if kind == "silence":
        return Halting("pauses", 1, 1.5 * 12 ** rng.random())
    if kind == "one_by_one":
        return Halting("pauses", words, 0.15 * 10 ** rng.random())
    return Halting(kind, count, rng.uniform(0.3, 1.5 if kind == "pauses" else 0.7))


@torch.no_grad()
def _scored(model: Model, samples: Tensor, text: str) -> Result:
    (acoustics,) = model.hear(model.encoder([samples]))
    reading = pipeline.Reading(Audio(samples), languages.parse(text, model.language), acoustics)
    return pipeline.assess(model, [reading], pipeline.Options())[0]


def examples(given: Readings) -> Examples:
    """Each field has a row for each result. `marks` are the experts' or, for made speech, those
    that the grader gave its original, and `more` is what that has added to the cues.
    """
    rows = []
    for item, results in given:
        real = results["real"]
        experts = [(item.scores or {}).get(aspect, 100.0) for aspect in SENTENCE_ASPECTS]
        graded = _marks(real)
        cues = {kind: _cues(x) for kind, x in results.items() if x.status == "ok" == real.status}
        for kind, result in results.items():
            if kind in cues:
                row = {
                    "kind": KINDS.index(kind) if kind in KINDS else int(not item.words),
                    "graded": _marks(result)[1:3],
                    "cues": cues[kind],
                    "range": _range(result),
                    "marks": experts if kind == "real" else graded,
                    "more": np.subtract(cues[kind], cues["real"]).clip(0).tolist(),
                }
                rows.append(row)
    return {name: torch.tensor([row[name] for row in rows]) for name in (rows or [{}])[0]}


def _marks(result: Result) -> list[float]:
    """With no grader, they are full."""
    marks = (getattr(result.scores, aspect) for aspect in SENTENCE_ASPECTS)
    return [100.0 if mark is None else mark for mark in marks]


def _cues(result: Result) -> list[float]:
    return halting_cues(_timeline(result), languages.get(result.language).phone_seconds).tolist()


def _range(result: Result) -> float:
    measured = result.measures["pitch_range"]
    given = torch.tensor(torch.nan if measured is None else measured)
    return float(judged_range(_timeline(result), given))


def _timeline(result: Result) -> pauses.Timeline:
    return pauses.Timeline.of(result.words, languages.parse(result.text, result.language))


def experts_law(made: Examples) -> tuple[Tensor, Tensor]:
    """The powers (2, 2) by which lost time and the share of gaps lower fluency and prosody; and
    the shares (2,) that those have in the total.
    """
    is_rated = made["kind"] == 0
    marks = made["marks"][is_rated]
    powers = _slopes(made["cues"][is_rated, 1:3], marks[:, 1:3].clamp(min=10).log()).clamp(max=0)
    return powers, _slopes(marks[:, :3], marks[:, 3:])[1:, 0].clamp(0, 0.5)


def _labels(made: Examples, powers: Tensor, flat_prosody: float) -> Tensor:
    """(N, 2) fluency and prosody."""
    longest, time, gaps, _ = made["more"].T
    more = torch.stack([time.maximum(longest), gaps], 1)
    labels = made["marks"][:, 1:3] * (more @ powers).exp()
    labels[made["kind"] == KINDS.index("flat"), 1] *= flat_prosody
    return labels


@torch.enable_grad()
def fit(made: Examples, settings: Any, graded: bool = True) -> FluencyJudge:
    judge, kind = FluencyJudge(graded), made["kind"]
    if graded:
        powers, judge.shares = experts_law(made)
    else:
        powers = torch.tensor(list(settings.unrated.powers))[:, None].expand(2, 2)
        judge.shares[0] = settings.unrated.share
    labels = _labels(made, powers, settings.flat_prosody)
    if len(natural := made["range"][(kind < 2) & made["range"].isfinite()]):
        judge.monotone = natural.quantile(settings.monotone, keepdim=True)
    weights = torch.tensor([settings.weights[name] for name in KINDS])[kind, None]
    optimizer = torch.optim.Adam(judge.parameters(), settings.learning_rate)
    for _ in range(settings.steps):
        optimizer.zero_grad()
        errors = judge(made["graded"], made["cues"], made["range"]) - labels
        (weights * errors**2).mean().backward()
        optimizer.step()
    return judge.requires_grad_(False)


def _slopes(inputs: Tensor, targets: Tensor) -> Tensor:
    """(N, I) and (N, O) -> (I, O) by least squares."""
    return (inputs - inputs.mean(0)).pinverse() @ (targets - targets.mean(0))
