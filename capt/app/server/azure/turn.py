"""One recognition: from audio to the messages that the Speech SDKs wait for."""

import math
import re
import uuid
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import capt
from capt import audio, languages
from capt.app.server.azure.reply import lexical_of, phrase
from capt.app.server.azure.settings import Settings
from capt.app.server.azure.sounds import Entry, ticks
from capt.languages import PIN
from capt.live.listener import STEP
from capt.result import Word

Message = tuple[str, Entry]  # a path and a body
# Seconds of silence that end a phrase: at a sentence's end, with no text, and inside a sentence.
AT_STOP, UNSCRIPTED, HESITATION = 0.6, 1.5, 3.0
NO_SPEECH = 10.0  # seconds, before any
CLOSING = re.compile(r"[^\w\s\[“‘「『（(]*")
STOP = re.compile(r"[.!?;。！？；\n]")


class Turn:
    """A microphone sends no end, so the turn listens for it. If `continuous`, it goes on: each
    phrase is scored against the part of the text that it read.
    """

    def __init__(
        self, assessor: capt.Assessor, settings: Settings, rate: int, continuous: bool
    ) -> None:
        self.assessor, self.rate, self.continuous = assessor, rate, continuous
        self.settings = replace(settings, chosen=settings.chosen | {"Dimension": "Comprehensive"})
        self.offset, self.ended, self.has_speech = 0.0, False, False
        self._begin(settings.text)

    def _begin(self, text: str | None) -> None:
        self.text, self.stream = text, self.assessor.stream(text, self.rate)
        self.words: list[Word] = []
        self.samples = 0

    def is_due(self, count: int) -> bool:
        """Whether so many more samples will take any work."""
        return self.samples % self._step + count >= self._step

    @property
    def _step(self) -> int:
        return -(-STEP * self.rate // audio.FRAME_RATE)

    def feed(self, samples: np.ndarray) -> list[Message]:
        """It takes one step at a time, so that a file is cut where a microphone would be."""
        messages: list[Message] = []
        while len(samples) and not self.ended:
            count = self._step - self.samples % self._step
            piece, samples = samples[:count], samples[count:]
            self.samples += len(piece)
            messages += self._progress(self.stream.feed(piece))
            if len(piece) == count and self._has_stopped():
                messages += self._next_phrase() if self.continuous else self.end()
        return messages

    def end(self) -> list[Message]:
        """There is no more audio."""
        # Python's SDK counts in milliseconds, and sends again whatever lies after the last phrase.
        self.ended, last = True, math.ceil(1000 * (self.offset + self.samples / self.rate)) / 1000
        phrases = self._phrase(self._read(to_a_stop=True) if self.continuous else self.text)
        if self.continuous and self.has_speech:
            phrases = [x for x in phrases if x[1]["RecognitionStatus"] != "InitialSilenceTimeout"]
        if self.continuous:
            phrases += [
                ("speech.phrase", {"RecognitionStatus": "EndOfDictation"} | ticks(last, last))
            ]
        end = "speech.endDetected", {"Offset": ticks(last, last)["Offset"]}
        return [end, *phrases, ("turn.end", {})]

    def _progress(self, new: list[Word]) -> Iterator[Message]:
        speech = self.stream.speech
        if speech and not self.has_speech:
            self.has_speech, start = True, self.offset + speech[0]
            yield "speech.startDetected", {"Offset": ticks(start, start)["Offset"]}
        self.words += new
        if new and (said := [word for word in self.words if word.start is not None]):
            times = ticks(self.offset + (said[0].start or 0), self.offset + (said[-1].end or 0))
            yield "speech.hypothesis", {"Text": lexical_of(said), **times}

    def _has_stopped(self) -> bool:
        stream, settings = self.stream, self.settings
        if not stream.speech:
            return stream.silence >= (settings.initial_silence or NO_SPEECH)
        if settings.end_silence:
            return stream.silence >= settings.end_silence
        if self.text is None:
            return stream.silence >= UNSCRIPTED
        is_at_stop = self.continuous and self.words and self._read(False) == self._read(True)
        return stream.done or stream.silence >= (AT_STOP if is_at_stop else HESITATION)

    def _next_phrase(self) -> list[Message]:
        """Once the text is read, it may be read again."""
        read = self._read(to_a_stop=False)
        messages = self._phrase(read) if self.stream.speech else []
        self.offset += self.samples / self.rate
        is_read = any(body["RecognitionStatus"] == "Success" for _, body in messages)
        rest = self.text and self.text[len(read or "") * (is_read and bool(self.words)) :]
        self._begin(rest if rest and self._has_words(rest) else self.settings.text)
        return messages

    def _has_words(self, text: str) -> bool:
        try:
            return bool(languages.parse(text, self.assessor.language).words)
        except capt.InputError:
            return False

    def _read(self, to_a_stop: bool) -> str | None:
        """The text up to the last word that was said, or on to the end of its sentence."""
        if not self.text or not self.words:
            return self.text
        end = (self.words[-1].span or (0, 0))[1]
        end = next((x.end() for x in re.finditer(PIN, self.text) if x.start() < end < x.end()), end)
        if to_a_stop:
            end = stop.start() if (stop := STOP.search(self.text, end)) else len(self.text)
        return self.text[: closing.end() if (closing := CLOSING.match(self.text, end)) else end]

    def _phrase(self, text: str | None) -> list[Message]:
        if not self.samples:
            silent = {"RecognitionStatus": "InitialSilenceTimeout"}
            return [("speech.phrase", silent | ticks(self.offset, self.offset))]
        result = self.assessor.score(self.stream.audio, text)
        body = {"Id": uuid.uuid4().hex} | phrase(result, self.settings, self.offset)
        return [("speech.phrase", body)]
