"""From a recording, as the acoustic model hears it, to the line or words that were said."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np
import torch
from torch import Tensor

from capt import languages
from capt.acoustic import SHARPNESS, Acoustics
from capt.alignment import decode, free_loop, text_network
from capt.audio import Audio, pitch
from capt.errors import InputError
from capt.io import storage
from capt.languages import SILENCE, Language, Pronunciation, Script, Word
from capt.recognition.accent import OWN_MODEL, AccentPack, joined, pack_folder, scaled
from capt.recognition.grammar import Grammar
from capt.result import Recognition
from capt.scoring import off_script, pipeline
from capt.scoring.model import Model

# Nats for each word of a loop, in unclear speech and in clear: the best on development speakers.
PENALTIES = (24.0, 8.0)
# A logistic regression on speechocean762's training speakers, each against 300 lines with and
# without their own. The first term is set so that 92% of absent answers fall under one half.
CONFIDENCE = (-1.7, -2.2, -0.46, 2.63, 3.01)
_ENTRY = re.compile(r"(?:\[[^\[\]]*\]\([^()]*\)|[^\s,;，、；])+")


class Recognizer:
    """For one list of lines or, with `loop`, of words."""

    def __init__(
        self, model: Model, entries: Sequence[str], loop: bool, l1: str | None = None
    ) -> None:
        self.model, self.loop = model, loop
        self.accent: AccentPack | None = None
        self.first: Model | None = None
        if l1:
            self.accent, self.first = open_pack(model, l1)
        self.scripts = _scripts(entries, loop, model.language)
        self.homophones: dict[tuple[Pronunciation, ...], list[Script]] = defaultdict(list)
        for script in self.scripts:
            self.homophones[_sounds(script)].append(script)
        hmms = joined(model.hmms, self.first.hmms) if self.first else model.hmms
        words = [script.words for script in self.scripts]
        grammar = Grammar.of(words, loop, model.language, hmms, self.accent)
        self.grammars = [grammar.penalised(penalty) if loop else grammar for penalty in PENALTIES]

    def __call__(self, audio: Audio, acoustics: Acoustics) -> Recognition:
        if not off_script.has_speech(acoustics.log_probs):
            return Recognition(None, 0.0)
        found = self.grammars[pipeline.is_clear(acoustics)].decode(self.emissions(audio, acoustics))
        said = [self.scripts[index] for index in found.entries]
        if self.model.tones:
            said = self.by_tones(said, audio, acoustics)
        words = tuple(word for script in said for word in script.words)
        text = " ".join(script.text for script in said)
        confidence = confidence_in(self.model, words, acoustics) if said else 0.0
        return Recognition(text if confidence >= 0.5 else None, round(confidence, 3))

    def by_tones(self, said: list[Script], audio: Audio, acoustics: Acoustics) -> list[Script]:
        """The grammar knows only sounds. Of entries that sound the same, the tones choose."""
        contour = cache(lambda: pitch.contour(pitch.track(audio.samples)))

        def tone_score(entries: list[Script]) -> float:
            words = [word for script in entries for word in script.words]
            sayings = pipeline.align_words(self.model, words, acoustics).spoken
            if not sayings or not self.model.tones:
                return 0.0
            given = sayings, words, audio.samples, acoustics.features
            tones = self.model.tones(*given, contour())
            return sum(tone.score for tone in tones)

        for at, script in enumerate(said):
            if len(twins := self.homophones[_sounds(script)]) > 1:
                said = max(([*said[:at], twin, *said[at + 1 :]] for twin in twins), key=tone_score)
        return said

    def emissions(self, audio: Audio, acoustics: Acoustics) -> Tensor:
        spoken = scaled(self.model.hmms, acoustics.emissions)
        if not self.first or not self.accent:
            return spoken
        spec = self.first.encoder.spec
        shared = spec == self.model.encoder.spec and spec.frozen
        features = acoustics.features if shared else self.first.encoder([audio.samples])[0]
        other = scaled(self.first.hmms, self.first.acoustics(features).emissions)
        return torch.cat([spoken, other + self.accent.offset], 1)


def _sounds(script: Script) -> tuple[Pronunciation, ...]:
    return tuple(word.phones for word in script.words)


def open_pack(model: Model, l1: str) -> tuple[AccentPack, Model]:
    """The pack, and the model of its first language."""
    folder = pack_folder(l1)
    # First, as a model may bring the language whose phones the pack names.
    first = Model.load(folder / OWN_MODEL) if (folder / OWN_MODEL).is_dir() else None
    accent = AccentPack.load(folder)
    if accent.language != (code := model.language.code):
        raise InputError(f"the pack {l1} is for speaking {accent.language}, not {code}")
    return accent, first or Model.load(storage.SHIPPED / accent.first_language)


def _scripts(entries: Sequence[str], loop: bool, language: Language) -> list[Script]:
    """Blank lines are passed over. For a loop, a line may hold several words."""
    scripts = {}
    for number, line in enumerate(entries, 1):
        for entry in filter(None, _ENTRY.findall(line) if loop else [line.strip()]):
            try:
                scripts[entry] = languages.parse(entry, language)
            except InputError as error:
                raise InputError(f"line {number}, {entry[:40]!r}: {error}") from None
    if not scripts:
        raise InputError(
            "there are no words to choose from" if loop else "there are no lines to choose from"
        )
    return list(scripts.values())


def confidence_in(model: Model, words: Sequence[Word], acoustics: Acoustics) -> float:
    """From how much worse the words fit than any phones do, and from the gate's view of them."""
    reading = pipeline.match_words(model, words, acoustics)
    if reading is None:
        return 0.0
    cues = reading.cues
    by_rule = 10.0 * off_script.hardly_matches(cues) - 7
    other_text = float(model.off_script(cues)) if model.off_script else by_rule
    scored = [word for word in words if not word.foreign]
    networks = text_network(scored, model.phones).graph, free_loop(len(model.phones))
    forced, free = (decode(network, model.hmms, acoustics.emissions).score for network in networks)
    speech = float((1 - acoustics.log_probs[:, SILENCE].exp()).sum()) * model.steps
    loss = (free - forced) / speech * (1 if model.head else SHARPNESS)
    length = max(float(cues[off_script.HEARD]), -0.5)  # no shorter answer was among those fitted
    odds = np.dot(CONFIDENCE, [1, loss, other_text, length, float(cues[off_script.SPOKEN])])
    return float(torch.tensor(odds).sigmoid())
