"""`assessor.stream`: each word soon after it is said, and then the result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from capt import audio
from capt.alignment import AlignedWord, Alignment
from capt.alignment.following import Follower
from capt.audio import FRAME_RATE, Audio, Source
from capt.languages import Script
from capt.live.listener import Listener
from capt.result import Result, Word
from capt.scoring import Model, pipeline
from capt.scoring.chunks import MARGIN

# Seconds of silence after which a reader has stopped: at the text's end, near it, and with no text.
AT_END, NEAR_END, UNSCRIPTED = 0.6, 3.0, 2.0
NEAR = 2  # words
CONTEXT = 150  # frames before new words, whose own words the scorer also sees
MEMBERS = 2  # of the grader's, which takes most of the scorer's time


class Stream:
    """One reading, as it is spoken. Make one with `assessor.stream`, and use it on one thread."""

    def __init__(
        self,
        model: Model,
        script: Script | None,
        rate: int,
        strictness: str,
        score: Callable[[Source], Result],
    ) -> None:
        audio.check_rate(rate)
        grader = model.grader and model.grader.of_first(MEMBERS)
        self._model = replace(model, grader=grader, stress=None)
        self._model.network.to(model.network.device)
        self._script, self._strictness, self._score = script, strictness, score
        self._listener, self._odd = Listener(model, int(rate)), b""
        self._follower = script and Follower(script.words, model.phones, model.costs)
        self._said: list[AlignedWord] = []  # the last few words
        self._reported = 0

    @property
    def speech(self) -> tuple[float, float] | None:
        """The seconds at which speech began and was last heard, once there is any."""
        frames = self._listener.speech
        return (frames.start / FRAME_RATE, frames.stop / FRAME_RATE) if frames else None

    @property
    def silence(self) -> float:
        """Seconds since speech was last heard, or else since the start."""
        return self._listener.frames / FRAME_RATE - (self.speech[1] if self.speech else 0)

    @property
    def done(self) -> bool:
        """Whether the text is read, and the reader has stopped."""
        if not self._script:
            return bool(self.speech) and self.silence >= UNSCRIPTED
        left = len(self._script.words) - self._reported
        return (
            bool(self._reported) and left <= NEAR and self.silence >= (NEAR_END if left else AT_END)
        )

    @property
    def audio(self) -> tuple[np.ndarray, int]:
        """All the samples so far, and their rate."""
        return self._listener.raw(), self._listener.rate

    @property
    def is_due(self) -> bool:
        """Whether enough audio is waiting for `feed` to have work to do."""
        return self._listener.is_due

    def add(self, chunk: Any) -> None:
        """As `feed`, but it leaves the work for later, and so takes no time."""
        samples = self._samples(chunk)
        audio.check_length((len(self._listener) + len(samples)) / self._listener.rate, "the stream")
        self._listener.add(samples)

    @torch.no_grad()
    def feed(self, chunk: Any = b"") -> list[Word]:
        """Add samples, or bytes of 16-bit mono ones. Returns the words that are now passed."""
        self.add(chunk)
        words: list[Word] = []
        while self.is_due:
            self._listener.step()
            if follower := self._follower:
                log_probs = self._listener.since(follower.frame).log_probs
                settled = follower.step(log_probs, self.silence >= AT_END)
                words += self._judged(settled) if settled else []
        return words

    def finish(self) -> Result:
        """What `score` gives for all the audio so far."""
        return self._score(self.audio)

    def _samples(self, chunk: Any) -> np.ndarray:
        if isinstance(chunk, bytes | bytearray | memoryview):  # it may end inside a sample
            data = self._odd + bytes(chunk)
            chunk, self._odd = (
                np.frombuffer(data, "<i2", len(data) // 2),
                data[len(data) // 2 * 2 :],
            )
        return audio.mono(chunk)

    def _judged(self, settled: list[AlignedWord]) -> list[Word]:
        """The verdicts on new words, and on any that were skipped before them."""
        assert self._script
        self._said = [x for x in self._said if x.start >= settled[0].start - CONTEXT] + settled
        first, last = min(self._said[0].index or 0, self._reported), self._said[-1].index or 0
        start, now = max(self._said[0].start - MARGIN, 0), self._listener.frames
        words = self._script.words[first : last + 1]
        tokens = [token.shifted(-start, -first) for token in self._said]
        foreign = [token for token in tokens if words[token.index or 0].foreign]
        others = [
            AlignedWord(None, 0, tokens[0].start),
            AlignedWord(None, tokens[-1].end, now - start),
        ]
        alignment = Alignment([x for x in tokens if x not in foreign], others, [], foreign)
        sound, script = (
            Audio(self._listener.samples(start, now)),
            replace(self._script, words=words),
        )
        reading = pipeline.Reading(sound, script, self._listener.since(start))
        judged = pipeline.judged_words(self._model, reading, alignment, self._strictness)
        new, self._reported = judged[self._reported - first :], last + 1
        return [word.later(start / FRAME_RATE) for word in new]
