"""A model of format 1 or 2. It runs its own networks and rules, and is saved as format 2."""

from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from torch import Tensor

from capt.acoustic import Encoder, Head
from capt.errors import InputError
from capt.languages import Language
from capt.migrations import format1
from capt.migrations.format1_tones import FirstTones
from capt.migrations.format2 import EnsembleGrader, EnsembleHead, SecondNetwork
from capt.migrations.format2_decisions import CeilingThresholds
from capt.migrations.format2_detector import SecondDetector
from capt.scoring import Model, Network, Thresholds
from capt.scoring.model import Makers


@dataclass
class EarlierModel(Model):
    FORMAT: ClassVar[int] = 2
    THRESHOLDS: ClassVar[type[Thresholds]] = CeilingThresholds

    @classmethod
    def opened(cls, folder: Path, config: dict[str, Any], weights: dict[str, Tensor]) -> Model:
        config = format1.migrated(config) if config["format"] == 1 else config
        return super().opened(folder, config, weights)

    @classmethod
    def makers(cls, config: dict[str, Any], encoder: Encoder, language: Language) -> Makers:
        shape, phones = (len(encoder.spec.layers), encoder.width), len(language.phones)
        is_first = "format" in (config.get("detector") or {})
        makers = super().makers(config, encoder, language) | {
            "head": (EnsembleHead, *shape, phones),
            "detector": (format1.FirstDetector if is_first else SecondDetector, phones),
            "grader": (EnsembleGrader, *shape, phones),
        }
        if "format" in (config.get("tones") or {}).get("network", {}):
            makers["tones"] = (FirstTones, *shape)
        return makers

    @cached_property
    def network(self) -> Network:
        if isinstance(self.head, EnsembleHead) and not self.head.native:
            return format1.FirstNetwork(self, *self.network_parts())
        return SecondNetwork(*self.network_parts())


def with_current_head(model: Model) -> Model:
    """A model of today's format with all that can be kept of this one. From format 2, that leaves
    out the detector, the grader and the thresholds for sounds.
    """
    if not isinstance(model, EarlierModel):
        return model
    if not isinstance(old := model.head, EnsembleHead) or not old.native or len(old.members) > 1:
        raise InputError(f"the model {model.name} is too old to start from; train a whole one")
    head = Head(len(model.encoder.spec.layers), model.encoder.width, old.phones, old.width)
    head.mix, head.network = old.mix, old.members[0]  # type: ignore[assignment]
    kept = {name: getattr(model.thresholds, name) for name in ("tone", "other_text")}
    parts: Any = {field.name: getattr(model, field.name) for field in fields(Model)}
    new: Any = {"head": head, "detector": None, "grader": None, "thresholds": Thresholds(**kept)}
    return Model(**parts | new)
