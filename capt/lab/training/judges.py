"""Train the judges of stress and fluency, for a model whose other parts are finished."""

from dataclasses import replace
from typing import Any

from capt.assessor import model_folder
from capt.errors import InputError
from capt.lab import Run, digest
from capt.lab.cache import weights_digest
from capt.lab.training.data import Splits, read_splits
from capt.lab.training.fluency import train_fluency
from capt.lab.training.impression import train_impression
from capt.lab.training.network import with_fast_encoder
from capt.lab.training.stress import train_stress
from capt.migrations import load_model
from capt.scoring import Model


def train(run: Run) -> dict[str, Any]:
    """`experiment=prosody`"""
    model = load_model(model_folder(run.cfg.base), without=("stress", "fluency"))
    if not model.head or model.language.code != run.cfg.data.language:
        raise InputError("the judges need a model with a neural head, for the data's language")
    run.save(with_judges(run, model, read_splits(run.cfg.data)))
    return run.reported


def with_judges(run: Run, model: Model, splits: Splits) -> Model:
    """Stress needs a language that marks it, and fluency a grader or `fluency.unrated`."""
    settings, fast, stress, fluency = run.cfg.model, with_fast_encoder(run, model), None, None
    key = run.key(weights_digest(model.network), digest(splits.train, splits.dev))
    if settings.stress and "stress" in model.language.judges:
        stress = train_stress(run, key, fast, splits.train, splits.dev)
    if settings.fluency and (model.grader or settings.fluency.unrated):
        fluency = train_fluency(run, key, fast, splits.train)
    if settings.impression and not model.impression:
        model = replace(model, impression=train_impression(run, fast, splits.train))
    return replace(model, stress=stress, fluency=fluency)
