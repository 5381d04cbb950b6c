"""Agreement with the experts as the model's parts are added, one after another."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from math import inf
from typing import Any

import torch
from tqdm import tqdm

from capt import languages
from capt.assessor import model_folder
from capt.audio import Audio
from capt.errors import InputError
from capt.lab import Run, samples_of
from capt.lab.studies import material, models, speechocean
from capt.migrations import load_model
from capt.scoring import Model, pipeline

NEVER = 1e3  # nats, or log odds


@torch.no_grad()
def study(run: Run) -> dict[str, Any]:
    whole, recordings = load_model(model_folder(run.cfg.model_dir)), material.learners(run)
    cache, variants = models.features(run, whole, recordings), dict(_variants(whole))
    results: dict[str, list[Any]] = {name: [] for name in variants}
    for model in variants.values():
        model.network.to(run.device)
    for item in tqdm(recordings, "Scoring"):
        script = languages.parse(item.pinned_text, whole.language)
        reading = pipeline.Reading(
            Audio(samples_of(item)), script, whole.acoustics(cache.get(item))
        )
        for name, model in variants.items():
            results[name] += pipeline.assess(model, [reading], pipeline.Options())
    return {name: speechocean.agreement(recordings, scored) for name, scored in results.items()}


def _variants(whole: Model) -> Iterator[tuple[str, Model]]:
    if not (whole.grader and whole.detector and whole.off_script):
        raise InputError(f"the model {whole.name} lacks a grader, a detector or its `gate`")
    lenient = deepcopy(whole.off_script)
    lenient.threshold.fill_(inf)
    costs = replace(whole.costs, skip=NEVER, stop=NEVER, abandon=NEVER)
    every_word = replace(whole.thresholds, omitted=NEVER)
    bare = replace(whole, off_script=lenient, costs=costs, thresholds=every_word)
    yield "posteriors", replace(bare, grader=None, detector=None)
    first = deepcopy(whole.grader)
    first.members = first.members[:1]
    yield "one_member", replace(bare, grader=first)
    yield "all_members", bare
    yield "skipped_words", replace(whole, off_script=lenient)
    yield "gate", whole
