"""From recordings and their texts to an encoder and its acoustic head."""

from dataclasses import dataclass
from functools import partial

import torch

from capt.acoustic import Encoder, GaussianModel, Head
from capt.acoustic.encoder import has_bfloat16
from capt.errors import InputError
from capt.lab import FeatureCache, Folds, Recordings, Run, corpora, digest
from capt.lab.training.bootstrap import first_alignments
from capt.lab.training.data import Splits, cut_excerpts, first_labels, folds_of
from capt.lab.training.head import train_head
from capt.languages import SILENCE


@dataclass(frozen=True)
class TrainedHead:
    """A trained head, with what the later stages need."""

    key: str
    head: Head
    cache: FeatureCache
    train: Recordings
    dev: Recordings
    folds: Folds  # for each training speaker, the head's member that has not heard them


def filled_cache(
    run: Run, encoder: Encoder, recordings: Recordings, views: int = 0, with_pitch: bool = False
) -> FeatureCache:
    """With these recordings encoded in `views` views, by default `data.views`."""
    encoder.to(run.device).reduced = has_bfloat16(run.device)
    cache = FeatureCache(run.cache / "features", encoder, with_pitch)
    for view in range(views or run.cfg.data.views):
        cache.fill([item for item in recordings if item.audio or not view], view)
    return cache


def train_acoustic_model(
    run: Run, encoder: Encoder, gaussians: GaussianModel, splits: Splits
) -> TrainedHead:
    cfg, noises = run.cfg, corpora.noises(run.cfg.data.noises)
    speech = splits.train + splits.dev
    cache = filled_cache(run, encoder, speech + noises)
    key = run.key(cfg.data, cfg.encoder, cfg.model.gaussians, cfg.model.bootstrap, digest(speech))
    settings = cfg.model.bootstrap
    align = partial(first_alignments, gaussians, cache, splits.train, splits.dev, settings)
    aligned = run.remember("bootstrap", key, align)
    train, dev = ([r for r in part if r.id in aligned] for part in (splits.train, splits.dev))
    if not train:
        raise InputError("every recording is too short for its text")
    dev += cut_excerpts(dev, aligned, cfg.data.excerpts // 10)
    train += cut_excerpts(train, aligned, cfg.data.excerpts)
    cache = filled_cache(run, encoder, train + dev)
    sources = {item.id: item for item in speech}
    labels = {r.id: first_labels(r, sources, aligned, cache.length(r)) for r in train + dev}
    labels |= {item.id: torch.full((cache.length(item),), SILENCE) for item in noises}
    key = run.key(key, cfg.model.head)
    head = train_head(run, key, cache, train + noises, dev, labels)
    if not encoder.spec.frozen:
        cache = filled_cache(run, encoder.eval(), train + dev)
    return TrainedHead(key, head, cache, train, dev, folds_of(train, len(head.members)))
