"""Train the models that a study needs, once, and keep them in the cache."""

import logging
from contextlib import nullcontext
from pathlib import Path

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf

import capt
from capt.lab import FeatureCache, Recordings, Run, entry
from capt.lab.training.acoustic import filled_cache
from capt.migrations import load_model
from capt.scoring import Model

log = logging.getLogger(__name__)
_PACKAGE = Path(capt.__file__).parent
# In a wheel it is inside the package, and in a clone beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def trained(run: Run, name: str) -> Model:
    """The model `study.models[name]`, trained on this run's corpora."""
    overrides = [*run.cfg.study.models[name], *run.cfg.study.overrides, "logger=none"]
    composing = GlobalHydra.instance().is_initialized()
    with nullcontext() if composing else initialize_config_dir(str(CONF), version_base="1.3"):
        cfg = compose("train", overrides)
    OmegaConf.set_struct(cfg, False)
    cfg.name, cfg.seed, cfg.cache, cfg.trainer = name, run.cfg.seed, run.cfg.cache, run.cfg.trainer
    cfg.data_root, cfg.data.corpora = str(Path(run.cfg.data_root).resolve()), run.cfg.data.corpora
    folder = run.cache / "models" / f"{name}-{run.key(cfg.data, cfg.encoder, cfg.model)}"
    if not (folder / "config.json").exists():
        log.info("Training %s into %s", name, folder)
        cfg.out = str(folder)
        entry.train(cfg)
    return load_model(folder)


def features(run: Run, model: Model, recordings: Recordings) -> FeatureCache:
    return filled_cache(run, model.encoder, recordings)
