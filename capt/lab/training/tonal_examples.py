"""Examples for a language with tones: those are changed too, and so is the voice's pitch."""

import random
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from capt.alignment.syllables import SHORTEST_PAUSE, TONES, accepted_tones
from capt.audio import HOP, RATE, pitch, prosody, resample
from capt.lab import FeatureCache, Recording, Recordings, voices
from capt.lab.errors import editing, retone
from capt.lab.errors.drafts import ANY_TONE, FADE, PAUSE, STEP, Draft, Sound, heard_as
from capt.lab.errors.retone import Place, Shape
from capt.lab.training.data import Alignments, words_of
from capt.lab.training.examples import SIZES, Example, ExampleMaker, ToneExample
from capt.languages import Language
from capt.scoring.tones.features import pitch_features

# Which of a phrase's syllables get a new contour. With "all", it is slowed, as a learner reads.
CHANGED = {"none": 0.4, "some": 0.42, "all": 0.15, "monotone": 0.03}
OTHER_VOICE = 0.45  # the share of examples that get another sex or age
WORD, AS_RECORDED = 4, 0.6  # syllables of a word recorded alone; the share whose tones are kept
CITED = (0.17, 0.6)  # seconds of a final that is said alone


def maker_for(
    cache: FeatureCache, recordings: Recordings, aligned: Alignments, language: Language
) -> ExampleMaker:
    kind = TonalExampleMaker if "tones" in language.judges else ExampleMaker
    return kind(cache, recordings, aligned, language)


class TonalExampleMaker(ExampleMaker):
    def draft(self, item: Recording) -> Draft:
        """Each syllable's final knows the tones that a native may have said."""
        draft = super().draft(item)
        following = dict(pairwise(draft.sounds))
        for word, sounds in zip(words_of(item), draft.words(), strict=True):
            after = following.get(sounds[-1])
            is_last = not after or _ends_phrase(after, draft.sounds[-1])
            phones = tuple(sound.expected or "" for sound in sounds)
            final = sounds[phones[0] in self.language.phones.consonants]
            final.tone = heard_as(*accepted_tones(word.syllables_said(phones), is_last))
        return draft

    def lone(self, item: Recording, rng: random.Random, wrong: float = 0.5) -> Example:
        """Syllables that are cut from a sentence get the lengths and tones of dictation."""
        draft = self.draft(item)
        is_word = len(draft.words()) <= WORD
        draft = editing.trimmed(draft, rng) if is_word else editing.lone_word(draft, rng)
        editing.add_errors(draft, wrong, self.splicer, self.language, rng)
        if not is_word:
            self._cite(draft, rng)
        changed = "none" if is_word and rng.random() < AS_RECORDED else "cited"
        return self._in_a_room(draft, self._retoned(draft, changed, rng), rng)

    def _voiced(self, draft: Draft, rng: random.Random, slower: float) -> Tensor:
        (changed,) = rng.choices(list(CHANGED), list(CHANGED.values()))
        if changed in ("all", "monotone"):
            slower = rng.uniform(1, 1.9)
            for sound in draft.sounds:
                _stretch(sound, slower if sound.tone else slower**0.5)
        return self._retoned(draft, changed, rng)

    def _cite(self, draft: Draft, rng: random.Random) -> None:
        finals = [sound for sound in draft.sounds if sound.tone and sound.length]
        seconds = rng.uniform(*CITED) / max(len(finals), 1) ** 0.4
        for sound in (sound for sound in draft.sounds if sound.said != PAUSE and sound.length):
            due = seconds * RATE / sound.length if sound.tone else rng.uniform(1, 1.6)
            _stretch(sound, float(np.clip(due, 1, 4)))
        for sound in finals[-1:]:
            piece = sound.pieces[-1]
            fade = np.linspace(1, 0, len(piece), dtype=np.float32) / rng.uniform(0.1, 0.5)
            sound.pieces[-1] = piece * fade.clip(0, 1)

    def _retoned(self, draft: Draft, changed: str, rng: random.Random) -> Tensor:
        """One pass of the vocoder changes both the tones and the voice."""
        samples, is_other = torch.from_numpy(draft.joined()), rng.random() < OTHER_VOICE
        size = rng.choice(SIZES)
        if (changed != "none" or is_other) and len(samples) >= HOP:
            contour = prosody.contour(prosody.track(samples))
            made = self._shapes(draft, contour, changed, rng)
            width = rng.uniform(0.75, 1.7) if changed == "cited" else rng.uniform(0.55, 1.3)
            contour_from = contour._replace(semitones=contour.semitones * (changed != "monotone"))
            semitones, gain = retone.drawn_in(contour_from, made, width, rng)
            size, shift = voices.other_speaker(contour, rng) if is_other else (size, 0.0)
            semitones = semitones * rng.uniform(0.8, 1.25) + shift
            samples = samples * torch.from_numpy(_by_sample(gain, len(samples)))
            samples = voices.with_pitch(samples, contour, semitones, 1 / size if is_other else 1)
        return resample(samples, round(RATE * size))

    def _shapes(
        self, draft: Draft, contour: pitch.Contour, changed: str, rng: random.Random
    ) -> list[tuple[Place, Shape]]:
        """The new contours. Each final's `tone` is set to what it will sound like."""
        found, made, share = list(self._syllables(draft)), [], rng.uniform(0.15, 0.5)
        for final, place in found if changed != "none" else ():
            carries = retone.carries(place, contour)
            if changed == "monotone":
                shape = Shape(
                    np.zeros(retone.POINTS), heard_as(1, 5) if not carries else heard_as(1)
                )
            elif not carries or (changed == "some" and rng.random() > share):
                # Running speech has reduced tones, which mean nothing once they are cut out.
                final.tone = ANY_TONE if changed == "cited" else final.tone
                continue
            elif changed == "cited":
                shape = retone.textbook(rng.randint(1, 4), place.is_last, rng)
            elif changed == "all" and place.tones == (5,):
                continue
            else:
                shape = retone.any_shape(place, rng, 0.5 * (changed == "all"))
            final.tone, final.is_spliced = shape.heard, False
            made.append((place, shape))
        return made

    def _syllables(self, draft: Draft) -> Iterator[tuple[Sound, Place]]:
        """Each final that can be heard, with its place."""
        sounds = [sound for sound in draft.sounds if sound.length]
        edges = np.cumsum([0, *(sound.length for sound in sounds)]) // STEP
        consonants = self.language.phones.consonants
        kinds = [_kind(sound, consonants) for sound in sounds] + ["pause"]
        for at in (at for at, kind in enumerate(kinds) if kind == "final"):
            first = at - (kinds[at - 1] == "initial")
            end = at + 1 + sum(kind == "ending" for kind in kinds[at + 1 : at + 2])
            is_last = end == len(sounds) or _ends_phrase(sounds[end], sounds[-1])
            tones = (sounds[at].tone or ANY_TONE).first
            yield sounds[at], Place(edges[first], edges[at], edges[end], tones, is_last)

    def _tones(self, draft: Draft, samples: Tensor, scale: float) -> ToneExample | None:
        found = list(self._syllables(draft))
        if not found:
            return None
        edges = torch.tensor([[*map(float, place[:3])] for _, place in found]) * STEP * scale / HOP
        # Scoring's own edges are whole frames, and not quite the first alignment's.
        noise = np.random.default_rng(len(samples)).normal(0, 0.4, edges.shape)
        edges = (edges + torch.from_numpy(noise).float()).round().clamp(min=0).cummax(1).values
        heard = [ANY_TONE if final.is_spliced else final.tone or ANY_TONE for final, _ in found]
        targets = [[[tone + 1 in half for tone in range(TONES)] for half in one] for one in heard]
        by_pitch = pitch_features(edges, prosody.cleaned(prosody.track(samples)))
        return ToneExample(edges, *by_pitch, torch.tensor(targets))


def _ends_phrase(sound: Sound, last: Sound) -> bool:
    return sound.said == PAUSE and (sound.length >= SHORTEST_PAUSE * HOP or sound is last)


def _kind(sound: Sound, consonants: list[str]) -> str:
    if sound.tone or sound.said == PAUSE:
        return "final" if sound.tone else "pause"
    return "initial" if sound.said in consonants or sound.expected in consonants else "ending"


def _stretch(sound: Sound, factor: float) -> None:
    if sound.length > 4 * FADE and factor > 1:
        sound.pieces = [voices.stretched(torch.from_numpy(x), factor).numpy() for x in sound.pieces]


def _by_sample(by_step: np.ndarray, length: int) -> np.ndarray:
    return np.interp(np.arange(length) / STEP - 0.5, range(len(by_step)), by_step).astype("f")
