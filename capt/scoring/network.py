"""The one network, from audio and the expected phones to marks. Training, scoring and the export
all call it. A loss on its outputs reaches the encoder and the graph's weights through the HMM.
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor, nn

from capt.acoustic import Encoder, Frames, Head, SoundModel, padded
from capt.alignment import Aligner, Text
from capt.audio import HOP
from capt.scoring.detector import Detections
from capt.scoring.features import MASKED, PhoneFeatures, Times, phone_features
from capt.scoring.grader import Grader, Grades, ungraded


class Estimates(NamedTuple):
    """What the network makes of a batch of sentences, before any threshold."""

    feats: PhoneFeatures
    times: Times
    found: Detections
    grades: Grades


class Network(nn.Module):
    """A model of Gaussians has no `head`, one with no learned detector no `sound_model`, and one
    that learned from no ratings no `grader`.
    """

    def __init__(
        self,
        encoder: Encoder,
        head: Head | None,
        aligner: Aligner,
        sound_model: SoundModel | None,
        detector: nn.Module,
        grader: Grader | None,
    ) -> None:
        super().__init__()
        self.encoder, self.head, self.aligner = encoder, head, aligner
        self.sound_model, self.detector, self.grader = sound_model, detector, grader

    @property
    def device(self) -> torch.device:
        return self.aligner.add.device

    def forward(self, samples: Tensor, lengths: Tensor, text: Text) -> Estimates:
        """Levelled recordings (B, T * HOP) of `lengths` (B,) frames, and their phones."""
        return self.score(self.hear(samples, lengths), lengths, text)

    def hear(self, samples: Tensor, lengths: Tensor) -> Frames:
        real = real_frames(lengths, samples.shape[1] // HOP)
        return self.frames(self.encoder.batch(samples, real), real)

    def frames(self, features: Tensor, real: Tensor) -> Frames:
        """From the features (N, layers, width) of the frames that are `real` (B, T)."""
        assert self.head
        heard = self.head(features, real.nonzero()[:, 0])
        return Frames(*(padded(field, real) for field in heard))

    def pool(
        self, frames: Frames, lengths: Tensor, text: Text, extra: Tensor | None = None
    ) -> tuple[PhoneFeatures, Times]:
        """`extra` (B, T) marks the frames that are known to be outside the text, as a repeat is."""
        with torch.autocast(lengths.device.type, enabled=False):
            arcs = self.aligner(frames.log_probs, frames.onsets, lengths, text, extra)
            times = Times.of(arcs)
            feats, weights = phone_features(frames, arcs, times, text)
            return feats._replace(sounds=self.sounds(frames, lengths, weights)), times

    def sounds(self, frames: Frames, lengths: Tensor, weights: Tensor) -> Tensor:
        """`PhoneFeatures.sounds`, by the `weights` (B, P, T) that average each phone's frames."""
        log_probs = self.sound_model(frames.features) if self.sound_model else frames.log_probs
        # No gradient: the experts' marks would teach the sound model to pass an accent.
        return (weights @ log_probs.detach().exp()).clamp(min=1e-7).log()

    def score(
        self,
        frames: Frames,
        lengths: Tensor,
        text: Text,
        extra: Tensor | None = None,
        weigh: Callable[[Detections], Detections] | None = None,
    ) -> Estimates:
        """`weigh` may change the detector's odds, by what else is known, before they are graded."""
        feats, times = self.pool(frames, lengths, text, extra)
        found = self.detector(feats, text)
        if extra is not None:  # that speech is a word of its own, and no sound added to another
            found = found._replace(added=found.added.masked_fill(times.beside(extra), MASKED))
        found = weigh(found) if weigh else found
        return Estimates(feats, times, found, self.grade(feats, found, text))

    def grade(self, feats: PhoneFeatures, found: Detections, text: Text) -> Grades:
        return self.grader(feats, found, text) if self.grader else ungraded(text)


def real_frames(lengths: Tensor, frames: int) -> Tensor:
    """(B, frames), which is false in padding."""
    return torch.arange(frames, device=lengths.device) < lengths[:, None]
