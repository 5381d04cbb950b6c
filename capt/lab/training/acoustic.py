"""From recordings and their texts to an encoder and its acoustic head."""

from dataclasses import dataclass, replace
from functools import partial

from capt import languages
from capt.acoustic import Encoder, GaussianModel, Head
from capt.errors import InputError
from capt.lab import FeatureCache, Recordings, Run, corpora, digest
from capt.lab.cache import weights_digest
from capt.lab.training.bootstrap import first_alignments
from capt.lab.training.data import Alignments, Splits, first_labels
from capt.lab.training.doubts import doubted_phones
from capt.lab.training.head import train_head


@dataclass(frozen=True)
class TrainedHead:
    """A trained head, with what the later stages need."""

    key: str
    head: Head
    cache: FeatureCache
    train: Recordings
    dev: Recordings
    aligned: Alignments


def filled_cache(run: Run, encoder: Encoder, recordings: Recordings) -> FeatureCache:
    cache = FeatureCache(run.cache / "features", encoder.to(run.device), precision=run.precision)
    cache.fill(recordings)
    return cache


def train_acoustic_model(
    run: Run, encoder: Encoder, gaussians: GaussianModel, splits: Splits
) -> TrainedHead:
    cfg, noises = run.cfg, corpora.noises(run.cfg.data.noises)
    cache = filled_cache(run, encoder, splits.train + splits.dev + noises)
    key, aligned, train, dev = aligned_speech(run, gaussians, cache, splits)
    labels = {r.id: first_labels(r, aligned, cache.length(r)) for r in train + dev + noises}
    key = run.key(key, cfg.data.noises, cfg.model.head)
    head = train_head(run, key, cache, train + noises, dev, labels)
    if not encoder.spec.frozen:
        cache = filled_cache(run, encoder.eval(), train + dev)
    if (margin := cfg.model.doubt) is not None:
        language, key = languages.get(cfg.data.language), run.key(key, margin)
        find = partial(doubted_phones, train, head, cache, aligned, language, margin)
        found = run.remember("doubts", key, find)
        train = [
            replace(item, doubted=item.doubted.union(found.get(item.id, ()))) for item in train
        ]
    return TrainedHead(key, head, cache, train, dev, aligned)


def aligned_speech(
    run: Run, gaussians: GaussianModel, cache: FeatureCache, splits: Splits
) -> tuple[str, Alignments, Recordings, Recordings]:
    """The first alignments with their key, and the training and development speech that has one."""
    settings = run.cfg.model.bootstrap
    key = run.key(
        cache.folder.name, weights_digest(gaussians), settings, digest(splits.train, splits.dev)
    )
    align = partial(first_alignments, gaussians, cache, splits.train, splits.dev, settings)
    aligned = run.remember("bootstrap", key, align, shared=True)
    train, dev = ([r for r in part if r.id in aligned] for part in (splits.train, splits.dev))
    if not train:
        raise InputError("every recording is too short for its text")
    return key, aligned, train, dev
