"""The learned parts of a comparison: what is heard in a recording, and the scales of the scores."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from capt.acoustic import EncoderSpec, load_encoder
from capt.audio import HOP, pitch
from capt.io import storage
from capt.migrations import load_model

KIND = "comparer"
PRIOR_FRAMES = 40  # in so many frames of speech, half of their mean is the voice's
LEAST_SPEECH, SURE = 4, 2.0  # frames in a row, and their log odds of being speech
NARROWEST = 2.0  # semitones: a level voice is not stretched to a full range
PIECE = 1000  # frames that are worked on at once, which bounds memory
LISTENER = "en"  # the shipped model whose phones are heard, whatever the language
SOFTENED, PHONES = 3.0, 0.5  # the temperature of its posteriors, and their share of a cost


class Speech(NamedTuple):
    """The S frames of a recording that have speech."""

    features: Tensor  # (S, layers * width) the encoder's
    phones: Tensor  # (S, phones) the listener's log posteriors
    at: np.ndarray  # (S,) their places among all frames
    pitch: np.ndarray  # (S,) in deviations of this voice from its median; NaN where there is none


@dataclass(frozen=True)
class Scales:
    """A distance d scores 100 exp(-(d / size) ** power). `lab.comparison.scales` fits most."""

    sounds: tuple[float, float] = (1.0, 2.0)  # size and power
    rhythm: tuple[float, float] = (1.0, 2.0)
    intonation: tuple[float, float] = (1.0, 2.0)
    weights: tuple[float, float, float] = (0.8, 0.1, 0.1)  # of those three in the total
    differs: float = 0.5  # the cost at which a place is pointed to
    stands_out: float = 0.3  # or by which it must pass the reading's median cost
    off_script: float = 0.9  # the least `warp.chance` of another text


def points(distance: Tensor, size: Tensor | float, power: Tensor | float) -> Tensor:
    return 100 * torch.exp(-((distance.clamp(min=1e-9) / size) ** power))


class Projection(nn.Module):
    """Two views of the encoder's features, both without the voice. `sounds` keeps how each sound
    was said. It is joined to the listener's phones, in which one wrong sound stands far out.
    `words` drops the accent too, and tells whether two recordings say the same thing.
    """

    mean: Tensor
    scale: Tensor

    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(inputs))
        self.register_buffer("scale", torch.ones(inputs))
        self.sounds, self.words = (nn.Linear(inputs, width, bias=False) for _ in range(2))
        self.is_speech = nn.Linear(inputs, 1)

    def standard(self, features: Tensor) -> Tensor:
        return (features.to(self.mean) - self.mean) * self.scale

    def apart(self, layer: nn.Linear, features: Tensor) -> Tensor:
        """One of its layers, on a piece of the features (T, inputs) at a time."""
        return torch.cat([layer(self.standard(piece)) for piece in features.split(PIECE)])

    def forward(self, speech: Speech) -> tuple[Tensor, Tensor]:
        """Each view of a recording, (S, width + phones) and (S, width), in rows of length 1."""
        views = (self.apart(layer, speech.features) for layer in (self.sounds, self.words))
        sounds, words = (F.normalize(x - x.sum(0) / (len(x) + PRIOR_FRAMES)) for x in views)
        phones = F.normalize((speech.phones.to(sounds) / SOFTENED).exp())
        return torch.cat([sounds * (1 - PHONES) ** 0.5, phones * PHONES**0.5], 1), words


class Comparer(nn.Module):
    """Beside the listener, it has an untuned encoder, which favours no model's language."""

    def __init__(self, spec: EncoderSpec, width: int, scales: Scales | None = None) -> None:
        super().__init__()
        self.encoder, self.scales = load_encoder(spec), scales or Scales()
        self.projection = Projection(len(spec.layers) * self.encoder.width, width)
        self.listener = load_model(storage.SHIPPED / LISTENER)

    def on(self, device: torch.device, precision: str) -> "Comparer":
        self.listener.network.to(device)
        for encoder in (self.to(device).encoder, self.listener.encoder):
            encoder.set_precision(precision, device)
        return self

    @torch.no_grad()
    def hear(self, recordings: Sequence[Tensor]) -> list[Speech]:
        """From samples (N,) each. A recording without speech has no frames."""
        phones = [x.log_probs for x in self.listener.hear(self.listener.encoder(recordings))]
        encoded = (features.flatten(1) for features in self.encoder(recordings))
        return list(map(self._speech, recordings, encoded, phones))

    def _speech(self, samples: Tensor, features: Tensor, phones: Tensor) -> Speech:
        odds = self.projection.apart(self.projection.is_speech, features)[:, 0].cpu()
        runs = F.pad(odds, (0, LEAST_SPEECH)).unfold(0, LEAST_SPEECH, 1)
        at = np.flatnonzero(odds > 0) if (runs > SURE).all(1).any() else np.zeros(0, int)
        return Speech(features[at].cpu(), phones[at], at, _in_own_range(samples, at))

    def save(self, folder: Path) -> None:
        width = self.projection.sounds.out_features
        config = {"encoder": asdict(self.encoder.spec), "width": width}
        config["scales"] = asdict(self.scales)
        storage.write_folder(folder, KIND, config, self.projection.state_dict())

    @classmethod
    def load(cls, folder: Path = storage.SHIPPED / KIND) -> "Comparer":
        with storage.open_folder(folder, KIND) as (config, weights):
            spec, scales = EncoderSpec(**config["encoder"]), Scales(**config["scales"])
            comparer = cls(spec, config["width"], scales)
            comparer.projection.load_state_dict(weights)
        return comparer.eval()


def _in_own_range(samples: Tensor, at: np.ndarray) -> np.ndarray:
    if not len(at):
        return np.zeros(0)
    contour = pitch.contour(torch.cat([pitch.track(x) for x in samples.split(PIECE * HOP)]))
    semitones, voiced = (x[at * pitch.STEPS] for x in (contour.semitones, contour.voiced))
    deviation = max(semitones[voiced].std(), NARROWEST) if voiced.any() else 1.0
    return np.where(voiced, (semitones / deviation).clip(-2.5, 2.5), np.nan)
