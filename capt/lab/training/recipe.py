"""Train a whole model. A part whose settings are null is left out."""

import logging
from typing import Any

from capt import languages
from capt.acoustic import EncoderSpec, load_encoder
from capt.alignment import Costs
from capt.errors import InputError
from capt.lab import FeatureCache, Recordings, Run, digest
from capt.lab.training import gaussian, norms, scorers
from capt.lab.training.acoustic import TrainedHead, filled_cache, train_acoustic_model
from capt.lab.training.data import Splits, read_splits
from capt.lab.training.examples import make_examples
from capt.lab.training.tones import train_tones
from capt.scoring import Model, Norms

log = logging.getLogger(__name__)


def train(run: Run) -> dict[str, Any]:
    cfg, splits = run.cfg, read_splits(run.cfg.data)
    language = languages.get(cfg.data.language)
    if cfg.model.tones and "tones" not in language.judges:
        raise InputError(f"{language.name} has no judge of tones; set model.tones=null")
    natives = Splits(*([r for r in part if not r.words] for part in (splits.train, splits.dev, [])))
    if not natives.train:
        raise InputError("the data needs some native speech: a corpus without ratings")
    spec = EncoderSpec(cfg.encoder.name, tuple(cfg.encoder.layers), cfg.encoder.frozen)
    encoder = load_encoder(spec)
    speech, key = natives.train + natives.dev, ""
    cache = filled_cache(run, encoder, speech, views=1, with_pitch=bool(cfg.model.tones))
    gaussians = gaussian.train_gaussians(run, cache, natives.train)
    model = Model.around(encoder, gaussians, language, Costs(**cfg.model.costs))
    if cfg.model.head:
        heard = natives if cfg.model.natives_only else splits
        trained = train_acoustic_model(run, encoder, gaussians, heard)
        model.head, cache, key = trained.head.to(run.device), trained.cache, trained.key
        if not spec.frozen:  # its features have moved
            model.gaussians = gaussian.train_gaussians(run, cache, natives.train)
        if cfg.model.detector:
            _add_scorers(run, model, trained)
        if cfg.model.tones:
            model.tones = train_tones(run, model, trained)
    if cfg.model.teachers:
        _add_teachers(run, model, cache, natives.train + natives.dev)
    _add_norms(run, model, cache, natives.train, key)
    if not model.grader and (rated := [item for item in splits.train if item.scores]):
        model.calibration = norms.fit_calibration(model, cache, rated, cfg.model.norm_recordings)
    run.save(model)
    return run.reported


def _add_scorers(run: Run, model: Model, trained: TrainedHead) -> None:
    cfg, key = run.cfg, run.key(trained.key, model.costs)
    most = cfg.model.example_recordings
    made = run.remember("chunks", key, lambda: make_examples(model, trained, cfg, most))
    chunks = made["train"]["chunks"], made["dev"]["chunks"]
    readings = made["train"]["readings"] + made["dev"]["readings"]
    if not chunks[0]:
        log.warning("The head aligns no recording, so no scorer is trained. It needs more speech.")
        return
    model.detector = scorers.train_detector(run, key, *chunks)
    model.off_script = scorers.train_off_script(readings, cfg.model.false_alarms.off_script)
    model.grader = scorers.train_grader(run, key, *chunks) if cfg.model.grader else None


def _add_teachers(run: Run, model: Model, cache: FeatureCache, natives: Recordings) -> None:
    settings = run.cfg.model.teachers
    observed = gaussian.observed_teachers(model.gaussians, cache, natives, settings)
    if len(observed) > 1:
        tree = gaussian.class_tree(model.gaussians, settings.classes)
        model.teachers = gaussian.fit_teachers(observed, tree, settings.reach)


def _add_norms(run: Run, model: Model, cache: FeatureCache, natives: Recordings, key: str) -> None:
    most = run.cfg.model.norm_recordings

    def fit() -> tuple[Any, Any]:
        if model.head:
            norms.fit_head_hmms(model, cache, natives)
        fitted = norms.fit_norms(model, cache, natives, most)
        return model.head_hmms.state_dict(), fitted.state_dict()

    key = run.key(key, run.cfg.model.gaussians, most, cache.folder.name, digest(natives))
    hmms, state = run.remember("norms", key, fit)
    model.head_hmms.load_state_dict(hmms)
    model.norms = Norms(model.phones, len(state["word_key"]))
    model.norms.load_state_dict(state)
