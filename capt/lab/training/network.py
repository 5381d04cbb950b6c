"""From a trained head to the whole network with its thresholds, and the checks of a recording."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any

from capt.acoustic import SoundModel
from capt.alignment import Aligner
from capt.lab import Recordings, Run
from capt.lab.cache import in_precision
from capt.lab.errors.slips import usual_rivals
from capt.lab.training import off_script
from capt.lab.training.acoustic import TrainedHead
from capt.lab.training.data import sample_frames
from capt.lab.training.examples import ExampleMaker
from capt.lab.training.joint import train_jointly
from capt.lab.training.second_voice import train_second_voice
from capt.lab.training.thresholds import fit_thresholds, right_speech
from capt.lab.training.tonal_examples import maker_for
from capt.scoring import Detector, Grader, Model

log = logging.getLogger(__name__)
UNUSUAL = -5.0  # the first log prior of a sound that learners seldom say for a phone


def train_network(run: Run, model: Model, trained: TrainedHead) -> tuple[Model, str]:
    """The model with all that its network has learned, and a key that names that."""
    settings, encoder, model = run.cfg.model, model.encoder, _with_new_parts(run, model, trained)
    tones = settings.tones and {k: x for k, x in settings.tones.items() if k != "context"}
    parts = settings.sound_model, settings.detector, settings.grader
    key = run.key(trained.key, settings.joint, *parts, tones)
    maker = _maker(model, trained, trained.train)
    if tuning := train_jointly(run, (trained.key, key), model, maker, trained.dev):
        tuning.merge(encoder)
        encoder.spec = replace(encoder.spec, tuned=True)
        # An encoder that is stored whole already holds the change.
        model = replace(model, tuning=tuning if encoder.spec.frozen else None)
    if "detector" in settings.joint.learn:
        model = _calibrated(run, key, model, trained)
    return model, key


def _with_new_parts(run: Run, model: Model, trained: TrainedHead) -> Model:
    """An untrained one for each that is to learn, but for the head."""
    settings, model = run.cfg.model, replace(model)
    learn, encoder, language = settings.joint.learn, model.encoder, model.language
    sizes = len(language.phones), len(language.sounds)
    if "aligner" in learn:
        model.aligner = Aligner(sizes[0])
    if "sound_model" in learn:
        width = settings.sound_model.width
        model.sound_model = SoundModel(encoder.width, sizes[0], [*language.foreign], width)
        model.sound_model.mix.measure(sample_frames(trained.cache, trained.train)[:, :1])
    if "detector" in learn:
        model.detector = Detector(*sizes, **settings.detector.network)
        model.detector.rivals.data = UNUSUAL * ~usual_rivals(language)
    if "grader" in learn and settings.grader and any(item.words for item in trained.train):
        shape = len(encoder.spec.layers), encoder.width
        model.grader = Grader(*shape, *sizes, **settings.grader.network)
        model.grader.mix.load_state_dict(trained.head.mix.state_dict())
    return model


def _calibrated(run: Run, key: str, model: Model, trained: TrainedHead) -> Model:
    settings, maker = run.cfg.model, _maker(model, trained, trained.dev or trained.train)
    count = settings.threshold_examples

    def measure() -> dict[str, Any]:
        return right_speech(with_fast_encoder(run, model).network, maker, count)

    odds = run.remember("calibration", run.key(key, count), measure)
    fitted = fit_thresholds(odds, settings.false_alarms)
    return replace(model, thresholds=replace(model.thresholds, **fitted))


def with_fast_encoder(run: Run, model: Model) -> Model:
    """With a copy of its encoder, in the precision that scoring will use."""
    fast = replace(model, encoder=in_precision(model.encoder.to(run.device), run.precision))
    fast.network.to(run.device).eval()
    return fast


def with_checks(run: Run, key: str, model: Model, trained: TrainedHead) -> Model:
    """With the check for a second voice, and the off-script classifier."""
    settings, fast = run.cfg.model, with_fast_encoder(run, model)
    train, dev = (
        [item for item in part if not item.foreign] for part in (trained.train, trained.dev)
    )
    if settings.second_voice:
        makers = (_maker(model, trained, part) for part in (train, dev or train))
        model = replace(model, second_voice=train_second_voice(run, key, fast, *makers))
    maker = _maker(model, trained, [item for item in train + dev if item.is_genuine])
    count = settings.off_script_recordings
    key = run.key(key, model.costs, model.thresholds.omitted, count)
    cues = run.remember("readings", key, partial(off_script.readings, fast, maker, count, dev))
    if not cues:
        log.warning("The head aligns no recording. It needs more speech.")
        return model
    classifier, close = off_script.fit_classifier(cues, settings.false_alarms.off_script)
    thresholds = replace(model.thresholds, other_text=close)
    return replace(model, off_script=classifier, thresholds=thresholds)


def _maker(model: Model, trained: TrainedHead, recordings: Recordings) -> ExampleMaker:
    return maker_for(trained.cache, recordings, trained.aligned, model.language)
