"""Bouselmi et al.'s experiments on models of native speech, and the shipped recogniser."""

from collections import Counter
from typing import Any

import torch
from tqdm import tqdm

from capt.assessor import model_folder
from capt.audio import Audio
from capt.io.files import write_file
from capt.lab.bouselmi.pack import ConfusionCounts, ModelPair, Task, choose
from capt.lab.cache import samples_of
from capt.lab.corpora import Recording, fixed_sample
from capt.lab.metrics import share
from capt.lab.run import Run
from capt.lab.studies import material, models
from capt.lab.training.data import split_corpus
from capt.recognition.recognizer import Recognizer
from capt.scoring.model import Model

VARIANTS = ("confusions", "graphemes")
TASKS = {
    "sentences": "Sentence grammar",
    "loop": "Word loop",
    "native_loop": "Word loop, native speech",
}


def study(run: Run) -> dict[str, Any]:
    settings = run.cfg.study
    both = models.trained(run, "native"), Model.load(model_folder(settings.first_language))
    found = {
        kind: _tables(run, ModelPair(both, kind == "gaussian")) for kind in ("gaussian", "neural")
    }
    kind, variant = max(
        ((k, v) for k in found for v in VARIANTS),
        key=lambda choice: found[choice[0]]["tuning"][choice[1]],
    )
    errors = [1 - found[kind]["loop"][name]["word_accuracy"] for name in ("baseline", variant)]
    write_file(run.out / "tables.md", _markdown(found))
    shipped = Model.load(model_folder(run.cfg.model_dir))
    packs = {"without": None} | ({"with_pack": settings.pack} if settings.pack else {})
    return {
        "word_error_cut": 1 - errors[1] / max(errors[0], 1e-9),
        "chosen": {"model": kind, "variant": variant},
        **found,
        "shipped": {
            name: _choices(run, shipped, material.learners(run), l1) for name, l1 in packs.items()
        },
    }


def _tables(run: Run, pair: ModelPair) -> dict[str, Any]:
    settings, dev = run.cfg.study, split_corpus(run.cfg.data.corpora.learners).dev
    counts = ConfusionCounts.of(pair, pair.acoustics(run, material.training_learners(run)))
    tuning = Task(
        counts,
        pair.acoustics(run, fixed_sample(dev, settings.tuning_recordings)),
        True,
        settings.loop_words,
    )
    chosen, learners = choose(tuning, settings), pair.acoustics(run, material.learners(run))
    natives = pair.acoustics(
        run, material.sample(material.natives(run), settings.native_recordings)
    )
    tasks = {
        "sentences": Task(counts, learners, False, settings.lines),
        "loop": Task(counts, learners, True, settings.loop_words),
        "native_loop": Task(counts, natives, True, settings.loop_words),
    }
    keys, pairs = (
        ("word_accuracy", "sentence_accuracy"),
        Counter(pair for pair in counts.seen if pair[1]),
    )
    tables = {
        name: {
            variant: dict(zip(keys, task.accuracy(setting), strict=True))
            for variant, setting in chosen.items()
        }
        for name, task in tqdm(tasks.items(), "Decoding")
    }
    totals = Counter(unit for unit, _ in pairs.elements())
    return tables | {
        "settings": {name: setting._asdict() for name, setting in chosen.items()},
        "tuning": {name: tuning.accuracy(setting)[0] for name, setting in chosen.items()},
        "frame_scores": counts.frame_scores,
        "rules": [
            f"{unit} → {' '.join(heard)} ({n / totals[unit]:.2f})"
            for (unit, heard), n in pairs.most_common(20)
        ],
    }


@torch.no_grad()
def _choices(
    run: Run, model: Model, recordings: list[Recording], l1: str | None
) -> dict[str, float]:
    """Each recording against a list that has its line, and against the next list, without it."""
    cache, size = models.features(run, model, recordings), run.cfg.study.lines
    lines = fixed_sample(sorted({item.text for item in recordings}), len(recordings))
    size = min(size, len(lines) // 2)
    right, refused, absent = [], [], []
    for at in tqdm(range(0, len(lines), size), "Choosing lines"):
        ring = lines[at:] + lines[:at]
        present, others = (
            Recognizer(model, entries, False, l1)
            for entries in (ring[:size], ring[size : 2 * size])
        )
        for item in (item for item in recordings if item.text in lines[at : at + size]):
            # The audio is needed only by a pack on another encoder.
            pair = (
                Audio(samples_of(item) if l1 else torch.zeros(0)),
                model.acoustics(cache.get(item)),
            )
            answer = present(*pair).text
            right.append(answer == item.text)
            refused.append(answer is None)
            absent.append(others(*pair).text is None)
    return {"right": share(right), "refused": share(refused), "absent_null": share(absent)}


def _markdown(found: dict[str, dict[str, Any]]) -> str:
    lines = []
    for task, title in TASKS.items():
        lines += [
            f"| {title}: word / sentence accuracy, % | {' | '.join(found)} |",
            "| --- " * 3 + "|",
        ]
        for variant in ("baseline", *VARIANTS):
            cells = (
                " / ".join(f"{100 * x:.1f}" for x in table[task][variant].values())
                for table in found.values()
            )
            lines.append(f"| {variant} | {' | '.join(cells)} |")
        lines.append("")
    return "\n".join(
        [
            *lines,
            *(
                f"Commonest rules, {kind}: {', '.join(table['rules'])}\n"
                for kind, table in found.items()
            ),
        ]
    )
