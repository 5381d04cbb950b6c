"""Everything that is learned for one language, and its folder."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from capt import acoustic, languages
from capt.acoustic import (
    Acoustics,
    Encoder,
    Frames,
    GaussianModel,
    Head,
    PhoneModels,
    Teachers,
    Tuning,
)
from capt.acoustic.onnx import OnnxEncoder
from capt.alignment import Aligner, Costs
from capt.errors import InputError
from capt.io import storage
from capt.io.files import write_file
from capt.languages import SILENCE, Language, PhoneSet, lexicon
from capt.scoring import format1
from capt.scoring.calibration import Calibration
from capt.scoring.decisions import Thresholds
from capt.scoring.detector import Detector, PosteriorDetector
from capt.scoring.fluency import FluencyJudge
from capt.scoring.grader import Grader
from capt.scoring.impression import Impression
from capt.scoring.network import Network
from capt.scoring.norms import Norms
from capt.scoring.off_script import OffScriptClassifier
from capt.scoring.second_voice import SecondVoice
from capt.scoring.stress.judge import StressJudge
from capt.scoring.tones.judge import Tones

KIND, FORMAT = "pronunciation", 2
# The name of each part in a model's folder -> its attribute.
PARTS = {name: name for name in "head gaussians norms teachers calibration detector".split()}
PARTS |= {"gate": "off_script"} | {
    name: name
    for name in "grader tones aligner tuning second_voice stress fluency impression".split()
}


@dataclass
class Model:
    """Phone posteriors come from the neural head or, in a model without one, from the Gaussians."""

    encoder: Encoder
    gaussians: GaussianModel
    language: Language
    costs: Costs
    head_hmms: PhoneModels
    norms: Norms
    head: Head | None = None
    teachers: Teachers | None = None
    calibration: Calibration | None = None  # stands in for the grader's sentence scores
    detector: Detector | None = None
    off_script: OffScriptClassifier | None = None
    grader: Grader | None = None
    tones: Tones | None = None
    aligner: Aligner | None = None
    tuning: Tuning | None = None  # already merged into the encoder's weights
    second_voice: SecondVoice | None = None
    thresholds: Thresholds = field(default_factory=Thresholds)
    stress: StressJudge | None = None
    fluency: FluencyJudge | None = None
    impression: Impression | None = None
    name: str = ""

    @classmethod
    def around(
        cls, encoder: Encoder, gaussians: GaussianModel, language: Language, costs: Costs
    ) -> "Model":
        """A model with nothing learned but its Gaussians."""
        phones = language.phones
        return cls(encoder, gaussians, language, costs, PhoneModels(phones, 1), Norms(phones))

    @property
    def phones(self) -> PhoneSet:
        return self.language.phones

    @cached_property
    def network(self) -> Network:
        """Its parts as one module. It does not follow a part that is replaced; see `changed`."""
        aligner = self.aligner or Aligner.fixed(self.phones, self.costs.hold_frame)
        detector = self.detector or PosteriorDetector(self.norms)
        parts = self.encoder, self.head, aligner, detector, self.grader
        if self.head and not self.head.native:
            return format1.FirstNetwork(*parts, self.gaussian_posteriors)
        return Network(*parts)

    def changed(self, **parts: Any) -> "Model":
        """With these parts replaced, and its whole network on this one's device."""
        other = replace(self, **parts)
        other.network.to(self.network.device)
        return other

    @property
    def hmms(self) -> PhoneModels:
        return self.head_hmms if self.head else self.gaussians.hmms

    @property
    def steps(self) -> int:
        """How many frames of emissions there are to one frame of the encoder."""
        return 1 if self.head else self.gaussians.steps

    def acoustics(self, features: Tensor, means: Tensor | None = None) -> Acoustics:
        """Those of one recording."""
        return self.hear([features], means)[0]

    def hear(self, features: Sequence[Tensor], means: Tensor | None = None) -> list[Acoustics]:
        """From features (T, layers, width), and maybe with adapted `means`."""
        if self.head:
            return [self._by_head(x, means) for x in self.head.recordings(features)]
        return [self._by_gaussians(one.cpu(), means) for one in features]

    def _by_head(self, frames: Frames, means: Tensor | None) -> Acoustics:
        features, log_probs, onsets, native = (field.cpu() for field in frames)
        native = self.network.native(features) if self.network.native else native
        if means is not None:
            log_probs = self._adapted(log_probs, self.gaussians.frames(features), means)
        return Acoustics(
            features, log_probs, onsets, native, log_probs - self.head_hmms.log_prior.T
        )

    def _by_gaussians(self, features: Tensor, means: Tensor | None) -> Acoustics:
        emissions = self.gaussians(self.gaussians.frames(features), means)
        posteriors = self.posteriors(emissions)
        return Acoustics(features, posteriors, torch.zeros(len(posteriors)), posteriors, emissions)

    def gaussian_posteriors(self, features: Tensor) -> Tensor:
        return self.posteriors(self.gaussians(self.gaussians.frames(features.cpu())))

    def emissions(self, frames: Tensor, log_probs: Tensor, means: Tensor | None) -> Tensor:
        """Speaker-adapted emissions, from a recording's stored Gaussian frames and posteriors."""
        if not self.head:
            return self.gaussians(frames, means)
        if means is not None:
            log_probs = self._adapted(log_probs, frames, means)
        return log_probs - self.head_hmms.log_prior.T

    def _joint(self, emissions: Tensor) -> Tensor:
        """The Gaussians' emissions -> (T, phones) for each of the encoder's frames."""
        joint = self.gaussians.hmms.joint(emissions)
        return joint.view(-1, self.gaussians.steps, len(self.phones)).mean(1)

    def posteriors(self, emissions: Tensor) -> Tensor:
        """The Gaussians' emissions -> their (T, phones) log posteriors."""
        return self._joint(acoustic.SHARPNESS * emissions).log_softmax(1).clamp(min=acoustic.FLOOR)

    def _adapted(self, log_probs: Tensor, frames: Tensor, means: Tensor) -> Tensor:
        """Weigh each phone's posterior by its gain from adaptation. Silence keeps its share."""
        assert self.teachers
        gains = self._joint(self.gaussians(frames, means)) - self._joint(self.gaussians(frames))
        adapted, speech = log_probs.clone(), slice(SILENCE + 1, None)
        shifted = (log_probs + self.teachers.reach * gains)[:, speech].log_softmax(1)
        adapted[:, speech] = shifted + log_probs[:, speech].logsumexp(1, keepdim=True)
        return adapted.clamp(min=acoustic.FLOOR)

    def fingerprint(self) -> str:
        """A hash of the teachers' transforms, to which a profile's voice weights refer."""
        assert self.teachers
        return hashlib.sha256(self.teachers.transforms.half().numpy().tobytes()).hexdigest()[:16]

    def save(self, folder: Path, onnx: dict[str, Any] | None = None) -> None:
        """A frozen encoder is stored by name. An export gives `onnx`, its encoder's settings."""
        config = {
            "language": self.language.code,
            "phones": " ".join(self.phones),
            "encoder": asdict(self.encoder.spec),
            "costs": asdict(self.costs),
            "thresholds": asdict(self.thresholds),
            **{name: part.settings for name, part in self._parts().items()},
        }
        learned = self._learned()
        if onnx:
            config |= {"onnx": onnx, "encoder": asdict(self.encoder.spec) | {"frozen": True}}
            config.pop("tuning", None)  # the graph holds it
            learned = nn.ModuleDict(
                {k: x for k, x in learned.items() if k not in ("encoder", "tuning")}
            )
        for name, content in self.language.files().items():
            write_file(folder / name, content)
        storage.write_folder(folder, KIND, config, learned.state_dict(), FORMAT)

    @classmethod
    def load(cls, folder: str | os.PathLike[str], without: Sequence[str] = ()) -> "Model":
        with storage.open_folder(path := Path(folder), KIND, FORMAT) as (config, weights):
            config = format1.migrated(config) if config["format"] == 1 else config
            config |= dict.fromkeys(without)
            language = _language(config["language"], path)
            if config["phones"].split() != list(language.phones):
                raise InputError(f"{folder} is for a set of phones that this capt does not have")
            spec = acoustic.EncoderSpec(**config["encoder"])
            onnx = config.get("onnx")
            encoder = OnnxEncoder(spec, path, **onnx) if onnx else acoustic.load_encoder(spec)
            parts, costs = _new_parts(config, encoder, language), Costs(**config["costs"])
            model = cls.around(encoder, parts["gaussians"], language, costs)
            thresholds = Thresholds(**config.get("thresholds", {}))
            model = replace(model, name=path.resolve().name, thresholds=thresholds, **parts)
            # A part that the config no longer names is left out, so that one can be switched off.
            learned = model._learned().eval()
            wanted = {key: value for key, value in weights.items() if key.split(".")[0] in learned}
            learned.load_state_dict(wanted)
            if model.tuning:
                model.tuning.merge(encoder)
        return model

    def _parts(self) -> dict[str, Any]:
        parts = {name: getattr(self, attribute) for name, attribute in PARTS.items()}
        return {name: part for name, part in parts.items() if part is not None}

    def _learned(self) -> nn.ModuleDict:
        hmms = {"head_hmms": self.head_hmms} if self.head else {}
        encoder = {} if self.encoder.spec.frozen else {"encoder": self.encoder}
        return nn.ModuleDict(self._parts() | hmms | encoder)


def stored_language(folder: Path) -> Language:
    with storage.open_folder(folder, KIND, FORMAT) as (config, _):
        return _language(config["language"], folder)


def _language(code: str, folder: Path) -> Language:
    if code in languages.SHIPPED:
        return languages.get(code)
    return languages.from_dictionary(code, folder / lexicon.DICTIONARY, folder / lexicon.PHONES)


def _new_parts(config: dict[str, Any], encoder: Encoder, language: Language) -> dict[str, Any]:
    """The parts that a config names, with their sizes but not yet their weights."""
    phones = language.phones
    shape = len(encoder.spec.layers), encoder.width
    is_first = "format" in (config.get("detector") or {})
    makers: dict[str, tuple[Any, ...]] = {
        "head": (Head, *shape, len(phones)),
        "gaussians": (GaussianModel, *shape, phones),
        "norms": (Norms, phones),
        "teachers": (Teachers,),
        "calibration": (Calibration,),
        "detector": (format1.FirstDetector if is_first else Detector, len(phones)),
        "aligner": (Aligner, len(phones)),
        "second_voice": (SecondVoice, encoder.width),
        "tuning": (Tuning, encoder),
        "gate": (OffScriptClassifier,),
        "grader": (Grader, *shape, len(phones)),
        "tones": (Tones, *shape),
        "fluency": (FluencyJudge,),
        "impression": (Impression, *shape),
        "stress": (StressJudge, *shape, len(phones)),
    }
    named = [name for name in PARTS if config.get(name) is not None]
    if not {"gaussians", "norms"} <= set(named):
        raise ValueError("it needs Gaussians and norms")
    return {PARTS[name]: makers[name][0](*makers[name][1:], **config[name]) for name in named}
