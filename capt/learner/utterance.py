"""The little that a profile needs of one recording, so that hours of them fit in memory."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from torch import Tensor

from capt.acoustic import Acoustics
from capt.alignment import AlignedWord
from capt.audio import FRAME_RATE, Audio
from capt.languages import Script, has_tones
from capt.learner.profile import Example
from capt.result import Tone
from capt.scoring import Model, pipeline
from capt.scoring.regional import with_regional_passed
from capt.scoring.tones.judge import Voice


@dataclass(frozen=True)
class Utterance:
    tokens: list[AlignedWord]
    words: list[str]  # the text of each
    frames: Tensor  # (T * steps, D) as the Gaussians see them
    log_probs: Tensor  # (T, phones)
    wrong: np.ndarray  # (N,) for each phone, the log odds of an error, past their threshold
    accented: np.ndarray  # (N,) the same of an accent
    heard: np.ndarray  # (N,) and what it heard instead
    tones: list[Tone]  # of each syllable, if the language has tones
    origin: tuple[str, float] | None
    checksum: str

    @property
    def seconds(self) -> float:
        return sum(aligned.end - aligned.start for aligned in self.tokens) / FRAME_RATE

    def example(self, index: int, certainty: float) -> Example:
        (file, offset), aligned = self.origin or (None, 0.0), self.tokens[index]
        start, end = (round(offset + t / FRAME_RATE, 2) for t in (aligned.start, aligned.end))
        name = file and Path(file).name  # folders often name the learner, or their school
        return Example(
            self.words[index], name, start, end, round(float(certainty), 1), self.checksum
        )


def checksum_of(audio: Audio, text: str) -> str:
    """By which a profile knows a recording, wherever its file is."""
    content = audio.samples.numpy().tobytes() + ascii(text).encode()
    return hashlib.sha256(content).hexdigest()[:16]


def analyse(
    model: Model, audio: Audio, script: Script, acoustics: Acoustics, checksum: str
) -> Utterance | None:
    """Align and score one recording; None if it is not a reading of the script."""
    acoustics, _ = pipeline.reader_alone(model, acoustics)
    match = pipeline.match_script(model, script, acoustics)
    if match is None:
        return None
    tokens = match.alignment.spoken
    said = {aligned.index for aligned in tokens}
    passed = (with_regional_passed(one, script.words, model.phones) for one in match.scored)
    decided = [pipeline.decisions(model, one) for one in passed]
    found = [
        (own.wrong[0, rows], own.accented[0, rows], one.estimates.found.heard[0, rows].argmax(1))
        for one, own in zip(match.scored, decided, strict=True)
        for aligned, rows in one.rows()
        if aligned.index in said
    ]
    texts = [script.words[aligned.index or 0].text for aligned in tokens]
    frames, log_probs = model.gaussians.frames(acoustics.features), acoustics.log_probs
    wrong, accented, heard = map(np.concatenate, zip(*found, strict=True))
    given = tokens, script.words, Voice(audio.samples), acoustics.features
    judge = model.tones if has_tones(script.words) else None
    tones = judge(*given).judged().entries() if judge else []
    return Utterance(
        tokens, texts, frames, log_probs, wrong, accented, heard, tones, audio.origin, checksum
    )
