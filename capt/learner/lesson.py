"""The little that a profile needs of one recording, so that hours of them fit in memory."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from capt import pipeline
from capt.acoustic.heard import Heard
from capt.adaptation.profile import Example
from capt.alignment.segments import Take
from capt.audio import Audio
from capt.audio.signal import FRAME_RATE
from capt.model import Model
from capt.result import Tone
from capt.scoring.marks import mark
from capt.text import Script
from capt.tones.syllables import syllables


@dataclass(frozen=True)
class Lesson:
    takes: list[Take]
    words: list[str]  # each take's text
    frames: Tensor  # (T * steps, D) as the Gaussians see them
    log_probs: Tensor  # (T, phones)
    wrong: (
        np.ndarray
    )  # (N,) for each of the takes' phones, the detector's log odds past its threshold
    heard: np.ndarray  # (N,) and what it heard instead
    tones: list[Tone]  # each take's, if the language has them
    origin: tuple[str, float] | None

    @property
    def seconds(self) -> float:
        return sum(take.end - take.start for take in self.takes) / FRAME_RATE

    def example(self, index: int, certainty: float) -> Example:
        (file, offset), take = self.origin or (None, 0.0), self.takes[index]
        start, end = (round(offset + frame / FRAME_RATE, 2) for frame in (take.start, take.end))
        return Example(self.words[index], file, start, end, round(float(certainty), 1))


def lesson_of(model: Model, audio: Audio, script: Script, heard: Heard) -> Lesson | None:
    """None if the recording is no reading of the script."""
    reading = pipeline.read(model, script, heard)
    if reading is None:
        return None
    takes = reading.alignment.spoken
    marks = [mark(own, model.phones, model.norms, None, model.detector) for own in reading.evidence]
    return Lesson(
        takes,
        [script.words[take.word or 0].text for take in takes],
        model.gaussians.frames(heard.features),
        heard.log_probs,
        np.concatenate([own.wrong for own in marks]),
        np.concatenate([own.heard for own in marks]),
        model.tones(syllables(takes, script.words), audio.samples, heard.features)
        if model.tones
        else [],
        audio.origin,
    )
