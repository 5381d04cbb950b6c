"""Open a model folder of any format. Nothing outside this package knows of the earlier ones."""

import os
from collections.abc import Sequence
from pathlib import Path

from capt.io import storage
from capt.migrations.model import EarlierModel, with_current_head
from capt.scoring import Model
from capt.scoring.model import KIND

__all__ = ["EarlierModel", "load_model", "with_current_head"]


def load_model(folder: str | os.PathLike[str], without: Sequence[str] = ()) -> Model:
    """`without` names parts of its config that are left out."""
    with storage.open_folder(path := Path(folder), KIND, Model.FORMAT) as (config, weights):
        kind = Model if config["format"] == Model.FORMAT else EarlierModel
        return kind.opened(path, config | dict.fromkeys(without), weights)
