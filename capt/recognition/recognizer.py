"""From a recording's acoustics to the listed line or words that were said."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from capt import languages
from capt.acoustic import SHARPNESS, Acoustics, PhoneModels
from capt.alignment import decode, free_loop, text_network
from capt.audio import HOP, Audio
from capt.errors import InputError
from capt.io import storage
from capt.languages import SILENCE, Language, Pronunciation, Script
from capt.migrations import load_model
from capt.recognition.accent import FIRST_MODEL, AccentPack, joined, pack_folder, scaled
from capt.recognition.grammar import Grammar
from capt.result import Recognition
from capt.scoring import Model, off_script, pipeline
from capt.scoring.readings import wordings
from capt.scoring.tones.judge import Voice

# The insertion penalty of a word loop in nats, in unclear speech and in clear. Chosen on the
# development speakers, among whom the learners do about as well from 16 to 22.
PENALTIES = (19.0, 8.0)
HEAD_STATES = 2  # so that a phone lasts two frames or more, and a stray frame makes no word
CLEAR = -0.93  # for `is_clear`; 95% of development natives pass it, and the median learner has -1
# A logistic regression on `confidence_inputs`; `evaluate.py study=confidence` fits one.
CONFIDENCE = (-1.7, -2.2, -0.46, 2.63, 3.01)
NEIGHBOURS = 4  # entries on each side, among which an entry's tones are judged
# A search costs the list's size times the recording's length. These keep it to about a minute.
MOST_CHARACTERS, MOST_CHARACTER_SECONDS = 500_000, 30_000_000
_ENTRY = re.compile(r"(?:\[[^\[\]]*\]\([^()]*\)|[^\s,;，、；])+")


class Recognizer:
    """Recognises one of a list of lines or, with `loop`, any string of a list of words."""

    def __init__(
        self,
        model: Model,
        entries: Sequence[str],
        loop: bool,
        l1: str | None = None,
        precision: str = "auto",
    ) -> None:
        check_search(entries)
        self.model, self.loop = model, loop
        self.accent: AccentPack | None = None
        self.first: Model | None = None
        if l1:
            self.accent, self.first = open_pack(model, l1)
        if self.first:
            self.first.network.to(model.network.device)
            self.first.encoder.set_precision(precision, model.network.device)
        listed = _scripts(entries, loop, model.language)
        self.scripts = [one for script in listed for one in wordings(script, model.language)]
        self.homophones: dict[tuple[Pronunciation, ...], list[Script]] = defaultdict(list)
        for script in self.scripts:
            self.homophones[_sounds(script)].append(script)
        hmms = joined(hmms_of(model), hmms_of(self.first)) if self.first else hmms_of(model)
        words = [script.words for script in self.scripts]
        grammar = Grammar.of(words, loop, model.language, hmms, self.accent)
        unclear, clear = PENALTIES
        if self.accent and self.accent.penalty is not None:
            unclear = self.accent.penalty
        self.grammars = [grammar.penalised(x) if loop else grammar for x in (unclear, clear)]

    def __call__(self, audio: Audio, acoustics: Acoustics) -> Recognition:
        said = self.best_entries(audio, acoustics)
        if (inputs := confidence_inputs(self.model, said, acoustics)) is None:
            return Recognition(None, 0.0)
        confidence = float(torch.tensor(np.dot(CONFIDENCE, inputs)).sigmoid())
        text = " ".join(script.text for script in said)
        return Recognition(text if confidence >= 0.5 else None, round(confidence, 3))

    def best_entries(self, audio: Audio, acoustics: Acoustics) -> list[Script]:
        """The entries on the grammar's best path, however badly they fit."""
        if not off_script.has_speech(acoustics.log_probs):
            return []
        found = self.grammars[is_clear(self.model, acoustics)].decode(
            self.emissions(audio, acoustics)
        )
        said = [self.scripts[index] for index in found.entries]
        return self._by_tones(said, found.ends, audio, acoustics) if self.model.tones else said

    def _by_tones(
        self, said: list[Script], ends: list[int], audio: Audio, acoustics: Acoustics
    ) -> list[Script]:
        """The grammar knows only sounds. Of entries that sound the same, the tones choose."""
        edges = [0, *(end // self.model.steps for end in ends[:-1]), len(acoustics.log_probs)]
        for at, script in enumerate(said):
            if len(twins := self.homophones[_sounds(script)]) > 1:
                first, last = max(at - NEIGHBOURS, 0), min(at + 1 + NEIGHBOURS, len(said))
                start, end = edges[first], edges[last]
                heard = (
                    Voice(audio.samples[start * HOP : end * HOP]),
                    acoustics.cut(slice(start, end)),
                )
                ways = ([*said[first:at], twin, *said[at + 1 : last]] for twin in twins)
                said[first:last] = max(ways, key=partial(self._tone_score, *heard))
        return said

    def _tone_score(self, voice: Voice, acoustics: Acoustics, entries: list[Script]) -> float:
        words = [word for script in entries for word in script.words]
        tokens = pipeline.align_words(self.model, [(words, acoustics)])[0].spoken
        is_toned = all(syllable.tone for word in words for syllable in word.syllables)
        if not (tokens and self.model.tones and is_toned):
            return 0.0
        return float(
            self.model.tones(tokens, words, voice, acoustics.features).judged().score.sum()
        )

    def emissions(self, audio: Audio, acoustics: Acoustics) -> Tensor:
        spoken = emissions_of(self.model, acoustics)
        if not self.first or not self.accent:
            return spoken
        spec = self.first.encoder.spec
        shared = spec == self.model.encoder.spec and spec.frozen and not spec.tuned
        features = acoustics.features if shared else self.first.encoder([audio.samples])[0]
        other = emissions_of(self.first, self.first.acoustics(features))
        return torch.cat([spoken, other + self.accent.offset], 1)


def check_search(entries: Sequence[str], seconds: float = 0.0) -> None:
    """That a list is not too long, by itself or for a recording of so many seconds."""
    if (size := sum(map(len, entries))) > MOST_CHARACTERS:
        raise InputError(f"the list has {size:,} characters; the limit is {MOST_CHARACTERS:,}")
    if size * seconds > MOST_CHARACTER_SECONDS:
        limit = f"the limit is {MOST_CHARACTER_SECONDS // size} s for a list of {size:,} characters"
        raise InputError(f"the recording lasts {seconds:.0f} s, and {limit}; shorten either")


def hmms_of(model: Model) -> PhoneModels:
    """The HMMs that a model recognises with."""
    return PhoneModels(model.phones, HEAD_STATES) if model.head else model.hmms


def emissions_of(model: Model, acoustics: Acoustics) -> Tensor:
    """(T, states) for `hmms_of(model)`."""
    emissions = scaled(model.hmms, acoustics.emissions)
    return emissions.repeat_interleave(HEAD_STATES, 1) if model.head else emissions


def is_clear(model: Model, acoustics: Acoustics) -> bool:
    """Whether the native Gaussians agree with the head's best phones, as in clear speech."""
    best = acoustics.log_probs.argmax(1, keepdim=True)
    agreement = model.gaussian_posteriors(acoustics.features).gather(1, best)
    return bool(agreement[best != SILENCE].mean() > CLEAR)


def _sounds(script: Script) -> tuple[Pronunciation, ...]:
    return tuple(word.phones for word in script.words)


def open_pack(model: Model, l1: str) -> tuple[AccentPack, Model | None]:
    """The pack, and the model of its first language if it needs one."""
    folder = pack_folder(l1)
    # First, as a model may bring the language whose phones the pack names.
    first = load_model(folder / FIRST_MODEL) if (folder / FIRST_MODEL).is_dir() else None
    accent = AccentPack.load(folder)
    if accent.language != (code := model.language.code):
        raise InputError(f"the pack {l1} is for speaking {accent.language}, not {code}")
    if accent.first_language is None:
        return accent, None
    return accent, first or load_model(storage.SHIPPED / accent.first_language)


def _scripts(entries: Sequence[str], loop: bool, language: Language) -> list[Script]:
    """Parse the entries, passing over blank lines. For a loop, a line may hold several words."""
    scripts = {}
    for number, line in enumerate(entries, 1):
        for entry in filter(None, _ENTRY.findall(line) if loop else [line.strip()]):
            try:
                scripts[entry] = languages.parse(entry, language)
            except InputError as error:
                raise InputError(f"line {number}, {entry[:40]!r}: {error}") from None
    if not scripts:
        raise InputError(f"there are no {'words' if loop else 'lines'} to choose from")
    return list(scripts.values())


def confidence_inputs(model: Model, said: list[Script], acoustics: Acoustics) -> list[float] | None:
    """A constant, the loss of fit against free phones, the off-script logit, the length of the
    speech, and the share of the words that were said. None if none was.
    """
    words = [word for script in said for word in script.words]
    if not words or (match := pipeline.match_words(model, [(words, acoustics)])[0]) is None:
        return None
    cues = match.cues.tolist()
    by_rule = 10.0 * bool(off_script.hardly_matches(match.cues)) - 7
    logit = match.off_script if model.off_script else by_rule
    scored = [word for word in words if not word.foreign]
    networks = text_network(scored, model.phones).graph, free_loop(len(model.phones))
    forced, free = (decode(network, model.hmms, acoustics.emissions).score for network in networks)
    speech = float((1 - acoustics.log_probs[:, SILENCE].exp()).sum()) * model.steps
    loss = (free - forced) / speech * (1 if model.head else SHARPNESS)
    length = max(cues[off_script.HEARD], -0.5)  # no shorter answer was among those fitted
    return [1, loss, logit, length, cues[off_script.SPOKEN]]
