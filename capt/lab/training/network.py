"""From a trained head to the whole network, with its scorers and their thresholds."""

import logging
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import chain

from capt.alignment import Aligner
from capt.lab import Recordings, Run
from capt.lab.training import off_script, pooled, scorers
from capt.lab.training.acoustic import TrainedHead
from capt.lab.training.examples import ExampleMaker
from capt.lab.training.joint import train_jointly
from capt.lab.training.second_voice import train_second_voice
from capt.lab.training.thresholds import fit_thresholds
from capt.lab.training.tonal_examples import maker_for
from capt.scoring import Detector, Grader, Model

log = logging.getLogger(__name__)
TONES_IN_JOINT = ("network", "pitch_alone", "encoder_alone", "noise", "label_noise")


def train_network(run: Run, model: Model, trained: TrainedHead) -> tuple[Model, str]:
    """The model with all that its network has learned, and a key that names that."""
    settings, phones = run.cfg.model, len(model.phones)
    sizes = [part and part.network for part in (settings.detector, settings.grader)]
    grading = [settings.grader and settings.grader[name] for name in ("noise", "level_weights")]
    key = run.key(trained.key, settings.joint, *sizes, *grading)
    model = replace(model, detector=Detector(phones, **settings.detector.network))
    if settings.tones:
        key = run.key(key, [settings.tones[name] for name in TONES_IN_JOINT])
    if settings.joint:
        model = _trained_jointly(run, key, model, trained)
    fast = with_fast_encoder(run, model)
    fast = train_scorers(run, key, fast, trained, with_detector=bool(settings.detector.epochs))
    if settings.second_voice:
        makers = (_maker(fast, trained, x) for x in (trained.train, trained.dev or trained.train))
        fast.network.to(run.device)
        fast.second_voice = train_second_voice(run, key, fast, *makers)
    return replace(_with_off_script(run, key, fast, trained), encoder=model.encoder), key


def _trained_jointly(run: Run, key: str, model: Model, trained: TrainedHead) -> Model:
    settings, encoder, phones = run.cfg.model, model.encoder, len(model.phones)
    model = replace(model, aligner=Aligner(phones))
    features, mix = (len(encoder.spec.layers), encoder.width), trained.head.mix.state_dict()
    if any(item.words for item in trained.train):
        model.detector = Detector(phones, **settings.detector.network, features=features)
        model.detector.get_submodule("accent.mix").load_state_dict(mix)
        if settings.grader:
            model.grader = Grader(*features, phones, **settings.grader.network)
            model.grader.mix.load_state_dict(mix)
    maker = _maker(model, trained, trained.train)
    tuning = train_jointly(run, key, model, maker, trained.dev)
    tuning.merge(encoder)
    encoder.spec = replace(encoder.spec, tuned=True)
    # An encoder that is stored whole already holds the change.
    return replace(model, tuning=tuning if encoder.spec.frozen else None)


def with_fast_encoder(run: Run, model: Model) -> Model:
    """With a copy of its encoder, in the precision that scoring will use."""
    fast = replace(model, encoder=deepcopy(model.encoder))
    fast.network.to(run.device).eval()
    fast.encoder.set_precision(run.precision, run.device)
    return fast


def train_scorers(
    run: Run, key: str, model: Model, trained: TrainedHead, with_detector: bool
) -> Model:
    """With a new or a larger grader, maybe a further trained detector, and their thresholds."""
    cfg, settings, dev = run.cfg, run.cfg.model, trained.dev or trained.train

    def make() -> list[list[pooled.Pooled]]:
        seen, unseen = (_maker(model, trained, part) for part in (trained.train, dev))
        learned = trained.train if with_detector or settings.grader else []
        to_learn = pooled.drawn(seen, learned, cfg, with_detector, cfg.seed)
        to_measure = chain(
            pooled.drawn(unseen, [item for item in dev if item.words], cfg, False, 0),
            pooled.drawn_to_measure(unseen, dev, settings.threshold_examples, 0),
        )
        pairs = (to_learn, seen), (to_measure, unseen)
        return [pooled.pool(model.network, *pair, trained.folds) for pair in pairs]

    counts = settings.example_recordings, settings.threshold_examples
    key = run.key(key, cfg.data.views, cfg.data.excerpts, counts, with_detector)
    train, held = run.remember("examples", key, make)
    if with_detector and model.detector:
        scorers.train_detector(run, key, model.detector, train)
    is_rated = settings.grader and any(example["kind"] == "real" for example in train)
    grader = first = model.network.cpu().grader
    if is_rated and not first:
        grader = scorers.train_grader(run, key, train, held)
    network = replace(model, grader=grader).network
    thresholds = fit_thresholds(network, held, trained.train, settings.false_alarms)
    if is_rated and trained.dev and settings.grader.learn_from_dev:  # now that they have set those
        grader = scorers.train_grader(run, key, train + [e for e in held if e["rated"]], [], first)
    return replace(model, grader=grader, thresholds=thresholds)


def _with_off_script(run: Run, key: str, model: Model, trained: TrainedHead) -> Model:
    spoken = [item for item in trained.train + trained.dev if not item.meant]
    settings, maker = run.cfg.model, _maker(model, trained, spoken)
    model.network.to(run.device)
    count = settings.off_script_recordings
    make = partial(off_script.readings, model, maker, trained.folds, count, trained.dev)
    cues = run.remember(
        "readings", run.key(key, model.costs, model.thresholds.omitted, count), make
    )
    if not cues:
        log.warning("The head aligns no recording. It needs more speech.")
        return model
    classifier, close = off_script.fit_classifier(cues, settings.false_alarms.off_script)
    thresholds = replace(model.thresholds, other_text=close)
    return replace(model, off_script=classifier, thresholds=thresholds)


def _maker(model: Model, trained: TrainedHead, recordings: Recordings) -> ExampleMaker:
    return maker_for(trained.cache, recordings, trained.aligned, model.language)
