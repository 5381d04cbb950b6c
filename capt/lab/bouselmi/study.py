"""Bouselmi et al.'s experiments on models of native speech, and the shipped recogniser."""

from collections import Counter
from itertools import product
from typing import Any

import torch
from tqdm import tqdm

from capt.assessor import model_folder
from capt.io.files import write_file
from capt.lab import Recordings, Run, fixed_sample, share
from capt.lab.bouselmi.confidence import trials
from capt.lab.bouselmi.pack import ConfusionCounts, ModelPair, Task, choose
from capt.lab.studies import material, models
from capt.lab.training.data import split_corpus
from capt.scoring import Model

VARIANTS = ("confusions", "graphemes")
TASKS = dict(sentences="Sentence grammar", loop="Word loop", native_loop="Word loop, native speech")


def study(run: Run) -> dict[str, Any]:
    settings = run.cfg.study
    both = models.trained(run, "native"), Model.load(model_folder(settings.first_language))
    found = {k: _tables(run, ModelPair(both, k == "gaussian")) for k in ("gaussian", "neural")}
    kind, variant = max(product(found, VARIANTS), key=lambda x: found[x[0]]["tuning"][x[1]])
    errors = [1 - found[kind]["loop"][name]["word_accuracy"] for name in ("baseline", variant)]
    write_file(run.out / "tables.md", _markdown(found))
    shipped = Model.load(model_folder(run.cfg.model_dir))
    packs = {"without": None} | ({"with_pack": settings.pack} if settings.pack else {})
    learners = material.learners(run)
    choices = {name: _choices(run, shipped, learners, l1) for name, l1 in packs.items()}
    cut, chosen = 1 - errors[1] / max(errors[0], 1e-9), {"model": kind, "variant": variant}
    return {"word_error_cut": cut, "chosen": chosen, **found, "shipped": choices}


def _tables(run: Run, pair: ModelPair) -> dict[str, Any]:
    settings, dev = run.cfg.study, split_corpus(run.cfg.data.corpora.learners).dev
    counts = ConfusionCounts.of(pair, pair.acoustics(run, material.training_learners(run)))
    speech = pair.acoustics(run, fixed_sample(dev, settings.tuning_recordings))
    tuning = Task(counts, speech, True, settings.loop_words)
    chosen, learners = choose(tuning, settings), pair.acoustics(run, material.learners(run))
    some = material.sample(material.natives(run), settings.native_recordings)
    natives = pair.acoustics(run, some)
    tasks = {
        "sentences": Task(counts, learners, False, settings.lines),
        "loop": Task(counts, learners, True, settings.loop_words),
        "native_loop": Task(counts, natives, True, settings.loop_words),
    }
    keys = "word_accuracy", "sentence_accuracy"
    pairs = Counter((unit, heard) for unit, heard in counts.seen if heard)
    tables: dict[str, Any] = {
        name: {v: dict(zip(keys, task.accuracy(s), strict=True)) for v, s in chosen.items()}
        for name, task in tqdm(tasks.items(), "Decoding")
    }
    totals = Counter(unit for unit, _ in pairs.elements())
    rules = [f"{u} → {' '.join(h)} ({n / totals[u]:.2f})" for (u, h), n in pairs.most_common(20)]
    settled = {name: setting._asdict() for name, setting in chosen.items()}
    accuracy = {name: tuning.accuracy(setting)[0] for name, setting in chosen.items()}
    tables |= dict(settings=settled, tuning=accuracy)
    return dict(tables, frame_scores=counts.frame_scores, rules=rules)


@torch.no_grad()
def _choices(run: Run, model: Model, recordings: Recordings, l1: str | None) -> dict[str, float]:
    right, refused, absent = [], [], []
    for text, listed, unlisted, heard in trials(run, model, recordings, l1):
        answer = listed(*heard).text
        right.append(answer == text)
        refused.append(answer is None)
        absent.append(unlisted(*heard).text is None)
    return {"right": share(right), "refused": share(refused), "absent_null": share(absent)}


def _markdown(found: dict[str, dict[str, Any]]) -> str:
    lines = []
    for task, title in TASKS.items():
        lines += [f"| {title}: word / sentence accuracy, % | {' | '.join(found)} |"]
        lines += ["| --- " * 3 + "|"]
        for variant in ("baseline", *VARIANTS):
            figures = (table[task][variant].values() for table in found.values())
            cells = (" / ".join(f"{100 * x:.1f}" for x in pair) for pair in figures)
            lines.append(f"| {variant} | {' | '.join(cells)} |")
        lines.append("")
    lines += [f"Commonest rules, {k}: {', '.join(table['rules'])}\n" for k, table in found.items()]
    return "\n".join(lines)
