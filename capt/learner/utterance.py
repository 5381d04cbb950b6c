"""The little that a profile needs of one recording, so that hours of them fit in memory."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from capt.acoustic import Acoustics
from capt.alignment import AlignedWord
from capt.audio import FRAME_RATE, Audio
from capt.languages import Script
from capt.learner.profile import Example
from capt.result import Tone
from capt.scoring import pipeline
from capt.scoring.chunk_scores import score_chunk
from capt.scoring.model import Model


@dataclass(frozen=True)
class Utterance:
    sayings: list[AlignedWord]
    words: list[str]  # each take's text
    frames: Tensor  # (T * steps, D) as the Gaussians see them
    log_probs: Tensor  # (T, phones)
    wrong: np.ndarray  # (N,) for each phone, the detector's log odds past its threshold
    heard: np.ndarray  # (N,) and what it heard instead
    tones: list[Tone]  # each take's, if the language has them
    origin: tuple[str, float] | None

    @property
    def seconds(self) -> float:
        return sum(aligned.end - aligned.start for aligned in self.sayings) / FRAME_RATE

    def example(self, index: int, certainty: float) -> Example:
        (file, offset), aligned = self.origin or (None, 0.0), self.sayings[index]
        start, end = (round(offset + t / FRAME_RATE, 2) for t in (aligned.start, aligned.end))
        return Example(self.words[index], file, start, end, round(float(certainty), 1))


def analyse(model: Model, audio: Audio, script: Script, acoustics: Acoustics) -> Utterance | None:
    """None if the recording is no reading of the script."""
    reading = pipeline.match_script(model, script, acoustics)
    if reading is None:
        return None
    sayings = reading.alignment.spoken
    marks = [score_chunk(x, model.phones, model.norms, None, model.detector) for x in reading.feats]
    texts = [script.words[aligned.index or 0].text for aligned in sayings]
    frames, log_probs = model.gaussians.frames(acoustics.features), acoustics.log_probs
    wrong, heard = (
        np.concatenate([getattr(x, name) for x in marks]) for name in ("wrong", "heard")
    )
    given = sayings, script.words, audio.samples, acoustics.features
    tones = model.tones(*given) if model.tones else []
    return Utterance(sayings, texts, frames, log_probs, wrong, heard, tones, audio.origin)
