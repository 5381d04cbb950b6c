"""First alignments for the neural head, from Gaussians. Its flat start fails on long recordings."""

import logging
from copy import deepcopy
from typing import Any

import torch
from torch import Tensor
from tqdm import tqdm

from capt.acoustic import GaussianModel
from capt.alignment import ANY, decode
from capt.lab import FeatureCache, Recording, Recordings, fixed_sample
from capt.lab.training.data import TRUSTED, network_of
from capt.lab.training.gaussian import baum_welch, speech_of
from capt.languages import SILENCE

log = logging.getLogger(__name__)


def first_alignments(
    native: GaussianModel, cache: FeatureCache, train: Recordings, dev: Recordings, settings: Any
) -> dict[str, dict[str, Tensor]]:
    """For each recording that fits its text, its frame `labels` (T,) and word `spans` (W, 2)."""
    model = deepcopy(native)
    if any(item.words for item in train):  # learners, and their rooms, are new to the model
        speech = speech_of(model, cache, fixed_sample(train, settings.recordings))
        for _ in tqdm(range(settings.rounds), "Adding learners"):
            baum_welch(model, speech, settings.sharpness)
    found = {}
    for item in tqdm(train + dev, "First alignments"):
        if aligned := _align(model, item, model.frames(cache.get(item)), settings.sharpness):
            found[item.id] = aligned
        else:
            log.warning("Leaving out %s: it is too short for its text", item.id)
    return found


def _align(
    model: GaussianModel, item: Recording, frames: Tensor, sharpness: float
) -> dict[str, Tensor]:
    network = network_of(item)
    path = decode(network.graph, model.hmms, sharpness * model(frames))
    labels = torch.full((len(frames),), SILENCE)
    spans: dict[int, list[int]] = {}
    for arc, segment in zip(path.arcs, path.segments, strict=True):
        if choice := network.choices.get(arc):
            marks = item.words[choice.word].phone_scores if item.words else ()
            good = not marks or marks[choice.position] >= TRUSTED
            column = model.hmms.phones.column(segment.phone) if good else ANY
            labels[segment.start : segment.end] = column
            spans.setdefault(choice.word, [segment.start, 0])[1] = segment.end
    if not spans:
        return {}
    word_spans = torch.tensor(list(spans.values())) // model.steps
    return {"labels": labels[:: model.steps].clone(), "spans": word_spans}
