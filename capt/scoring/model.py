"""Everything that is learned for one language, and its folder."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from torch import Tensor, nn

from capt.acoustic.acoustics import Acoustics
from capt.acoustic.encoder import Encoder, EncoderSpec
from capt.acoustic.gaussian import SHARPNESS
from capt.acoustic.gaussian_model import GaussianModel
from capt.acoustic.head import FLOOR, Head
from capt.acoustic.onnx import OnnxEncoder
from capt.acoustic.phone_models import PhoneModels
from capt.acoustic.pretrained import load_encoder
from capt.acoustic.transforms import Teachers
from capt.alignment.graphs import Costs
from capt.errors import InputError
from capt.io import storage
from capt.languages.phones import INVENTORIES, SILENCE, Phones
from capt.scoring.calibration import Calibration
from capt.scoring.detector import Detector
from capt.scoring.grader import Grader
from capt.scoring.norms import Norms
from capt.scoring.off_script import OffScriptClassifier
from capt.scoring.tones.judge import Tones

KIND = "pronunciation"
PARTS = (
    "head",
    "gaussians",
    "norms",
    "teachers",
    "calibration",
    "detector",
    "gate",
    "grader",
    "tones",
)


@dataclass
class Model:
    """It hears with its head or, lacking one, with its Gaussians. The later parts are optional."""

    encoder: Encoder
    gaussians: GaussianModel
    language: str
    costs: Costs
    head_hmms: PhoneModels
    norms: Norms
    head: Head | None = None
    teachers: Teachers | None = None
    calibration: Calibration | None = None  # stands in for the grader's sentence scores
    detector: Detector | None = None
    gate: OffScriptClassifier | None = None
    grader: Grader | None = None
    tones: Tones | None = None
    name: str = ""

    @classmethod
    def around(
        cls, encoder: Encoder, gaussians: GaussianModel, language: str, costs: Costs
    ) -> "Model":
        """A model with nothing learned but its Gaussians."""
        phones = INVENTORIES[language]
        return cls(encoder, gaussians, language, costs, PhoneModels(phones, 1), Norms(len(phones)))

    @property
    def phones(self) -> Phones:
        return INVENTORIES[self.language]

    @property
    def hmms(self) -> PhoneModels:
        return self.head_hmms if self.head else self.gaussians.hmms

    @property
    def steps(self) -> int:
        """Frames of emissions to each of the encoder's."""
        return 1 if self.head else self.gaussians.steps

    def acoustics(
        self, features: Tensor, means: Tensor | None = None, member: int | None = None
    ) -> Acoustics:
        """`means` are the Gaussians' as adapted to a speaker; `member` is one of the head's."""
        frames = self.gaussians.frames(features.cpu())
        plain = self.gaussians(frames)
        emissions = plain if means is None else self.gaussians(frames, means)
        if not self.head:
            posteriors = self.posteriors(emissions)
            return Acoustics(features.cpu(), posteriors, emissions, posteriors)
        log_probs = self.head(features.to(self.head.mix.mean.device), member).cpu()
        if means is not None:
            log_probs = self._adapted(log_probs, self._joint(emissions) - self._joint(plain))
        scaled = log_probs - self.head_hmms.log_prior.T
        return Acoustics(features.cpu(), log_probs, scaled, self.posteriors(plain))

    def emissions(self, frames: Tensor, log_probs: Tensor, means: Tensor | None) -> Tensor:
        """Those of a recording that was heard before, as adapted to its speaker."""
        if not self.head:
            return self.gaussians(frames, means)
        if means is not None:
            adapted, plain = (self._joint(self.gaussians(frames, own)) for own in (means, None))
            log_probs = self._adapted(log_probs, adapted - plain)
        return log_probs - self.head_hmms.log_prior.T

    def _joint(self, emissions: Tensor) -> Tensor:
        """The Gaussians' emissions -> (T, phones) for each of the encoder's frames."""
        return (
            self.gaussians.hmms.joint(emissions)
            .view(-1, self.gaussians.steps, len(self.phones))
            .mean(1)
        )

    def posteriors(self, emissions: Tensor) -> Tensor:
        """The Gaussians' emissions -> their (T, phones) log posteriors."""
        return self._joint(SHARPNESS * emissions).log_softmax(1).clamp(min=FLOOR)

    def _adapted(self, log_probs: Tensor, gains: Tensor) -> Tensor:
        """Scale each phone by how much likelier adaptation makes it. Silence keeps its share."""
        assert self.teachers
        adapted, speech = log_probs.clone(), slice(SILENCE + 1, None)
        shifted = (log_probs + self.teachers.reach * gains)[:, speech].log_softmax(1)
        adapted[:, speech] = shifted + log_probs[:, speech].logsumexp(1, keepdim=True)
        return adapted.clamp(min=FLOOR)

    def fingerprint(self) -> str:
        """Of the parts that a learner's profile depends on."""
        assert self.teachers
        return hashlib.sha256(self.teachers.transforms.half().numpy().tobytes()).hexdigest()[:16]

    def save(self, folder: Path, onnx: dict[str, Any] | None = None) -> None:
        """A frozen encoder is stored by name alone. With `onnx`, its settings, any encoder is."""
        config = {
            "language": self.language,
            "phones": " ".join(self.phones),
            "encoder": asdict(self.encoder.spec),
            "costs": asdict(self.costs),
            **{name: part.settings for name in PARTS if (part := getattr(self, name))},
        }
        learned = self._learned()
        if onnx:
            config |= {"onnx": onnx, "encoder": asdict(self.encoder.spec) | {"frozen": True}}
            learned = nn.ModuleDict(
                {name: own for name, own in learned.items() if name != "encoder"}
            )
        storage.write_folder(folder, KIND, config, learned.state_dict())

    @classmethod
    def load(cls, folder: str | os.PathLike[str], without: Sequence[str] = ()) -> "Model":
        with storage.open_folder(folder, KIND) as (config, weights):
            config |= dict.fromkeys(without)
            language, phones = config["language"], tuple(config["phones"].split())
            if phones != INVENTORIES.get(language):
                raise InputError(f"{folder} is for a set of phones that this capt does not have")
            spec = EncoderSpec(**config["encoder"])
            encoder = (
                OnnxEncoder(spec, Path(folder), **config["onnx"])
                if config.get("onnx")
                else load_encoder(spec)
            )
            model = cls(
                encoder,
                language=language,
                costs=Costs(**config["costs"]),
                head_hmms=PhoneModels(phones, 1),
                name=Path(folder).resolve().name,
                **_parts(config, encoder, phones),
            )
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


def _parts(config: dict[str, Any], encoder: Encoder, phones: Phones) -> dict[str, Any]:
    shape = len(encoder.spec.layers), encoder.width
    makers: dict[str, tuple[Any, ...]] = {
        "head": (Head, *shape, len(phones)),
        "gaussians": (GaussianModel, *shape, phones),
        "norms": (Norms, len(phones)),
        "teachers": (Teachers,),
        "calibration": (Calibration,),
        "detector": (Detector, len(phones)),
        "gate": (OffScriptClassifier,),
        "grader": (Grader, *shape, len(phones)),
        "tones": (Tones, *shape),
    }
    named = [name for name in PARTS if config.get(name) is not None]
    if not {"gaussians", "norms"} <= set(named):
        raise ValueError("it needs Gaussians and norms")
    return {name: makers[name][0](*makers[name][1:], **config[name]) for name in named}
