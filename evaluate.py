"""Measure a model: `python evaluate.py study=NAME`. See docs/training.md."""

import sys

from capt import extras
from capt.errors import InputError

try:
    extras.require("train")
except InputError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2)

import hydra
from omegaconf import DictConfig


@hydra.main(config_path="conf", config_name="evaluate", version_base="1.3")
def main(cfg: DictConfig) -> None:
    from capt.lab import entry

    entry.command(entry.evaluate, cfg)


if __name__ == "__main__":
    main()
