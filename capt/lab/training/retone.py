"""Give syllables other tones' real contours. In native speech every word has its right tones, so a
network that heard nothing else would learn to name the tone that was meant.
"""

import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from tqdm import tqdm

from capt.audio import pitch
from capt.lab import FeatureCache, samples_of, voices
from capt.lab.zhang.trials import Spoken
from capt.languages.mandarin.pinyin import NEUTRAL
from capt.scoring.tones.network import ToneFeatures, cues
from capt.scoring.tones.syllables import PAUSE, AlignedSyllable

CHANGED, VOICED = 0.7, 0.75  # the share of syllables; of a final's frames, for it to carry a tone


def _final(said: AlignedSyllable) -> slice:
    return slice(said.middle * pitch.STEPS, said.end * pitch.STEPS)


def _carries(said: AlignedSyllable, contour: pitch.Contour) -> bool:
    return said.end - said.middle > 3 and contour.voiced[_final(said)].mean() >= VOICED


@torch.no_grad()
def retoned(
    cache: FeatureCache, spoken: Sequence[Spoken], seed: int
) -> Iterator[tuple[Spoken, ToneFeatures]]:
    """Each contour is one of the same speaker's, from the same place in a phrase."""
    rng, donors = random.Random(seed), defaultdict(list)
    for item, said in spoken:
        contour = cache.contour(item)
        for syllable in said:
            tone, *others = syllable.accepted
            if not others and tone != NEUTRAL and _carries(syllable, contour):
                shape = contour.semitones[_final(syllable)]
                donors[item.speaker, syllable.after == PAUSE, tone].append(shape)
    for item, said in tqdm(spoken, "Changing tones"):
        contour, made = cache.contour(item), list(said)
        changed = contour.semitones.copy()
        for at, syllable in enumerate(said):
            tone = rng.randrange(1, NEUTRAL)
            pool = donors[item.speaker, syllable.after == PAUSE, tone]
            if pool and _carries(syllable, contour) and rng.random() < CHANGED:
                _transplant(changed, syllable, rng.choice(pool))
                reading = replace(syllable.readings[0], tone=tone, spoken=(tone,))
                made[at] = syllable._replace(readings=(reading,))
        changed = changed * rng.uniform(0.7, 1.3) + rng.uniform(-3, 3)
        samples = voices.with_pitch(samples_of(item), contour, changed)
        features = cache.encoder([samples])[0].cpu()
        yield (item, made), cues(made, features, pitch.contour(pitch.track(samples)))


def _transplant(semitones: np.ndarray, said: AlignedSyllable, donor: np.ndarray) -> None:
    """A voiced initial glides to the new start."""
    final, first = _final(said), said.start * pitch.STEPS
    places = np.linspace(0, len(donor) - 1, final.stop - final.start)
    before = semitones[max(first - 1, 0)]
    semitones[first : final.start] = np.linspace(before, donor[0], final.start - first)
    semitones[final] = np.interp(places, np.arange(len(donor)), donor)
