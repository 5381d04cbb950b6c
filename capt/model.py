"""Everything that is learned for one language, and its folder."""

import hashlib
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from torch import Tensor, nn

from capt import storage
from capt.acoustic.encoder import Encoder, EncoderSpec
from capt.acoustic.gaussian import SHARPNESS
from capt.acoustic.gaussian_model import GaussianModel
from capt.acoustic.head import FLOOR, Head
from capt.acoustic.phone_models import PhoneModels
from capt.acoustic.pretrained import load_encoder
from capt.adaptation.teachers import Teachers
from capt.alignment.graphs import Costs
from capt.errors import InputError
from capt.scoring.calibration import Calibration
from capt.scoring.detector import Detector
from capt.scoring.gate import Gate
from capt.scoring.grader import Grader
from capt.scoring.norms import Norms
from capt.text.phones import PHONES, SILENCE

KIND = "pronunciation"
PARTS = ("head", "gaussians", "norms", "teachers", "calibration", "detector", "gate", "grader")


class Heard(NamedTuple):
    """A recording as the acoustic model hears it, on the CPU."""

    features: Tensor  # (T, layers, width)
    log_probs: Tensor  # (T, phones) posteriors
    emissions: Tensor  # (T * steps, phones * states) for the model's `hmms`


@dataclass
class Model:
    """It hears with its head or, lacking one, with its Gaussians. The later parts are optional."""

    encoder: Encoder
    head: Head | None = None
    gaussians: GaussianModel | None = None
    head_hmms: PhoneModels = field(default_factory=lambda: PhoneModels(len(PHONES), 1))
    norms: Norms = field(default_factory=Norms)
    costs: Costs = field(default_factory=Costs)
    teachers: Teachers | None = None
    calibration: Calibration | None = None  # stands in for the grader's sentence scores
    detector: Detector | None = None
    gate: Gate | None = None
    grader: Grader | None = None
    language: str = "en"
    name: str = ""

    @property
    def hmms(self) -> PhoneModels:
        return self.gaussians.hmms if self.gaussians and not self.head else self.head_hmms

    @property
    def steps(self) -> int:
        """Frames of emissions to each of the encoder's."""
        return self.gaussians.steps if self.gaussians and not self.head else 1

    def hear(self, features: Tensor, means: Tensor | None = None) -> Heard:
        """`means` are the Gaussians' means as adapted to the speaker."""
        if self.head:
            log_probs = self.head(features.to(self.head.mix.mean.device)).cpu()
            if means is not None:
                log_probs = self._adapted(log_probs, features.cpu(), means)
            return Heard(features.cpu(), log_probs, log_probs - self.head_hmms.log_prior.T)
        assert self.gaussians
        emissions = self.gaussians(self.gaussians.frames(features.cpu()), means)
        joint = self.hmms.joint(SHARPNESS * emissions).view(-1, self.steps, len(PHONES)).mean(1)
        return Heard(features.cpu(), joint.log_softmax(1).clamp(min=FLOOR), emissions)

    def _adapted(self, log_probs: Tensor, features: Tensor, means: Tensor) -> Tensor:
        """Scale each phone by how much likelier adaptation makes it. Silence keeps its share."""
        assert self.gaussians and self.teachers
        frames, speech = self.gaussians.frames(features), slice(SILENCE + 1, None)
        after, before = (
            self.gaussians.hmms.joint(self.gaussians(frames, m)) for m in (means, None)
        )
        shifted = (log_probs + self.teachers.reach * (after - before))[:, speech].log_softmax(1)
        adapted = log_probs.clone()
        adapted[:, speech] = shifted + log_probs[:, speech].logsumexp(1, keepdim=True)
        return adapted.clamp(min=FLOOR)

    def fingerprint(self) -> str:
        """Of the parts that a learner's profile depends on."""
        assert self.teachers
        return hashlib.sha256(self.teachers.transforms.half().numpy().tobytes()).hexdigest()[:16]

    def save(self, folder: Path) -> None:
        """A frozen encoder is stored by name alone."""
        config = {
            "language": self.language,
            "phones": " ".join(PHONES),
            "encoder": asdict(self.encoder.spec),
            "costs": asdict(self.costs),
            **{name: part.settings for name in PARTS if (part := getattr(self, name))},
        }
        storage.write_folder(folder, KIND, config, self._learned().state_dict())

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Model":
        with storage.open_folder(folder, KIND) as (config, weights):
            if tuple(config["phones"].split()) != PHONES:
                raise InputError(f"{folder} is for a set of phones that this capt does not have")
            encoder = load_encoder(EncoderSpec(**config["encoder"]))
            model = cls(encoder, costs=Costs(**config["costs"]), **_parts(config, encoder))
            model.language, model.name = config["language"], Path(folder).resolve().name
            # A part that the config no longer names is left out, so that one can be switched off.
            learned = model._learned().eval()
            learned.load_state_dict(
                {k: v for k, v in weights.items() if k.split(".")[0] in learned}
            )
        return model

    def _learned(self) -> nn.ModuleDict:
        parts = {name: getattr(self, name) for name in PARTS}
        parts["head_hmms"] = self.head_hmms if self.head else None
        parts["encoder"] = None if self.encoder.spec.frozen else self.encoder
        return nn.ModuleDict({name: part for name, part in parts.items() if part is not None})


def _parts(config: dict[str, Any], encoder: Encoder) -> dict[str, Any]:
    shape = len(encoder.spec.layers), encoder.width
    makers: dict[str, tuple[Any, ...]] = {
        "head": (Head, *shape, len(PHONES)),
        "gaussians": (GaussianModel, *shape, len(PHONES)),
        "norms": (Norms,),
        "teachers": (Teachers,),
        "calibration": (Calibration,),
        "detector": (Detector,),
        "gate": (Gate,),
        "grader": (Grader, *shape),
    }
    named = [name for name in PARTS if config.get(name) is not None]
    if "norms" not in named or not {"head", "gaussians"} & set(named):
        raise ValueError("it needs norms, and a head or Gaussians")
    return {name: makers[name][0](*makers[name][1:], **config[name]) for name in named}
