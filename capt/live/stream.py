"""`assessor.stream`: each word soon after it is said, and then the result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from capt import audio
from capt.alignment import AlignedWord, Alignment
from capt.alignment.following import Follower
from capt.alignment.search import first_word
from capt.audio import FRAME_RATE, Audio, Source
from capt.languages import Script, Words
from capt.live.listener import KEPT, Listener
from capt.result import Result, Word
from capt.scoring import Model, pipeline
from capt.scoring.chunks import MARGIN

# Seconds of silence after which a reader has stopped: at the text's end; after something else in
# place of its `NEAR` last words; before those; and with no text.
AT_END, AFTER_OTHER, BEFORE_END, UNSCRIPTED = 0.6, 1.2, 3.0, 2.0
NEAR = 2
CONTEXT = 150  # frames before new words, whose own words the scorer also sees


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
        self._model = model.changed(stress=None)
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
        return self._reported == len(self._script.words) and self.silence >= AT_END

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
            words += self._step()
        return words

    def first_word(self, words: Words, expected: int) -> int:
        """At which of any `words` the speech of the last `KEPT` frames begins."""
        listener, model = self._listener, self._model
        if not listener.speech:
            return expected
        heard = listener.since(max(listener.speech.start - MARGIN, listener.frames - KEPT, 0))
        return first_word(heard.log_probs, words, expected, model.phones, model.costs)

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

    def _step(self) -> list[Word]:
        if not self._script or not self._follower:
            return []
        if not (left := len(self._script.words) - self._reported):
            return []
        log_probs = self._listener.since(self._follower.frame).log_probs
        if settled := self._follower.step(log_probs, self.silence >= AT_END):
            return self._judged(settled)
        is_ending = left <= NEAR and self.speech and self.silence >= AFTER_OTHER
        return self._last_words(self._script, self._follower.frame) if is_ending else []

    def _last_words(self, script: Script, since: int) -> list[Word]:
        """No word follows to show that these were tried, so they are judged as by `score`."""
        now = self._listener.frames
        before = [x for x in self._said if x.start >= now - KEPT + MARGIN]
        first = before[0].index or 0 if before else self._reported
        start = max(before[0].start - MARGIN, 0) if before else since
        reading = self._reading(start, script.words[first:])
        (result,) = pipeline.assess(self._model, [reading], pipeline.Options(self._strictness))
        words = [x for x in result.words if x.status != "inserted"][self._reported - first :]
        if words[-1].start is None and self.silence < BEFORE_END:
            return []
        self._reported = len(script.words)
        return [word.later(start / FRAME_RATE) for word in words]

    def _reading(self, start: int, words: Words) -> pipeline.Reading:
        """Of these words, from that frame until now."""
        assert self._script
        sound = Audio(self._listener.samples(start, self._listener.frames))
        script = replace(self._script, words=tuple(words))
        return pipeline.Reading(sound, script, self._listener.since(start))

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
        reading = self._reading(start, words)
        judged = pipeline.judged_words(self._model, reading, alignment, self._strictness)
        new, self._reported = judged[self._reported - first :], last + 1
        return [word.later(start / FRAME_RATE) for word in new]
