"""Train a new grader for a finished model: all that new ratings need, in a fraction of the time."""

from functools import partial
from typing import Any

from capt.assessor import model_folder
from capt.errors import InputError
from capt.lab import Run, digest, fixed_sample
from capt.lab.training import scorers
from capt.lab.training.acoustic import TrainedHead, filled_cache
from capt.lab.training.bootstrap import first_alignments
from capt.lab.training.data import cut_excerpts, folds_of, read_splits
from capt.lab.training.examples import make_examples
from capt.scoring import Model


def train(run: Run) -> dict[str, Any]:
    cfg, splits = run.cfg, read_splits(run.cfg.data)
    model = Model.load(model_folder(cfg.base), without=("grader",))
    if not model.head or not any(item.words for item in splits.train):
        raise InputError("a grader needs a model with a neural head, and data with ratings")
    natives = fixed_sample([item for item in splits.train if not item.words], cfg.native_recordings)
    cache = filled_cache(run, model.encoder, natives)
    aligned = first_alignments(model.gaussians, cache, natives, [], cfg.model.bootstrap)
    natives += cut_excerpts([r for r in natives if r.id in aligned], aligned, cfg.data.excerpts)
    train, dev = ([item for item in part if item.words] for part in (splits.train, splits.dev))
    cache = filled_cache(run, model.encoder, natives + train + dev)
    key = run.key(cfg.base, cfg.data, digest(natives, train))
    folds = folds_of(splits.train, len(model.head.members))
    trained = TrainedHead(key, model.head.to(run.device), cache, natives + train, dev, folds)
    make = partial(make_examples, model, trained, cfg, None, grader_only=True)
    made = run.remember("chunks", key, make)
    model.grader = scorers.train_grader(run, key, made["train"]["chunks"], made["dev"]["chunks"])
    run.save(model)
    return run.reported
