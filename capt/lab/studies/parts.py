"""Agreement with the experts as the model's parts are added, one after another."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any

import torch
from torch import nn
from tqdm import tqdm

from capt import languages
from capt.alignment.omissions import NEVER
from capt.assessor import model_folder
from capt.audio import Audio
from capt.errors import InputError
from capt.lab import Run, samples_of
from capt.lab.studies import material, models, speechocean
from capt.scoring import Model, pipeline


@torch.no_grad()
def study(run: Run) -> dict[str, Any]:
    whole, recordings = Model.load(model_folder(run.cfg.model_dir)), material.learners(run)
    cache, variants = models.features(run, whole, recordings), dict(_variants(whole))
    results: dict[str, list[Any]] = {name: [] for name in variants}
    for item in tqdm(recordings, "Scoring"):
        acoustics = whole.acoustics(cache.get(item))
        script = languages.parse(item.pinned_text, whole.language)
        given = Audio(samples_of(item)), script, acoustics
        for name, model in variants.items():
            results[name].append(pipeline.assess(model, *given))
    return {name: speechocean.agreement(recordings, scored) for name, scored in results.items()}


def _variants(whole: Model) -> Iterator[tuple[str, Model]]:
    if not (whole.grader and whole.detector and whole.off_script):
        raise InputError(f"the model {whole.name} lacks a grader, a detector or its `gate`")
    lenient = deepcopy(whole.off_script)
    lenient.threshold.fill_(torch.inf)
    costs = replace(whole.costs, skip=NEVER, stop=NEVER, abandon=NEVER, skip_margins=())
    bare = replace(whole, off_script=lenient, costs=costs)
    yield "posteriors", replace(bare, grader=None, detector=None)
    detector = deepcopy(whole.detector)
    detector.thresholds.fill_(torch.inf)
    seeing = whole.grader.settings["members"]
    for name, members in (("one_member", 1), ("seeing_members", seeing), ("blind_members", None)):
        grader = deepcopy(whole.grader)
        grader.members = nn.ModuleList(list(grader.members)[:members])
        yield name, replace(bare, grader=grader, detector=detector)
    yield "detector", bare
    yield "skipped_words", replace(whole, off_script=lenient)
    yield "gate", whole
