"""The sets that a Mandarin model is measured on, and what is measured on each."""

import logging
from importlib.util import find_spec
from typing import Any

import capt
from capt.errors import InputError
from capt.lab import Recordings, Run, corpora, samples_of
from capt.lab.studies import fluency, material, mistakes
from capt.lab.studies.mandarin import texts, vocoded
from capt.lab.training.data import readable, split_corpus
from capt.scoring import STRICTNESS

log = logging.getLogger(__name__)


def study(run: Run) -> dict[str, Any]:
    scorer, settings, sets = material.assessor(run), run.cfg.study, sets_of(run)
    if scorer.language != "zh":
        raise InputError(f"the model {run.cfg.model_dir} is not for Mandarin; try model_dir=zh")
    metrics: dict[str, Any] = {}
    for name, recordings in sets.items():
        some = material.sample(recordings, settings.planted_recordings)
        metrics[name] = texts.measure(scorer, recordings, map(samples_of, recordings))
        metrics[name]["planted"] = mistakes.measure(scorer, some, name)
    if sentences := [item for name in settings.sentences for item in sets.get(name, ())]:
        metrics["sentences_together"] = _on_sentences(scorer, sentences, settings)
    return metrics


def sets_of(run: Run) -> dict[str, Recordings]:
    """What each corpus holds out and, unless `split` is dev, the `study.tables` too."""
    part, named = material.split(run), run.cfg.data.corpora.items()
    sets = {name: getattr(split_corpus(corpus), part) for name, corpus in named if corpus}
    if part == "test":
        sets |= {
            name: corpora.mandarin(path) for name, path in run.cfg.study.tables.items() if path
        }
    sets = {name: material.limited(run, list(filter(readable, x))) for name, x in sets.items()}
    return {name: recordings for name, recordings in sets.items() if recordings}


def _on_sentences(scorer: capt.Assessor, sentences: Recordings, settings: Any) -> dict[str, Any]:
    metrics = {
        level: texts.measure(scorer, sentences, map(samples_of, sentences), level)
        for level in STRICTNESS
    }
    metrics["halting"] = fluency.measure(
        scorer, material.sample(sentences, settings.halting_recordings)
    )
    if not find_spec("pyworld"):
        log.warning("Leaving out the tones and voices that WORLD changes, which needs pyworld.")
        return metrics
    return metrics | vocoded.measure(scorer, sentences)
