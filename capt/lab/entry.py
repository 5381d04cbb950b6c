"""What `train.py` and `evaluate.py` do with a composed config."""

import json
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.utils import get_method
from omegaconf import DictConfig

from capt.errors import InputError
from capt.lab.cache import rank
from capt.lab.run import Run


def train(cfg: DictConfig) -> dict[str, Any]:
    """Writes a model folder to `cfg.out`, and returns its figures on development data."""
    return _perform(cfg.recipe, cfg)


def evaluate(cfg: DictConfig) -> dict[str, Any]:
    """Writes a study's figures to `cfg.out`, and returns its metrics."""
    return _perform(cfg.study.function, cfg)


def _perform(function: str, cfg: DictConfig) -> dict[str, Any]:
    run = Run(cfg)
    try:
        metrics: dict[str, Any] = get_method(function)(run)
        if run.is_first:
            run.metrics(metrics)
    finally:
        run.close()
    return metrics


def command(job: Callable[[DictConfig], dict[str, Any]], cfg: DictConfig) -> None:
    """Results go to standard output, and progress to standard error."""
    if HydraConfig.initialized():  # each job of a sweep has its own folder, and DDP's processes one
        cfg.out = HydraConfig.get().runtime.output_dir
    try:
        with redirect_stdout(sys.stderr):
            metrics = job(cfg)
    except Exception as error:
        cause = error if isinstance(error, InputError) else error.__cause__  # Hydra wraps errors
        if not isinstance(cause, InputError):
            raise
        print(f"error: {cause}", file=sys.stderr)
        sys.exit(2)
    if not rank():
        print(json.dumps(metrics, indent=2).replace("NaN", "null").replace("Infinity", "null"))
        print(f"Wrote {cfg.out}", file=sys.stderr)
