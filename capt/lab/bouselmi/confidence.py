"""Fit the coefficients that give `capt recognize` its confidence."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from sklearn.linear_model import LogisticRegression
from tqdm import tqdm

from capt.acoustic import Acoustics
from capt.assessor import model_folder
from capt.audio import Audio
from capt.lab import Recordings, Run, fixed_sample, samples_of, share
from capt.lab.studies import material, models
from capt.migrations import load_model
from capt.recognition.recognizer import CONFIDENCE, Recognizer, confidence_inputs
from capt.scoring import Model

Trial = tuple[str, Recognizer, Recognizer, tuple[Audio, Acoustics]]


def trials(run: Run, model: Model, recordings: Recordings, l1: str | None) -> Iterator[Trial]:
    """Each recording's text, a list that has it, a list that lacks it, and the recording."""
    cache = models.features(run, model, recordings)
    lines = fixed_sample(sorted({item.text for item in recordings}), len(recordings))
    size = min(run.cfg.study.lines, len(lines) // 2)
    for at in tqdm(range(0, len(lines), size), "Choosing lines"):
        ring = lines[at:] + lines[:at]
        listed, unlisted = (Recognizer(model, ring[k : k + size], False, l1) for k in (0, size))
        for item in (item for item in recordings if item.text in lines[at : at + size]):
            # The audio is needed only for tones, and by a pack on another encoder.
            audio = Audio(samples_of(item) if l1 or model.tones else torch.zeros(0))
            yield item.text, listed, unlisted, (audio, model.acoustics(cache.get(item)))


@torch.no_grad()
def study(run: Run) -> dict[str, Any]:
    """On training speakers. The constant is then moved to refuse a set share of absent answers."""
    model, rows = load_model(model_folder(run.cfg.model_dir)), []
    recordings = material.limited(run, material.training_learners(run))
    for text, *recognizers, heard in trials(run, model, recordings, None):
        for is_absent, recognizer in enumerate(recognizers):
            said = recognizer.best_entries(*heard)
            if found := confidence_inputs(model, said, heard[1]):
                rows.append((found, said[0].text == text, bool(is_absent)))
    inputs, right, absent = map(np.array, zip(*rows, strict=True))
    fitted = LogisticRegression(fit_intercept=False).fit(inputs, right).coef_[0]
    fitted[0] -= np.quantile(inputs[absent] @ fitted, run.cfg.study.absent_refused)

    def figures(coefficients: Any) -> dict[str, Any]:
        refused = inputs @ coefficients < 0
        rates = {"right_refused": share(refused[right]), "absent_refused": share(refused[absent])}
        return {"coefficients": np.round(coefficients, 2).tolist(), **rates}

    return {"fitted": figures(fitted), "shipped": figures(CONFIDENCE)}
