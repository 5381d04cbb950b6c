"""Train a model in three steps: first alignments, one run of the network, and its calibration.

The papers' own models and the judges of prosody are then fitted beside it. A part whose settings
are null is left out.
"""

from dataclasses import replace
from typing import Any

from hydra.utils import instantiate

from capt import languages
from capt.acoustic import EncoderSpec, load_encoder
from capt.alignment import Costs
from capt.assessor import model_folder
from capt.errors import InputError
from capt.lab import FeatureCache, Recordings, Run, by_speaker, digest, fixed_sample
from capt.lab.corpora import hold_out
from capt.lab.errors import synthesis
from capt.lab.training import gaussian, norms
from capt.lab.training.acoustic import (
    TrainedHead,
    aligned_speech,
    filled_cache,
    train_acoustic_model,
)
from capt.lab.training.data import Splits, read_splits
from capt.lab.training.judges import with_judges
from capt.lab.training.network import train_network, with_checks
from capt.lab.training.tones import new_tones, with_tones
from capt.migrations import load_model, with_current_head
from capt.papers.neumeyer.norms import Norms
from capt.scoring import Model

NO_NATIVES = "the data needs some native speech: a corpus without ratings"


def train(run: Run) -> dict[str, Any]:
    cfg, splits = run.cfg, read_splits(run.cfg.data)
    language = languages.get(cfg.data.language)
    if cfg.model.tones and "tones" not in language.judges:
        raise InputError(f"{language.name} has no judge of tones; set model.tones=null")
    if cfg.model.tones and not cfg.model.detector:
        raise InputError("the judge of tones learns beside the detector; set model.tones=null")
    natives = Splits(*([r for r in part if not r.words] for part in (splits.train, splits.dev, [])))
    if not natives.train:
        raise InputError(NO_NATIVES)
    spec = EncoderSpec(cfg.encoder.name, tuple(cfg.encoder.layers), cfg.encoder.frozen)
    encoder = load_encoder(spec)
    speech, key = natives.train + natives.dev, ""
    cache = filled_cache(run, encoder, speech)
    gaussians = gaussian.train_gaussians(run, cache, natives.train)
    model = Model.around(encoder, gaussians, language, Costs(**cfg.model.costs))
    if cfg.model.head:
        heard = natives if cfg.model.natives_only else _with_further_speech(run, splits)
        trained = train_acoustic_model(run, encoder, gaussians, heard)
        model.head, key = trained.head, trained.key
        model.tones = new_tones(cfg.model.tones, trained) if cfg.model.tones else None
        if cfg.model.detector:
            model, key = train_network(run, model, trained)
            model = with_checks(run, key, model, trained)
        if encoder.spec != EncoderSpec(spec.name, spec.layers):  # its features have moved
            natives = _enough(natives, cfg.model)
            cache = filled_cache(run, encoder, natives.train + natives.dev)
            model.gaussians = gaussian.train_gaussians(run, cache, natives.train)
            trained = replace(trained, cache=cache)
        model.network.to(run.device)
        if cfg.model.tones:
            model = with_tones(run, key, model, trained)
    if cfg.model.teachers:
        _add_teachers(run, model, cache, natives.train + natives.dev)
    _add_norms(run, model, cache, natives.train, key)
    if not model.grader and (rated := [item for item in splits.train if item.scores]):
        model.calibration = norms.fit_calibration(model, cache, rated, cfg.model.norm_recordings)
    if model.head and (cfg.model.stress or cfg.model.fluency):
        model = with_judges(run, model, splits)
    run.save(model)
    return run.reported


def train_from_base(run: Run) -> dict[str, Any]:
    """The parts in `model.joint.learn` are made anew, and the rest of the model `base` stays."""
    cfg, base = run.cfg, with_current_head(load_model(model_folder(run.cfg.base)))
    splits, learn = read_splits(cfg.data), set(cfg.model.joint.learn)
    if not base.head or base.language.code != cfg.data.language:
        raise InputError(f"{cfg.base} is not a model with a neural head, for the data's language")
    if cfg.model.joint.tuning or not learn <= {"sound_model", "detector", "grader"}:
        raise InputError("only a base model's sound_model, detector and grader can be trained")
    if not base.detector and not learn >= {"sound_model", "detector"}:
        raise InputError(f"{cfg.base} needs a new detector too; use experiment=scorers")
    if learn == {"grader"} and not any(item.words for item in splits.train):
        raise InputError("a grader needs data with ratings")
    natives = fixed_sample([item for item in splits.train if not item.words], cfg.native_recordings)
    if not natives:
        raise InputError(NO_NATIVES)
    train = sorted(natives, key=lambda item: item.id) + [x for x in splits.train if x.words]
    splits = _with_further_speech(run, replace(splits, train=train))
    cache = filled_cache(run, base.encoder, splits.train + splits.dev)
    key, aligned, train, dev = aligned_speech(run, base.gaussians, cache, splits)
    trained = TrainedHead(run.key(base.checksum, key), base.head, cache, train, dev, aligned)
    run.save(train_network(run, base, trained)[0])
    return run.reported


def _with_further_speech(run: Run, splits: Splits) -> Splits:
    """What only the network learns from: more natives, those of other languages, and synthetic
    voices that say the learners' texts with slips. Of many such voices, two are held out.
    """
    data, rated = run.cfg.data, [item for item in splits.train + splits.dev if item.words]
    if not run.cfg.model.detector:
        return splits
    more = read_splits(data, "more_corpora") if data.get("more_corpora") else Splits([], [], [])
    train = splits.train + more.train + (instantiate(data.get("foreign")) or [])
    dev = splits.dev + more.dev
    for settings in filter(None, ((rated and data.get("synthesised")) or {}).values()):
        made = synthesis.corpus(rated, run.cache / "synthesised", **instantiate(settings))
        can_spare = len(by_speaker(made)) > 4 and any(not item.words for item in splits.dev)
        rest, held = hold_out(made, 2 * can_spare)
        train, dev = train + rest, dev + held
    return Splits(train, dev, splits.test)


def _enough(natives: Splits, settings: Any) -> Splits:
    """As many of each speaker's recordings as the Gaussians and the teachers learn from."""
    most = max(settings.teachers.recordings if settings.teachers else 0, 1)
    speakers = [by_speaker(part).values() for part in (natives.train, natives.dev)]
    most = max(most, settings.gaussians.recordings // len(speakers[0]))
    return Splits(*([r for own in part for r in own[:most]] for part in speakers), [])  # type: ignore[call-arg]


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
