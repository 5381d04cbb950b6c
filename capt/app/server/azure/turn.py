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
STOP = re.compile(r"[.!?;。！？；]\W*$")
AHEAD = 8  # words
STRAY = 3  # the most words of a phrase that may only by chance be in the text
PLACING = 8.0  # seconds of speech, after which a phrase is looked for in the text


class Turn:
    """A microphone sends no end, so the turn listens for it. If `continuous`, it goes on: each
    phrase is scored against the part of the text that it read.

    An SDK that reconnects sends the whole text again, and does not say how much was read. So a
    continuous reading is scored from its first word that is said, wherever in the text that is.
    Each phrase is looked for in the whole text, until one begins where it was expected, or is too
    long to be a stray word.
    """

    def __init__(
        self, assessor: capt.Assessor, settings: Settings, rate: int, continuous: bool
    ) -> None:
        self.assessor, self.rate, self.continuous = assessor, rate, continuous
        self.settings = replace(settings, chosen=settings.chosen | {"Dimension": "Comprehensive"})
        self.offset, self.ended, self.has_speech = 0.0, False, False
        self.is_in_step = not (continuous and settings.text)  # the reader's place is known
        self.is_placed = self.is_in_step  # the present phrase needs no looking for
        self.expected = settings.text  # the text that was left when that phrase began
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
            if len(piece) < count:
                break
            if self._is_time_to_place() and len(again := self._place()):
                samples = np.concatenate([again, samples])
            elif self._has_stopped():
                messages += self._next_phrase() if self.continuous else self.end()
        return messages

    def end(self) -> list[Message]:
        """There is no more audio."""
        earlier = [] if self.is_placed else self.feed(self._place())
        # Python's SDK counts in milliseconds, and sends again whatever lies after the last phrase.
        self.ended, last = True, math.ceil(1000 * (self.offset + self.samples / self.rate)) / 1000
        phrases = self._phrase(is_followed=False)[1]
        if self.continuous and self.has_speech:
            phrases = [x for x in phrases if x[1]["RecognitionStatus"] != "InitialSilenceTimeout"]
        if self.continuous:
            phrases += [
                ("speech.phrase", {"RecognitionStatus": "EndOfDictation"} | ticks(last, last))
            ]
        end = "speech.endDetected", {"Offset": ticks(last, last)["Offset"]}
        return [*earlier, end, *phrases, ("turn.end", {})]

    def _is_time_to_place(self) -> bool:
        if self.is_placed or not (speech := self.stream.speech):
            return False
        return self._has_stopped() or self.samples / self.rate >= speech[0] + PLACING

    def _place(self) -> np.ndarray:
        """Move to the first word that was said. Returns the audio to feed again, if it moved."""
        whole, samples = self.settings.text or "", self.stream.audio[0]
        words = languages.parse(
            whole, languages.get(self.assessor.language, self.assessor.accent)
        ).words
        done = len(whole) - len(self.text or "")
        expected = sum(word.span[1] <= done for word in words)
        first = self.stream.first_word(words, expected)
        rest = whole[len(_up_to(whole, words[first - 1].span)) if first else 0 :]
        self.is_placed = True
        if first == expected or not self._has_words(rest):
            return samples[:0]
        self._begin(rest)
        return samples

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
        is_at_stop = (
            self.continuous
            and self.words
            and STOP.search(_up_to(self.text, self.words[-1].span)[-4:])
        )
        return stream.done or stream.silence >= (AT_STOP if is_at_stop else HESITATION)

    def _next_phrase(self) -> list[Message]:
        """Once the text is read, it may be read again."""
        read, messages = "", list[Message]()
        if speech := self.stream.speech:
            last = self.words[-1].end if self.words else None
            read, messages = self._phrase(is_followed=speech[1] < (last or 0) + AT_STOP / 2)
        self.offset += self.samples / self.rate
        rest = self.text[len(read) :] if read and self.text else self.expected
        if rest and self._has_words(rest):
            self.is_in_step |= bool(read) and (
                self.text == self.expected or len(self.words) > STRAY
            )
        else:
            rest, self.is_in_step = self.settings.text, not self.settings.text
        self.is_placed, self.expected = self.is_in_step, rest
        self._begin(rest)
        return messages

    def _has_words(self, text: str) -> bool:
        try:
            return bool(languages.parse(text, self.assessor.language).words)
        except capt.InputError:
            return False

    def _phrase(self, is_followed: bool) -> tuple[str, list[Message]]:
        """The text that it read, and its message. `is_followed` if the stream has all its words."""
        if not self.samples:
            silent = {"RecognitionStatus": "InitialSilenceTimeout"}
            return "", [("speech.phrase", silent | ticks(self.offset, self.offset))]
        text = self._part_read(is_followed) if self.continuous and self.text else self.text
        result = self.assessor.score(self.stream.audio, text)
        body = phrase(result, self.settings, self.offset, is_whole=not self.continuous)
        message = "speech.phrase", {"Id": uuid.uuid4().hex} | body
        return result.text * (result.status == "ok"), [message]

    def _part_read(self, is_followed: bool) -> str:
        """Up to the last word that was said, which may lie past those that were followed."""
        words = self.words
        if not is_followed:
            ahead = languages.parse(self.text or "", self.assessor.language).words[
                : len(words) + AHEAD
            ]
            found = self.assessor.score(self.stream.audio, _up_to(self.text, ahead[-1].span)).words
            words = [x for x in found if x.span and x.start is not None] or words or found
        return _up_to(self.text, words[-1].span)


def _up_to(text: str | None, span: tuple[int, int] | None) -> str:
    """A text up to a word, with its pin and punctuation."""
    text, end = text or "", span[1] if span else 0
    end = next((x.end() for x in re.finditer(PIN, text) if x.start() < end < x.end()), end)
    return text[: closing.end() if (closing := CLOSING.match(text, end)) else end]
