"""Fit the marks that speech gets whatever its words: a ridge regression on pooled features."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from sklearn.linear_model import Ridge
from tqdm import tqdm

from capt.assessor import model_folder
from capt.audio import RATE
from capt.errors import InputError
from capt.lab import Recordings, Run, augment, fixed_sample, samples_of
from capt.lab.training.data import read_splits
from capt.lab.training.network import with_fast_encoder
from capt.migrations import load_model
from capt.scoring import Model
from capt.scoring.impression import ASPECTS, Impression, pooled

LONGEST = 6 * RATE  # samples of a native's recording


def train(run: Run) -> dict[str, Any]:
    """`experiment=impression`"""
    model, recordings = load_model(model_folder(run.cfg.base)), read_splits(run.cfg.data).train
    if not (impression := train_impression(run, with_fast_encoder(run, model), recordings)):
        raise InputError("an impression needs data with ratings")
    run.save(replace(model, impression=impression))
    return run.reported


@torch.no_grad()
def train_impression(run: Run, model: Model, recordings: Recordings) -> Impression | None:
    """None without ratings. Natives get full marks, and some recordings a poor room and line."""
    settings, rng = run.cfg.model.impression, np.random.default_rng(0)
    rated = fixed_sample([item for item in recordings if item.scores], settings.rated_recordings)
    natives = fixed_sample(
        [item for item in recordings if not item.scores], settings.native_recordings
    )
    if not rated:
        return None
    inputs, marks = [], []
    for item in tqdm(rated + natives, "Impressions"):
        samples = samples_of(item)[: None if item.scores else LONGEST]
        samples = augment.degrade(samples, rng) if rng.random() < settings.degraded else samples
        inputs.append(pooled(model.acoustics(model.encoder([samples])[0])))
        marks.append([item.scores[name] if item.scores else 100.0 for name in ASPECTS])
    deviation, mean = torch.std_mean(stacked := torch.stack(inputs), 0, correction=0)
    deviation = deviation.clamp(min=1e-3)
    ridge = Ridge(settings.ridge).fit(((stacked - mean) / deviation).numpy(), marks)
    impression = Impression(len(model.encoder.spec.layers), model.encoder.width, settings.share)
    weights = {
        "marks.weight": torch.tensor(ridge.coef_) / deviation,
        "marks.bias": torch.tensor(ridge.intercept_),
    }
    impression.load_state_dict({"mean": mean, **weights})
    return impression
