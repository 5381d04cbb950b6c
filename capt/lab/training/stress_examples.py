"""Words to learn stress from: as they were said, with the stress moved, and on their own."""

import random
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F
from tqdm import tqdm

from capt.audio import HOP, RATE, normalise, prosody, resample
from capt.lab import Recording, Recordings, augment, samples_of, voices
from capt.lab.errors.restress import Move, restressed, with_stress_on
from capt.lab.errors.synthesisers import Synthesiser
from capt.lab.training.data import words_of
from capt.lab.training.examples import DEGRADED, SIZES, SLOWER
from capt.languages import Language, Word
from capt.languages.syllables import StressGroup, stress_groups
from capt.scoring import Model, pipeline
from capt.scoring.stress.features import (
    StressFeatures,
    Syllables,
    aligned_groups,
    edges_of,
    features_of,
)

KINDS = ("native", "learner", "edited", "synthesised")
MOVED, TREATED = 0.5, 0.35  # shares of an edited recording's words; the rest are left alone
LONE = 0.5  # the chance that a word before a pause is also cut out
CLEAR = 50  # the experts' least mark for a word whose stress mark is about its stress
BATCH = 8
Stressed = dict[int, tuple[int, tuple[int, ...]]]  # a word's syllables, and which had the stress
Examples = dict[str, Any]  # `features`; `truth` and `accepted` (S,); `size` and `kind` (G,)


class HeardGroup(NamedTuple):
    word: int  # in the script
    group: StressGroup
    edges: Tensor  # (syllables, 4) as `edges_of` gives them
    numbers: Tensor  # its rows of `StressFeatures.numbers`


class Speech(NamedTuple):
    kind: str
    samples: Tensor
    words: Sequence[Word]
    stressed: Stressed  # a word that is not in it is right

    def truth(self, found: HeardGroup) -> tuple[int, ...]:
        """Empty where it is not known."""
        size = len(found.group.syllables)
        count, places = self.stressed.get(found.word, (size, found.group.accepted))
        return places if count == size else ()


class Heard(NamedTuple):
    speech: Speech
    groups: list[HeardGroup]
    tracks: prosody.Tracks
    features: StressFeatures


def from_recordings(model: Model, recordings: Recordings, seed: int) -> Examples:
    rng, language = random.Random(seed), model.language
    spoken = (as_said(item, language) for item in tqdm(recordings, "Moving stress"))
    examples: list[Examples] = []
    for real in listen(model, spoken):
        edited = next(listen(model, [_varied(_edited(real, rng), rng)]), None)
        both = [real, edited] if edited else [real]
        lone = listen(model, (word for one in both for word in _lone_words(one, rng)))
        examples += map(_examples, [*both, *lone])
    return joined(examples)


def from_synthesiser(
    model: Model, recordings: Recordings, synthesiser: Synthesiser, names: list[str], count: int
) -> Examples:
    """The voices with these `names` say phrases and single words of the recordings' texts."""
    rng, language = random.Random(0), model.language
    texts = [words_of(item, pinned=False) for item in recordings]
    places = [(words, at) for words in texts for at, w in enumerate(words) if group_of(w, language)]
    vocabulary = list({words[at].text: words[at] for words, at in places}.values())

    def drawn(number: int) -> Speech:
        words, at = rng.choice(places)
        phrase = words[max(at - rng.randrange(5), 0) : at + 1 + rng.randrange(4)]
        phrase = phrase if number % 2 else (rng.choice(vocabulary),)
        moved = [at for at in range(len(phrase)) if rng.random() < MOVED]
        made = synthesised(phrase, moved, synthesiser, rng.choice(names), language, rng)
        return _varied(made, rng)

    numbers = tqdm(range(min(count, 2 * len(places))), "Synthesising stress")
    return joined([*map(_examples, listen(model, map(drawn, numbers)))])


def synthesised(
    words: Sequence[Word],
    moved: Sequence[int],
    synthesiser: Synthesiser,
    voice: str,
    language: Language,
    rng: random.Random,
) -> Speech:
    """The `moved` words are stressed wrongly, where they can be."""
    said = [word.phones for word in words]
    stressed: Stressed = {}
    for at in moved:
        group = group_of(words[at], language)
        if group and (wrong := wrong_places(group)):
            stressed[at] = len(group.syllables), (new := rng.choice(wrong),)
            said[at] = with_stress_on(words[at].text, said[at], new, language, rng)
    symbols = " ".join(map(synthesiser.symbols, (word.text.lower() for word in words), said, said))
    samples = synthesiser.speak(f"{symbols}.", voice, rng.uniform(0.8, 1.05))
    return Speech("synthesised", samples, words, stressed)


def group_of(word: Word, language: Language) -> StressGroup | None:
    """That of a word's usual reading, if it is one spoken word, with every shift accepted."""
    is_one = len(word.readings[0]) == 1
    stressed = (f"{language.phones.vowels[0]}1",)
    return next(iter(stress_groups(word, [word.phones], stressed, language) * is_one), None)


def wrong_places(group: StressGroup) -> list[int]:
    return [at for at in range(len(group.syllables)) if at not in group.accepted]


def as_said(item: Recording, language: Language) -> Speech:
    """A learner's stress is right unless the experts marked it down."""
    words = words_of(item)
    stressed: Stressed = {}
    for at, rated in enumerate(item.words):
        if rated.scores["accuracy"] < CLEAR:
            stressed[at] = 0, ()
        elif rated.scores["stress"] < 100 and (group := group_of(words[at], language)):
            stressed[at] = len(group.syllables), tuple(wrong_places(group))
    return Speech("learner" if item.words else "native", samples_of(item), words, stressed)


@torch.no_grad()
def listen(model: Model, spoken: Iterable[Speech]) -> Iterator[Heard]:
    """As scoring hears them. Speech with no word of several syllables is left out."""
    language = model.language
    stream = (one for one in spoken if any(group_of(word, language) for word in one.words))
    while some := list(islice(stream, BATCH)):
        acoustics = model.hear(model.encoder([one.samples for one in some]))
        given = [(one.words, heard) for one, heard in zip(some, acoustics, strict=True)]
        for one, heard, match in zip(
            some, acoustics, pipeline.match_words(model, given), strict=True
        ):
            chunks = [scored.chunk for scored in match.scored] if match else []
            if match and (found := list(aligned_groups(chunks, one.words, language))):
                syllables, tracks = Syllables.of(found), prosody.track(one.samples)
                feats = features_of(syllables, match.phones, heard.features, tracks)
                both = edges_of(syllables, match.phones), feats.numbers
                each = zip(found, *(x.split(syllables.sizes.tolist()) for x in both), strict=True)
                groups = [HeardGroup(x.word, x.group, *rows) for x, *rows in each]
                yield Heard(one, groups, tracks, feats)


def _edited(heard: Heard, rng: random.Random) -> Speech:
    speech, moves, stressed = heard.speech, [], dict(heard.speech.stressed)
    for found in heard.groups:
        wrong, dice = wrong_places(found.group), rng.random()
        is_clear = found.word not in stressed and len(found.group.accepted) == 1
        if is_clear and dice < MOVED + TREATED and len(speech.words[found.word].readings[0]) == 1:
            (old,) = found.group.accepted
            moves.append(Move(found.edges.numpy(), old, rng.choice(wrong) if dice < MOVED else old))
            stressed[found.word] = len(found.edges), (moves[-1].new,)
    return Speech(
        "edited", restressed(speech.samples, heard.tracks, moves, rng), speech.words, stressed
    )


def _lone_words(heard: Heard, rng: random.Random) -> Iterator[Speech]:
    """A word before a pause has the fall and the long ending of one that is said alone."""
    speech = heard.speech
    for found in heard.groups:
        word, is_last = speech.words[found.word], found.numbers[0, -1] > 1
        if is_last and len(word.readings[0]) == 1 and rng.random() < LONE:
            start, end = (int(at * HOP) for at in (found.edges[0, 0], found.edges[-1, 3] + 3))
            samples = voices.stretched(speech.samples[start:end], rng.choice(SLOWER))
            padding = [int(rng.uniform(0.05, 0.3) * RATE) for _ in range(2)]
            stressed = {0: (len(found.edges), speech.truth(found))}
            yield Speech(speech.kind, F.pad(samples, padding), [word], stressed)


def _varied(speech: Speech, rng: random.Random) -> Speech:
    samples = resample(normalise(speech.samples), round(RATE * rng.choice(SIZES)))
    if rng.random() < DEGRADED:
        samples = augment.degrade(samples, np.random.default_rng(rng.getrandbits(64)))
    return speech._replace(samples=samples)


def _examples(heard: Heard) -> Examples:
    speech, groups = heard.speech, heard.groups
    places = [(speech.truth(x), x.group.accepted, range(len(x.edges))) for x in groups]
    return {
        "features": [*heard.features],
        "truth": torch.tensor([at in truth for truth, _, every in places for at in every]),
        "accepted": torch.tensor([at in right for _, right, every in places for at in every]),
        "size": torch.tensor([len(found.edges) for found in groups]),
        "kind": torch.full((len(groups),), KINDS.index(speech.kind)),
    }


def joined(parts: Sequence[Examples]) -> Examples:
    """Empty if there are none."""
    parts = [part for part in parts if part]
    names = ("truth", "accepted", "size", "kind") * bool(parts)
    whole: Examples = {name: torch.cat([part[name] for part in parts]) for name in names}
    fields = zip(*(part["features"] for part in parts), strict=True)
    return whole and whole | {"features": [torch.cat(field) for field in fields]}
