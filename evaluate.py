"""Measure a model: `python evaluate.py study=NAME`. See docs/results.md."""

import hydra
from omegaconf import DictConfig


@hydra.main(config_path="conf", config_name="evaluate", version_base="1.3")
def main(cfg: DictConfig) -> None:
    from capt.lab import entry

    entry.command(entry.evaluate, cfg)


if __name__ == "__main__":
    main()
