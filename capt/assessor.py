"""The Python interface: open a model, and feed it recordings in batches."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from capt import audio as recordings
from capt import extras, languages
from capt.acoustic import Acoustics
from capt.audio import Audio, Source
from capt.comparison import References, compare_recordings, with_words
from capt.errors import InputError
from capt.io import storage
from capt.languages import Language, Script
from capt.languages.error_rules import Rules
from capt.learner import voice
from capt.learner.patterns import expectations
from capt.learner.profile import Profile
from capt.learner.profiling import make_profile
from capt.live import Stream
from capt.migrations import load_model
from capt.recognition.recognizer import Recognizer, check_search
from capt.result import Comparison, Recognition, Result
from capt.scoring import STRICTNESS, Model, pipeline
from capt.scoring.model import stored_language
from capt.scoring.readings import as_worded
from capt.scoring.tones.judge import SYSTEMS
from capt.transcription import WHISPER, transcribe

BATCH_SECONDS = 120  # of audio that is encoded together
Name = str | os.PathLike[str]
Pairs = Iterable[tuple[Source, str | None]]


def load(
    model: Name = "en",
    device: str | None = None,
    *,
    tones: str = "neural",
    precision: str = "auto",
    transcriber: Name = WHISPER,
) -> "Assessor":
    """Open the shipped model of a language, "en", "en-GB" or "zh", or a model folder.

    `tones="paper"` judges Mandarin tones by Zhang et al.'s system. `precision` is the
    encoder's: "fp32", "bf16", "int8", or the fastest that the hardware has. `transcriber` is the
    Whisper model, on the hub or in a folder, that writes down speech that has no text.
    """
    if tones not in SYSTEMS:
        raise InputError(f"tones must be {' or '.join(SYSTEMS)}, not {tones!r}")
    where, opened = device_named(device), load_model(folder := model_folder(model))
    if opened.tones:
        opened.tones.system = tones
    assessor = Assessor(opened, where, precision, os.fspath(transcriber))
    return assessor if folder == Path(model) else in_accent(assessor, str(model))


def model_folder(model: Name) -> Path:
    """A language tag means its shipped model, and so does its name unless a folder has it."""
    if not isinstance(model, str):
        return Path(model)
    is_tag = re.fullmatch(r"[a-z]{2}([-_]han[st])?([-_][a-z]{2})?", model.lower())
    is_name = is_tag or model.isalpha()
    is_shipped = is_name and languages.language_named(model) in languages.SHIPPED
    if (is_tag and is_shipped) or ((is_tag or is_shipped) and not Path(model).is_dir()):
        return shipped_folder(model)
    return Path(model)


def check_language(language: str | None, model: Name, code: str) -> None:
    """`code` is that of the `model`, and `language` what `--lang` gave."""
    if language and languages.language_named(language) != code:
        raise InputError(f"--lang is {language}, but {model} is a model for {code}")


def language_of_model(model: Name, language: str | None) -> Language:
    """Without opening its encoder."""
    own = stored_language(model_folder(model))
    check_language(language, model, own.code)
    return languages.get(language) if language else own


def in_accent(assessor: "Assessor", *names: str | None) -> "Assessor":
    """As the first of these names of a language that has a region asks, such as en-GB."""
    asked = next(filter(None, map(languages.accent_named, filter(None, names))), None)
    return assessor.with_accent(asked) if asked and assessor.accent else assessor


def shipped_folder(language: str) -> Path:
    if (code := languages.language_named(language)) not in languages.SHIPPED:
        shipped = " and ".join(languages.SHIPPED)
        raise InputError(f"capt has no model for the language {language!r}; it ships {shipped}")
    return storage.SHIPPED / code


class Assessor:
    """Scores recordings against their texts. Make one with `capt.load`."""

    def __init__(
        self,
        model: Model,
        device: torch.device,
        precision: str = "auto",
        transcriber: str = WHISPER,
    ) -> None:
        self._model, self._device, self._transcriber = model, device, transcriber
        model.network.to(device)
        model.encoder.set_precision(precision, device)
        self._precision, self._accents = precision, {model.language.accent: self}
        self._recognizer = self._recognizers()

    def _recognizers(self) -> Callable[..., Recognizer]:
        return lru_cache(8)(partial(Recognizer, self._model, precision=self._precision))

    @property
    def language(self) -> str:
        return self._model.language.code

    @property
    def accent(self) -> str | None:
        return self._model.language.accent

    def with_accent(self, accent: str) -> "Assessor":
        """One that expects "US" or "GB" English, and shares this one's weights."""
        if (language := languages.get(self.language, accent)).accent != accent:
            raise InputError(f"capt has no accent {accent!r} of {language.name}")
        if accent not in self._accents:
            other = copy(self)
            other._model = self._model.changed(language=language)
            other._recognizer = other._recognizers()
            self._accents.setdefault(accent, other)
        return self._accents[accent]

    def score(
        self,
        audio: Source,
        text: str | None,
        *,
        learner: Profile | Name | None = None,
        rules: Name | None = None,
        strictness: str = "normal",
        reference: References | None = None,
    ) -> Result:
        """`audio` is a path, a file's bytes, or (samples, rate). Raises `capt.InputError`.

        With None for a `text`, the speech is transcribed first.
        `learner` is a profile or its file. `rules` is a file of errors to expect, or "zh".
        `strictness` is "lenient", "normal" or "strict". `reference` is as in `compare`.
        """
        options: Any = {"learner": learner, "rules": rules, "strictness": strictness}
        if reference is None:
            return self.score_many([(audio, text)], **options)[0]
        sound = recordings.load(audio)
        return with_comparison(self, self.score(sound, text, **options), sound, reference)

    def stream(
        self,
        text: str | None,
        rate: int = recordings.RATE,
        *,
        learner: Profile | Name | None = None,
        rules: Name | None = None,
        strictness: str = "normal",
    ) -> Stream:
        """Follow a reading while it is spoken, at `rate` Hz. The rest is as in `score`."""
        options: Any = {"learner": learner, "rules": rules, "strictness": strictness}
        self.score_many([], **options)  # a bad one is refused before anybody speaks
        if text is None:
            extras.require("transcribe")
        script = None if text is None else languages.parse(text, self._model.language)
        score = partial(self.score, text=text, **options)
        return Stream(self._model, script, rate, strictness, score)

    def compare(self, audio: Source, reference: References) -> Comparison:
        """How like a teacher's recording, or a list of them, `audio` is. In any language."""
        return compare_recordings(audio, reference, self._device, self._precision)

    @torch.no_grad()
    def score_many(
        self,
        pairs: Pairs,
        *,
        learner: Profile | Name | None = None,
        rules: Name | None = None,
        strictness: str = "normal",
    ) -> list[Result]:
        """The results of (audio, text) pairs, in order. Recordings are scored in batches."""
        check_strictness(strictness)
        profile = None if learner is None else voice.opened(self._model, learner)
        means = voice.adapted_means(self._model, profile) if profile else None
        expected = None if rules is None else Rules.load(rules, self._model.language)
        patterns = profile.patterns if profile else ()
        known = partial(expectations, patterns, self._model.phones) if patterns else None
        options, batches = pipeline.Options(strictness, expected, known), self._encode(pairs, means)
        return [one for batch in batches for one in pipeline.assess(self._model, batch, options)]

    @torch.no_grad()
    def profile(
        self, pairs: Iterable[tuple[Source, str]], *, learner: Profile | Name | None = None
    ) -> Profile:
        """Learn one learner's voice and error patterns from their (audio, text) pairs.

        With `learner`, an earlier profile of theirs, the new one holds its recordings too.
        """
        earlier = None if learner is None else voice.opened(self._model, learner)
        batches = self._encode(map(_with_text, pairs), None)
        return make_profile(self._model, chain.from_iterable(batches), earlier)

    @torch.no_grad()
    def recognize(
        self,
        audio: Source,
        choices: Sequence[str] | None = None,
        *,
        words: Sequence[str] | None = None,
        l1: Name | None = None,
    ) -> Recognition:
        """Which of the `choices` was said, or which string of the `words`.

        `l1` is the speaker's first language, such as "zh", or the folder of a pack for it.
        """
        entries, recording = _entries(choices, words), recordings.load(audio)
        check_search(entries, recording.duration)
        recognizer = self._recognizer_for(entries, choices is None, l1)
        (features,) = self._model.encoder([recording.samples])
        return recognizer(recording, self._model.acoustics(features))

    def _recognizer_for(self, entries: Sequence[str], loop: bool, l1: Name | None) -> Recognizer:
        return self._recognizer(tuple(entries), loop, os.fspath(l1) if l1 else None)

    def _encode(self, pairs: Pairs, means: Tensor | None) -> Iterator[list[pipeline.Reading]]:
        for batch in _batches(pairs, self._model.language):
            encoded = self._model.encoder([audio.samples for audio, _ in batch])
            heard = self._model.hear(encoded, means)
            yield [
                self._reading(audio, script, acoustics)
                for (audio, scripts), acoustics in zip(batch, heard, strict=True)
                for script in scripts
            ]

    def _reading(self, audio: Audio, script: Script | None, heard: Acoustics) -> pipeline.Reading:
        if script is None:
            by = self._model.language, self._transcriber, self._device
            script = transcribe(audio, heard.log_probs, *by)
        return pipeline.Reading(audio, as_worded(self._model, script, heard), heard)


def with_comparison(
    assessor: Assessor, result: Result, audio: Audio, reference: References
) -> Result:
    """`result` is that of the `audio`."""
    return replace(result, comparison=with_words(assessor.compare(audio, reference), result.words))


def _entries(choices: Sequence[str] | None, words: Sequence[str] | None) -> tuple[str, ...]:
    if (choices is None) == (words is None):
        raise InputError("give either the choices or the words")
    given = words if choices is None else choices
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    entries = tuple(given or ()) if is_list else None
    if entries is None or not all(isinstance(entry, str) for entry in entries):
        raise InputError("the choices or words must be a list of strings")
    return entries


def _with_text(pair: tuple[Source, str]) -> tuple[Source, str]:
    """A transcript would hide the very errors that a profile counts."""
    if pair[1] is None:
        raise InputError("a profile needs the text of each recording")
    return pair


def check_strictness(strictness: object) -> None:
    if strictness not in STRICTNESS:
        raise InputError(f"strictness must be lenient, normal or strict, not {strictness!r}")


def _batches(pairs: Pairs, language: Language) -> Iterator[list[tuple[Audio, list[Script | None]]]]:
    """A recording that comes with several texts in a row is decoded and encoded once."""
    batch: list[tuple[Audio, list[Script | None]]] = []
    previous = None
    for source, text in pairs:
        script = None if text is None else languages.parse(text, language)  # the quicker to refuse
        # Only what cannot change: a caller may fill one buffer or file again and again.
        if batch and source is previous and isinstance(source, bytes | Audio):
            batch[-1][1].append(script)
            continue
        if sum(audio.duration for audio, _ in batch) >= BATCH_SECONDS:
            yield batch
            batch = []
        batch.append((recordings.load(source), [script]))
        previous = source
    if batch:
        yield batch


def device_named(name: str | None) -> torch.device:
    if name in (None, "auto"):
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        return torch.ones(1, device=name).cpu().to(name).device
    except Exception as error:  # each back end fails in a way of its own
        raise InputError(f"the device {name!r} is not available; try cpu") from error
