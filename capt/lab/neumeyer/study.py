"""Neumeyer et al.'s machine scores against the experts, from models of native speech only."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from matplotlib.figure import Figure

from capt.audio import FRAME_RATE
from capt.io.files import write_file
from capt.lab import Recordings, Run, corpora, panels, pearson, speaker_means
from capt.lab.metrics import at_both_levels
from capt.lab.neumeyer import experts
from capt.lab.studies import material, models
from capt.lab.training.norms import forced, speaker_rates
from capt.papers.neumeyer import norms
from capt.papers.neumeyer.calibration import MEASURES, Calibration
from capt.papers.neumeyer.classical import machine_scores
from capt.scoring import Model

PAPER = {  # its table 6: sentence level / speaker level
    "global_likelihood": "0.18 / 0.31",
    "local_likelihood": "0.29 / 0.48",
    "posterior": "0.52 / 0.84",
    "recognition_accuracy": "0.40 / 0.47",
    "duration_score": "0.41 / 0.86",
    "syllabic_timing": "0.36 / 0.73",
}
CURVES = ("posterior", "duration_score", "local_likelihood")
DRAWS = 40


class Scored(NamedTuple):
    rows: list[dict[str, float]]
    with_silence: list[dict[str, float]]  # the same, keeping the phones next to silence
    totals: np.ndarray
    speakers: list[str]

    def correlations(self, values: Any) -> dict[str, float]:
        return at_both_levels(values, self.totals, self.speakers)

    def table(self, rows: list[dict[str, float]]) -> dict[str, dict[str, float]]:
        return {name: self.correlations([row[name] for row in rows]) for name in MEASURES}


def study(run: Run) -> dict[str, Any]:
    training, test = material.training_learners(run), material.learners(run)
    found: dict[str, Any] = {}
    choice = {}
    for name in run.cfg.study.models:
        model = models.trained(run, name)
        fitted, scored = _score(run, model, training, False), _score(run, model, test, True)
        combination = Calibration(1).fit(fitted.rows, torch.tensor(fitted.totals)[:, None])
        choice[name] = fitted.table(fitted.rows)["posterior"]
        found[name] = {
            "scores": scored.table(scored.rows)
            | {"combined": scored.correlations(combination(scored.rows)[:, 0])},
            "with_phones_next_to_silence": scored.table(scored.with_silence),
            "posterior_on_training_speakers": choice[name],
            "speaker_r_by_sentences": {score: _curve(scored, score) for score in CURVES},
            "sentences": len(scored.rows),
        }
    chosen = max(choice, key=lambda name: np.nan_to_num(sum(choice[name].values()), nan=-2))
    totals = corpora.expert_totals(str(Path(run.cfg.data_root) / "speechocean762"))
    metrics = {f"posterior_{level}": r for level, r in found[chosen]["scores"]["posterior"].items()}
    metrics |= {"chosen_model": chosen, "models": found, "experts": experts.agreement(test, totals)}
    write_file(run.out / "tables.md", _tables(metrics))
    run.figure("sentences", _figure(found))
    return metrics


def _score(run: Run, model: Model, recordings: Recordings, both_ways: bool) -> Scored:
    cache = models.features(run, model, recordings)
    aligned = [(r, parts, heard.emissions) for r, parts, heard in forced(model, cache, recordings)]
    items = [item for item, _, _ in aligned]
    rates = speaker_rates(items, [parts for _, parts, _ in aligned])
    rows: dict[bool, list[dict[str, float]]] = {False: [], True: []}
    for (_, parts, emissions), rate in zip(aligned, rates, strict=True):
        phones = norms.flat(parts)
        seconds = (phones[-1].end - phones[0].start) / FRAME_RATE / model.steps
        for near_silence in (False, True)[: 1 + both_ways]:
            scores = machine_scores(model.hmms, model.norms, emissions, parts, rate, near_silence)
            rows[near_silence].append(scores | {"speech_rate": len(phones) / seconds})
    totals = np.array([(item.scores or {})["total"] for item in items])
    return Scored(rows[False], rows[True], totals, [item.speaker for item in items])


def _curve(scored: Scored, score: str) -> list[float]:
    """The speaker-level correlation from 1, 2, ... random sentences, against the experts on all."""
    rng, values = np.random.default_rng(0), np.array([row[score] for row in scored.rows])
    speakers = np.array(scored.speakers)
    rows_by_speaker = [np.flatnonzero(speakers == name) for name in np.unique(speakers)]
    truth = speaker_means(scored.totals, scored.speakers)

    def draw(count: int) -> float:
        rows = np.concatenate([rng.permutation(sentences)[:count] for sentences in rows_by_speaker])
        return pearson(speaker_means(values[rows], speakers[rows].tolist()), truth)

    most = max(map(len, rows_by_speaker))
    return [float(np.mean([draw(n) for _ in range(DRAWS)])) for n in range(1, most + 1)]


def _tables(metrics: dict[str, Any]) -> str:
    def table(title: str, header: list[str], rows: list[list[str]]) -> str:
        lines = [header, ["---"] * len(header), *rows]
        return f"## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)

    def both(figures: dict[str, float]) -> str:
        return " / ".join(f"{value:.2f}" for value in figures.values())

    def of_experts(title: str, name: str, paper: str) -> str:
        named = metrics["experts"][name].items()
        rows = [[who, both(figures), paper * (who == "average")] for who, figures in named]
        return table(title, ["Experts", "Here", "Paper"], rows)

    found, percents = metrics["models"], metrics["experts"]["percent_of_marks"]
    scores = [
        [name, PAPER.get(name, ""), *(both(model["scores"][name]) for model in found.values())]
        for name in (*MEASURES, "combined")
    ]
    title = "Machine scores against the experts, sentence / speaker"
    tables = [
        table(title, ["Score", "Paper", *found], scores),
        of_experts("Experts in pairs, sentence / speaker", "pairs", "0.65 / 0.80"),
        of_experts("Each against the rest, sentence / speaker", "against_the_rest", "0.76 / 0.87"),
        of_experts("Mean / deviation of marks from 0 to 10", "spread", "2.7 / 0.9, from 1 to 5"),
        table("Percent of all marks", list(percents), [[f"{p:.0f}" for p in percents.values()]]),
        "The paper's marks from 1 to 5 are 9, 31, 42, 15 and 3 percent. No expert here rated a "
        "sentence twice, so there is no intra-rater figure.\n",
    ]
    return "\n".join(tables)


def _figure(found: dict[str, Any]) -> Figure:
    figure, each = panels(found, 4, sharey=True)
    for axes, model in each:
        for score, curve in model["speaker_r_by_sentences"].items():
            axes.plot(range(1, len(curve) + 1), curve, label=score.replace("_", " "))
        axes.set(xlabel="sentences from each speaker", xticks=[1, 5, 10, 15, 20])
        axes.grid(alpha=0.3)
    figure.axes[0].set(ylabel="speaker-level correlation")
    figure.axes[-1].legend()
    return figure
