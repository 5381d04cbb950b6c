"""What a profile does to the model that users score with."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from capt import hmm
from capt.acoustic import expand
from capt.assessor import model_folder
from capt.audio import Audio
from capt.errors import InputError
from capt.lab import Recording, Run, by_speaker, samples_of
from capt.lab.studies import material, models, speechocean
from capt.lab.training.data import network_of
from capt.learner import voice
from capt.migrations import load_model
from capt.scoring import Model


@torch.no_grad()
def measure(run: Run) -> dict[str, Any]:
    """Profiles are made from every second recording; all figures are on the others."""
    scorer, model = material.assessor(run), load_model(model_folder(run.cfg.model_dir))
    recordings = material.learners(run)
    cache = models.features(run, model, recordings)
    tested, plain, adapted, gains = [], [], [], []
    for items in tqdm(by_speaker(recordings).values(), "Profiles"):
        pairs = [(Audio(samples_of(item)), item.pinned_text) for item in items]
        try:
            profile = scorer.profile(pairs[::2])
        except InputError:  # too little of this learner's speech is their text
            continue
        tested += items[1::2]
        plain += scorer.score_many(pairs[1::2])
        adapted += scorer.score_many(pairs[1::2], learner=profile)
        means = voice.means(model, torch.tensor(profile.weights))
        gains.append(np.nanmean([_gains(model, cache.get(r), r, means) for r in items[1::2]], 0))
    both = {"without": plain, "with": adapted}
    figures = {name: speechocean.agreement(tested, results) for name, results in both.items()}
    for kind, each in zip(("emissions", "gaussians"), np.array(gains).T, strict=True):
        figures[kind] = dict(gain_a_frame=each.mean(), learners_who_gain=(each > 0).mean())
    return figures


def _gains(model: Model, features: Tensor, item: Recording, means: Tensor) -> list[float]:
    """The rise in the text's log likelihood: under the model's emissions, and its Gaussians'."""
    network, frames = network_of(item).graph, model.gaussians.frames(features)
    pairs = [
        (model.hmms, [model.acoustics(features, m).emissions for m in (means, None)]),
        (model.gaussians.hmms, [model.gaussians(frames, m) for m in (means, None)]),
    ]
    graphs = ((hmms.graph(expand(network, hmms.states)), torch.stack(x)) for hmms, x in pairs)
    totals = [hmm.log_likelihood(graph, emissions) for graph, emissions in graphs]
    return [float(after - before) / len(features) for after, before in totals]
