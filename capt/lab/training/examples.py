"""What the network learns from: recordings with errors and without, in many voices and rooms."""

import random
from collections.abc import Iterator, Sequence
from math import nan
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from capt.alignment import Text
from capt.audio import HOP, RATE, normalise, resample
from capt.lab import FeatureCache, Recording, Recordings, augment, digest, voices
from capt.lab.errors import editing
from capt.lab.errors.drafts import FADE, PAUSE, RIGHT, Draft, Sound, draft_of
from capt.lab.errors.slips import accents, transfers
from capt.lab.errors.splicing import ACCENTED, Splicer
from capt.lab.training.data import TRUSTED, Alignments
from capt.languages import UNKNOWN, Language, Pronunciation, bare
from capt.scoring import SENTENCE_ASPECTS

# The columns of the phones' targets.
MARK, WRONG, NON_NATIVE, HEARD, ADDED, OMITTED = 0, 1, 2, 3, slice(4, 6), 6
SURELY_WRONG, SURELY_RIGHT = 30, 85  # experts' marks, between which the detector's target slides
# Shares of the examples that are edited, of those that also skip or add a word, and so on.
EDITED, MISREAD, DEGRADED, BEHIND = 0.7, 0.15, 0.45, 0.06
TRANSFERS, FOREIGN_TRANSFERS = 0.06, 0.15  # of an edited native's sounds, and a foreigner's
# Resampling by these ratios gives other voices. Much more would change what experts gave a learner.
SIZES, RATED_SIZES = (0.86, 0.9, 0.95, 1, 1, 1, 1.05, 1.1, 1.2), (0.92, 0.96, 1, 1.04, 1.08)
SLOWER = (1, 1, 1.15, 1.3, 1.5)  # a word on its own, than in a sentence


class Targets(NamedTuple):
    """NaN is unknown. In a batch, each field has (B,) in front."""

    phones: Tensor  # (P, 7)
    words: Tensor  # (P, WORD_ASPECTS) at each word's first phone
    sentence: Tensor  # (SENTENCE_ASPECTS,)


class ToneExample(NamedTuple):
    """S syllables. The middle two fields are those of `ToneFeatures`."""

    edges: Tensor  # (S, 3)
    contours: Tensor
    numbers: Tensor
    targets: Tensor  # (S, 2, TONES) the two sets of `Heard`


class Example(NamedTuple):
    source: Recording
    samples: Tensor  # (T * HOP,) levelled
    words: list[Pronunciation]  # that the text expects
    targets: Targets
    labels: Tensor  # (T, phones) each phone's share of the frame; none for one that is unknown
    sounds: Tensor  # (T, classes) the same for the sound model; none in a learner's speech
    onsets: Tensor  # (T,) how nearly a sound begins at the frame's start
    tones: ToneExample | None


class Batch(NamedTuple):
    inputs: Tensor  # samples (B, T * HOP) or, once encoded, the frames' features (N, layers, width)
    lengths: Tensor  # (B,) frames
    text: Text
    targets: Targets
    labels: Tensor
    sounds: Tensor
    onsets: Tensor
    is_rated: Tensor  # (B,)
    is_foreign: Tensor
    tones: list[ToneExample | None]


def collate(examples: Sequence[Example], language: Language) -> Batch:
    sources, samples, words, targets, labels, sounds, onsets, tones = map(
        list, zip(*examples, strict=True)
    )
    return Batch(
        pad_sequence(samples, batch_first=True),
        torch.tensor([len(one) // HOP for one in samples]),
        Text.of([[(word, False) for word in sentence] for sentence in words], language.phones),
        Targets(*(pad_sequence(list(level), True, nan) for level in zip(*targets, strict=True))),
        pad_sequence(labels, batch_first=True),
        pad_sequence(sounds, batch_first=True),
        pad_sequence(onsets, batch_first=True),
        torch.tensor([bool(item.words) for item in sources]),
        torch.tensor([bool(item.foreign) for item in sources]),
        tones,
    )


class ExampleMaker:
    """Each method draws one kind of example from a recording, by its `rng` alone."""

    def __init__(
        self, cache: FeatureCache, recordings: Recordings, aligned: Alignments, language: Language
    ) -> None:
        self.cache, self.recordings, self.aligned = cache, recordings, aligned
        own = [item for item in recordings if not item.foreign]
        self.language, self.splicer = language, Splicer(cache, own, aligned, language.phones)

    @property
    def description(self) -> str:
        """A hash of what decides its examples, beside the recordings and their alignments."""
        errors = accents(self.language).rules, transfers(self.language).rules
        labels = [(item.foreign, sorted(item.doubted)) for item in self.recordings]
        return digest(self.cache.folder.name, self.language.sounds, errors, labels)

    def real(self, item: Recording, rng: random.Random) -> Example:
        """Just as it is."""
        draft = self.draft(item)
        return self._example(draft, torch.from_numpy(draft.joined()))

    def varied(self, item: Recording, rng: random.Random, seconds: float = np.inf) -> Example:
        """With no new error, but maybe in another voice and room."""
        return self._varied(self._part(item, seconds, rng), rng)

    def edited(self, item: Recording, rng: random.Random, seconds: float = np.inf) -> Example:
        draft = self._part(item, seconds, rng)
        share = editing.WRONG_WORDS * (rng.random() < EDITED and not item.meant)
        editing.add_errors(draft, share, self.splicer, self.language, rng)
        editing.add_transfers(draft, TRANSFERS * bool(share and not item.words), self.language, rng)
        if rng.random() < MISREAD:
            editing.misread(draft, self.draft(rng.choice(self.recordings)), rng)
        return self._varied(draft, rng)

    def transferred(self, item: Recording, rng: random.Random, seconds: float = np.inf) -> Example:
        """Another language's speech, as if a learner were reading with its sounds."""
        draft = self._part(item, seconds, rng)
        editing.add_transfers(draft, FOREIGN_TRANSFERS, self.language, rng)
        return self._varied(draft, rng)

    def lone(self, item: Recording, rng: random.Random, wrong: float = 0.5) -> Example:
        """A word on its own, and so said more slowly."""
        draft = editing.lone_word(self.draft(item), rng)
        editing.add_errors(draft, wrong, self.splicer, self.language, rng)
        return self._varied(draft, rng, 1 if item.words else rng.choice(SLOWER))

    def noise(self, item: Recording, rng: random.Random) -> Example:
        """Nobody speaks."""
        word, noise = rng.choice(self.draft(item).words()), augment.non_speech(_generator(rng))
        unread = [Sound([], None, sound.expected, 0) for sound in word if sound.expected]
        piece = np.pad(noise[: 2 * RATE].numpy(), FADE)
        draft = Draft(item, [Sound([piece], PAUSE), *unread], is_whole=False, omitted={0})
        return self._example(draft, torch.from_numpy(draft.joined()))

    def draft(self, item: Recording) -> Draft:
        return draft_of(item, self.aligned[item.id], self.cache.samples(item).numpy())

    def _part(self, item: Recording, seconds: float, rng: random.Random) -> Draft:
        """Experts rated whole sentences. One in eight keeps all its silence."""
        if not item.words:
            return editing.phrase(self.draft(item), seconds, rng)
        return editing.trimmed(self.draft(item), rng) if rng.randrange(8) else self.draft(item)

    def _varied(self, draft: Draft, rng: random.Random, slower: float = 1) -> Example:
        return self._in_a_room(draft, self._voiced(draft, rng, slower), rng)

    def _voiced(self, draft: Draft, rng: random.Random, slower: float) -> Tensor:
        samples = voices.stretched(torch.from_numpy(draft.joined()), slower)
        size = rng.choice(RATED_SIZES if draft.source.words else SIZES)
        return resample(samples, round(RATE * size))

    def _in_a_room(self, draft: Draft, samples: Tensor, rng: random.Random) -> Example:
        if rng.random() < BEHIND:
            other = self.cache.samples(rng.choice(self.recordings))
            samples = augment.add_voice(samples, other, rng.uniform(12, 25), _generator(rng))
        if rng.random() < DEGRADED:
            samples = augment.degrade(samples, _generator(rng))
        return self._example(draft, samples)

    def _example(self, draft: Draft, samples: Tensor) -> Example:
        """`samples` may be longer or shorter than the draft, all through."""
        edges = np.cumsum([0, *(sound.length for sound in draft.sounds)])
        scale = len(samples) / edges[-1]
        edges = edges * scale / HOP
        samples = torch.nn.functional.pad(normalise(samples), (0, max(HOP - len(samples), 0)))
        frames = np.arange(len(samples) // HOP)[:, None]
        overlap = (np.minimum(edges[1:], frames + 1) - np.maximum(edges[:-1], frames)).clip(0)
        said = np.zeros((len(draft.sounds), len(self.language.phones)))
        classes = np.zeros((len(draft.sounds), len(self.language.sounds)))
        for at, sound in enumerate(draft.sounds):
            if sound.said not in (None, UNKNOWN):
                said[at, self.language.phones.column(sound.said or PAUSE)] = 1
                classes[at, self._class(sound)] = not draft.source.words
        begins = [sound.said not in (None, PAUSE) for sound in draft.sounds]
        onsets = (1 - np.abs(frames - edges[:-1][begins])).clip(0).sum(1).clip(0, 1)
        words = [tuple(filter(None, (s.expected for s in word))) for word in draft.words()]
        shares = overlap @ said, overlap @ classes, onsets
        labels, sounds, begun = (torch.from_numpy(x).float() for x in shares)
        samples = samples[: len(frames) * HOP]
        targets, tones = self._targets(draft), self._tones(draft, samples, scale)
        return Example(draft.source, samples, words, targets, labels, sounds, begun, tones)

    def _class(self, sound: Sound) -> int:
        """The sound model's column for what was said."""
        return self.language.sounds.index(sound.foreign or bare(sound.said or PAUSE))

    def _tones(self, draft: Draft, samples: Tensor, scale: float) -> ToneExample | None:
        """Only a language with tones has any. `samples` are `scale` times as long as the draft."""
        return None

    def _targets(self, draft: Draft) -> Targets:
        phones, words = [], []
        for sounds in draft.words():
            marks, rows = draft.word_marks(sounds), list(self._phone_targets(draft, sounds))
            phones += rows
            words += [marks, *[(nan,) * len(marks)] * (len(rows) - 1)][: len(rows)]
        scores, is_edited = draft.source.scores, any(sound.is_made for sound in draft.sounds)
        is_known = not (is_edited or draft.omitted or draft.source.foreign)
        is_known &= draft.is_whole or not scores
        sentence = [(scores[a] if scores else RIGHT) if is_known else nan for a in SENTENCE_ASPECTS]
        return Targets(*(torch.tensor(level).float() for level in (phones, words, sentence)))

    def _phone_targets(self, draft: Draft, word: list[Sound]) -> Iterator[list[float]]:
        """Only in a word that the experts liked is it sure that nothing was added or omitted."""
        is_omitted = word[0].word in draft.omitted
        marks = [sound.mark for sound in word if not sound.is_made]
        is_sure = all(mark >= TRUSTED for mark in marks)
        omitted = 1.0 if is_omitted else 0.0 if max(marks, default=RIGHT) > SURELY_WRONG else nan
        adds = [sound.expected is None for sound in word]
        for at, sound in enumerate(word):
            if sound.expected is None:
                continue
            if draft.source.foreign:  # a derived transcript may well lack a sound, or add one
                yield [*self._verdict(sound, draft.source), nan, nan, nan]
                continue
            before = nan if not all(adds[:at]) else 1.0 if at else 0.0 if is_sure else nan
            after = 1.0 if any(adds[at + 1 : at + 2]) else 0.0 if is_sure else nan
            yield [*self._verdict(sound, draft.source), before, after, omitted]

    def _verdict(self, sound: Sound, source: Recording) -> tuple[float, float, float, float]:
        """The targets `MARK`, `WRONG`, `NON_NATIVE` and `HEARD`."""
        if sound.foreign:
            return nan, 0.0, 1.0, self._class(sound)
        wrong = np.clip((SURELY_RIGHT - sound.mark) / (SURELY_RIGHT - SURELY_WRONG), 0, 1)
        heard = self._class(sound) if sound.is_made and sound.said != UNKNOWN else nan
        if source.foreign:  # nobody knows what a listener would make of it
            return nan, nan, wrong, heard
        if source.words:  # experts pass much of an accent, so only a low mark tells of nativeness
            non_native = 1.0 if sound.mark <= ACCENTED else nan
            return nan if sound.is_made else sound.mark, wrong, non_native, heard
        return sound.mark, wrong, np.ceil(wrong), heard


def _generator(rng: random.Random) -> np.random.Generator:
    return np.random.default_rng(rng.getrandbits(64))
