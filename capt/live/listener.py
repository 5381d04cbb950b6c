"""Hear audio as it comes, a window at a time."""

import numpy as np
import torch
from torch import Tensor

from capt.acoustic import Acoustics
from capt.audio import FRAME_RATE, HOP, RATE, resample, speech_level
from capt.audio.signal import frame_levels
from capt.scoring import Model, off_script

STEP, LONGEST_STEP = 30, 150  # new frames in a window; more of them only to catch up
REDONE, CONTEXT = 10, 35  # frames before those: that had too little after them; and thrown away
KEPT = 650  # frames
FAINT = 0.06  # of the reader's level, under which a sound is not their voice


class Listener:
    """It holds all the samples, and the acoustics of the last few seconds."""

    def __init__(self, model: Model, rate: int) -> None:
        self.model, self.rate = model, rate
        self.frames = 0  # that have been heard
        self.speech: range | None = None  # from the first frame of speech to the last
        self._samples, self._level = bytearray(), 0.0
        self._recent: Acoustics | None = None

    def __len__(self) -> int:
        return len(self._samples) // 4

    def add(self, samples: np.ndarray) -> None:
        """(N,) float32."""
        self._samples += samples.tobytes()

    def raw(self, start: int = 0, end: int | None = None) -> np.ndarray:
        """A copy of these samples, at their own rate."""
        return np.frombuffer(self._samples[4 * start : end and 4 * end], np.float32)

    def samples(self, start: int, end: int) -> Tensor:
        """Those of these frames, at `RATE`."""
        raw = self.raw(*(frame * self.rate // FRAME_RATE for frame in (start, end)))
        found = resample(torch.from_numpy(raw), self.rate, RATE)
        return torch.nn.functional.pad(found, (0, (end - start) * HOP - len(found)))

    def since(self, frame: int) -> Acoustics:
        """Up to now, from one of the last `KEPT` frames."""
        assert self._recent and 0 < self.frames - frame <= KEPT
        return self._recent.cut(slice(frame - self.frames, None))

    @property
    def is_due(self) -> bool:
        return len(self) * FRAME_RATE // self.rate >= self.frames + STEP

    def step(self) -> None:
        """Hear one more window, once it `is_due`."""
        end = min(len(self) * FRAME_RATE // self.rate, self.frames + LONGEST_STEP)
        redone = min(REDONE, self.frames)
        context = min(CONTEXT, self.frames - redone)
        window = self.samples(self.frames - redone - context, end)
        heard = self.model.acoustics(self.model.encoder([window])[0])
        new = heard.cut(slice(context, None))
        self._find_speech(window[context * HOP :], new.log_probs, self.frames - redone)
        if self._recent:
            old = self._recent.cut(slice(-KEPT, -redone))
            new = Acoustics(*map(torch.cat, zip(old, new, strict=True)))
        self._recent, self.frames = new, end

    def _find_speech(self, samples: Tensor, log_probs: Tensor, first: int) -> None:
        """The encoder hears every window at one level, so it takes a far voice for the reader's."""
        is_loud = frame_levels(samples) > FAINT * self._level
        if runs := off_script.speech_runs(log_probs, is_loud):
            start = self.speech.start if self.speech else first + runs[0]
            self.speech = range(start, first + runs[-1] + off_script.LEAST_SPEECH)
            self._level = max(speech_level(samples), 0.7 * self._level)
