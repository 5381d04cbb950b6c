"""Gaussian systems of two languages on the same features, so that their densities compare."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from tqdm import tqdm

from capt import hmm, languages
from capt.acoustic import EncoderSpec, GaussianModel, PhoneModels, expand, load_encoder
from capt.acoustic.gaussian import Mixtures, Projection
from capt.acoustic.gaussian_model import STATES
from capt.alignment import text_network
from capt.lab import Recording, Recordings, Run, digest
from capt.lab.planting import with_phones
from capt.lab.training.acoustic import filled_cache
from capt.lab.training.data import sample_frames, words_of
from capt.lab.training.gaussian import Speech, from_flat_start
from capt.languages import PhoneSet, Pronunciation, bare
from capt.languages.phones import PhoneInfo

# Each of a language's phones, as the phones that a system has for it.
Units = Mapping[str, Pronunciation]


def single_phones(phones: PhoneSet) -> Units:
    """In IPA, with Mandarin's finals split: `iao` is j a u."""
    return {r.phone: (r.ipa,) if r.kind == "consonant" else tuple(r.ipa) for r in phones.rows}


class Features:
    """One kind of frames, and systems that are trained on them."""

    def __init__(self, run: Run, settings: Any, both_languages: Recordings) -> None:
        self.run, self.settings, self.speech = run, settings, both_languages
        spec = EncoderSpec(settings.encoder.name, tuple(settings.encoder.layers))
        self.cache = filled_cache(run, load_encoder(spec), both_languages)

    @cached_property
    def projection(self) -> Callable[[Tensor], Tensor]:
        """(T, layers, width) -> (frames, D), with the components that vary most first."""
        encoder = self.cache.encoder
        if not self.settings.dimensions:
            return lambda features: features.flatten(0, 1).float()
        projection = Projection(len(encoder.spec.layers), encoder.width, self.settings.dimensions)
        projection.measure(sample_frames(self.cache, self.speech))
        return projection

    def frames(self, item: Recording) -> Tensor:
        return self.projection(self.cache.get(item))

    def emissions(self, system: GaussianModel, item: Recording) -> Tensor:
        """(T, states) log densities, at one acoustic scale for every system."""
        return self.settings.sharpness * system(self.frames(item))

    def system(self, recordings: Recordings, units: Units | None = None) -> GaussianModel:
        """Without `units`, it has the language's own phones."""
        self.cache.fill(recordings)
        phones = languages.get(recordings[0].language).phones
        if units:
            names = dict.fromkeys(name for unit in units.values() for name in unit)
            phones = PhoneSet([PhoneInfo(name, name, "consonant") for name in names])
        gaussians, width = self.run.cfg.study.gaussians, self.frames(recordings[0]).shape[1]

        def train() -> dict[str, Tensor]:
            speech = self._speech(recordings, phones, units)
            few = min(gaussians.dimensions, width)  # a flat start goes astray in many dimensions
            narrow = [(graph, frames[:, :few]) for graph, frames, *_ in speech]
            rough = from_flat_start(self._new(phones, few, 1), narrow, gaussians.rough)
            return self._refitted(rough, speech, _states(rough, narrow)).state_dict()

        key = self.run.key(self.settings, gaussians, digest(self.speech, recordings, units))
        system = self._new(phones, width, gaussians.mixtures)
        system.load_state_dict(self.run.remember("system", key, train, shared=True))
        return system

    def retrained(self, system: GaussianModel, recordings: Recordings) -> GaussianModel:
        """With new Gaussians, from these recordings as `system` aligns them."""
        self.cache.fill(recordings)
        speech = self._speech(recordings, system.hmms.phones, None)
        return self._refitted(system, speech, _states(system, speech))

    def _new(self, phones: PhoneSet, width: int, mixtures: int) -> GaussianModel:
        system = GaussianModel(1, width, phones, None, mixtures)
        system.hmms = PhoneModels(phones, STATES, may_skip=bool(self.settings.dimensions))
        return system

    def _speech(self, recordings: Recordings, phones: PhoneSet, units: Units | None) -> Speech:
        def graph(item: Recording) -> hmm.Graph:
            words = words_of(item)
            if units:
                split = ([name for p in word.phones for name in units[bare(p)]] for word in words)
                words = tuple(map(with_phones, words, split))
            return text_network(words, phones).graph

        return [(expand(graph(item), STATES), self.frames(item)) for item in recordings]

    def _refitted(
        self, aligner: GaussianModel, speech: Speech, states: Sequence[Tensor]
    ) -> GaussianModel:
        aligned = [(x, s) for (_, x, *_), s in zip(speech, states, strict=True) if len(s)]
        frames, labels = map(torch.cat, zip(*aligned, strict=True))
        count = self.run.cfg.study.gaussians.mixtures
        system = self._new(aligner.hmms.phones, frames.shape[1], count)
        system.hmms = aligner.hmms
        each = [_mixture(frames[labels == s], count) for s in range(len(system.mixtures.mean))]
        for name, value in system.mixtures.named_buffers():
            value.copy_(torch.cat([one.get_buffer(name) for one in each]))
        return system


def _states(system: GaussianModel, speech: Speech) -> list[Tensor]:
    """(T,) for each recording, or nothing where it is too short for its text."""
    return [
        hmm.viterbi(system.hmms.graph(graph), system(frames)[None])[0].labels
        for graph, frames, *_ in tqdm(speech, "Aligning")
    ]


def _mixture(frames: Tensor, count: int) -> Mixtures:
    """One state's, by splitting and EM."""
    mixture, everywhere = Mixtures(1, 1, frames.shape[1]), torch.ones(len(frames), 1)
    while True:
        for _ in range(4):
            mixture.update(mixture.statistics(frames, everywhere))
        if 2 * mixture.mean.shape[1] > count:
            return mixture
        mixture.split()
