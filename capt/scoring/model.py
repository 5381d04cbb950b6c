"""Everything that is learned for one language, and its folder."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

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
    SoundModel,
    Teachers,
    Tuning,
)
from capt.acoustic.onnx import OnnxEncoder
from capt.alignment import Aligner, Costs
from capt.errors import InputError
from capt.io import storage
from capt.io.files import write_file
from capt.languages import SILENCE, Language, PhoneSet, lexicon
from capt.papers.neumeyer.calibration import Calibration
from capt.papers.neumeyer.norms import Norms
from capt.scoring.decisions import Thresholds
from capt.scoring.detector import Detector, PosteriorDetector
from capt.scoring.fluency import FluencyJudge
from capt.scoring.grader import Grader
from capt.scoring.impression import Impression
from capt.scoring.network import Network
from capt.scoring.off_script import OffScriptClassifier
from capt.scoring.second_voice import SecondVoice
from capt.scoring.stress.judge import StressJudge
from capt.scoring.tones.judge import Tones

KIND = "pronunciation"
Makers = dict[str, tuple[Any, ...]]  # for each part, its class and the first of its arguments
# The name of each part in a model's folder -> its attribute.
PARTS = {name: name for name in "head gaussians norms teachers calibration detector".split()}
PARTS |= {"gate": "off_script"} | {
    name: name
    for name in (
        "sound_model grader tones aligner tuning second_voice stress fluency impression".split()
    )
}


@dataclass
class Model:
    """Phone posteriors come from the neural head or, in a model without one, from the Gaussians."""

    FORMAT: ClassVar[int] = 3
    THRESHOLDS: ClassVar[type[Thresholds]] = Thresholds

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
    sound_model: SoundModel | None = None
    name: str = ""  # of its folder
    checksum: str = ""  # of the weights in that folder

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
        return Network(*self.network_parts())

    def network_parts(self) -> tuple[Any, ...]:
        aligner = self.aligner or Aligner.fixed(self.phones, self.costs.hold_frame)
        detector = self.detector or PosteriorDetector(self.norms)
        return self.encoder, self.head, aligner, self.sound_model, detector, self.grader

    @property
    def label(self) -> str:
        """As a result names it."""
        return f"{self.name}@{self.checksum}"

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
        features, log_probs, onsets = (field.cpu() for field in frames)
        if means is not None:
            log_probs = self._adapted(log_probs, self.gaussians.frames(features), means)
        return Acoustics(features, log_probs, onsets, log_probs - self.head_hmms.log_prior.T)

    def _by_gaussians(self, features: Tensor, means: Tensor | None) -> Acoustics:
        emissions = self.gaussians(self.gaussians.frames(features), means)
        posteriors = self.posteriors(emissions)
        return Acoustics(features, posteriors, torch.zeros(len(posteriors)), emissions)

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
            "thresholds": self.thresholds.settings,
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
        storage.write_folder(folder, KIND, config, learned.state_dict(), self.FORMAT)

    @classmethod
    def opened(cls, folder: Path, config: dict[str, Any], weights: dict[str, Tensor]) -> "Model":
        """From the files of a folder of this format. `migrations.load_model` opens any."""
        language = _language(config["language"], folder)
        foreign = (config.get("sound_model") or {}).get("foreign", [*language.foreign])
        if [*config["phones"].split(), *foreign] != list(language.sounds):
            raise InputError(f"{folder} is for a set of phones that this capt does not have")
        spec, onnx = acoustic.EncoderSpec(**config["encoder"]), config.get("onnx")
        encoder = OnnxEncoder(spec, folder, **onnx) if onnx else acoustic.load_encoder(spec)
        makers = cls.makers(config, encoder, language)
        named = [name for name in PARTS if config.get(name) is not None]
        if not {"gaussians", "norms"} <= set(named):
            raise ValueError("it needs Gaussians and norms")
        parts = {PARTS[x]: makers[x][0](*makers[x][1:], **config[x]) for x in named}
        model = replace(
            cls.around(encoder, parts["gaussians"], language, Costs(**config["costs"])),
            name=folder.resolve().name,
            checksum=storage.checksum(folder),
            thresholds=cls.THRESHOLDS(**config.get("thresholds", {})),
            **parts,
        )
        if isinstance(model.detector, Detector) and not model.sound_model:
            raise ValueError("its detector needs a sound_model")
        # A part that the config no longer names is left out, so that one can be switched off.
        learned = model._learned().eval()
        learned.load_state_dict({k: x for k, x in weights.items() if k.split(".")[0] in learned})
        if model.tuning:
            model.tuning.merge(encoder)
        return model

    @classmethod
    def makers(cls, config: dict[str, Any], encoder: Encoder, language: Language) -> Makers:
        phones, shape = language.phones, (len(encoder.spec.layers), encoder.width)
        return {
            "head": (Head, *shape, len(phones)),
            "gaussians": (GaussianModel, *shape, phones),
            "norms": (Norms, phones),
            "teachers": (Teachers,),
            "calibration": (Calibration,),
            "sound_model": (SoundModel, encoder.width, len(phones)),
            "detector": (Detector, len(phones), len(language.sounds)),
            "aligner": (Aligner, len(phones)),
            "second_voice": (SecondVoice, encoder.width),
            "tuning": (Tuning, encoder),
            "gate": (OffScriptClassifier,),
            "grader": (Grader, *shape, len(phones), len(language.sounds)),
            "tones": (Tones, *shape),
            "fluency": (FluencyJudge,),
            "impression": (Impression, *shape),
            "stress": (StressJudge, *shape, len(phones)),
        }

    def _parts(self) -> dict[str, Any]:
        parts = {name: getattr(self, attribute) for name, attribute in PARTS.items()}
        return {name: part for name, part in parts.items() if part is not None}

    def _learned(self) -> nn.ModuleDict:
        hmms = {"head_hmms": self.head_hmms} if self.head else {}
        encoder = {} if self.encoder.spec.frozen else {"encoder": self.encoder}
        return nn.ModuleDict(self._parts() | hmms | encoder)


def stored_language(folder: Path) -> Language:
    with storage.open_folder(folder, KIND, Model.FORMAT) as (config, _):
        return _language(config["language"], folder)


def _language(code: str, folder: Path) -> Language:
    if code in languages.SHIPPED:
        return languages.get(code)
    return languages.from_dictionary(code, folder / lexicon.DICTIONARY, folder / lexicon.PHONES)
