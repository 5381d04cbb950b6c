"""First alignments, which the head learns from and errors are cut at.

Gaussians on the encoder's features find each phone surely, but those features smear its edges.
Gaussians on cepstra then move each boundary, in steps of 10 ms, to where the sound changes.
"""

import logging
from copy import deepcopy
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F
from tqdm import tqdm

from capt.acoustic import EncoderSpec, GaussianModel, expand
from capt.acoustic.gaussian_model import STATES
from capt.acoustic.mfcc import MfccEncoder
from capt.alignment import decode
from capt.app import workers
from capt.audio import HOP
from capt.lab import FeatureCache, Recording, Recordings, fixed_sample
from capt.lab.training.data import AlignedPhone, Alignments, network_of
from capt.lab.training.gaussian import Speech, baum_welch, speech_of
from capt.languages import PhoneSet

log = logging.getLogger(__name__)
REACH = 5  # steps of 10 ms, over which a coarse boundary is blurred
STRAYING = 1e-3  # the prior of a phone that is nowhere near, by the coarse alignment


def first_alignments(
    native: GaussianModel, cache: FeatureCache, train: Recordings, dev: Recordings, settings: Any
) -> Alignments:
    """The phones of each recording that fits its text."""
    coarse, some = deepcopy(native), fixed_sample(train, settings.recordings)
    if any(item.words for item in train):  # learners, and their rooms, are new to the model
        speech = speech_of(coarse, cache, some)
        for _ in tqdm(range(settings.rounds), "Adding learners"):
            baum_welch(coarse, speech, settings.sharpness)
    cepstra = MfccEncoder(EncoderSpec("mfcc", (1, 2)))

    def observed(item: Recording) -> tuple[Any, Tensor, Tensor]:
        network, frames = network_of(item), coarse.frames(cache.get(item))
        path = decode(network.graph, coarse.hmms, settings.sharpness * coarse(frames))
        centred = F.pad(cache.samples(item), (-HOP // 4, HOP // 4))  # on each step, not its start
        fine_frames = cepstra([centred])[0].flatten(0, 1).float()
        return network, fine_frames, _guide(path.segments, coarse, len(fine_frames))

    guided = [
        (expand(n.graph, STATES), x, guide) for n, x, guide in map(observed, tqdm(some, "Cepstra"))
    ]
    fine = _train_fine(
        GaussianModel(2, cepstra.width, coarse.hmms.phones, None, 1), guided, settings
    )

    def phones(item: Recording) -> list[AlignedPhone]:
        network, frames, guide = observed(item)
        path = decode(network.graph, fine.hmms, settings.fine_sharpness * fine(frames) + guide)
        pairs = zip(map(network.choices.get, path.arcs), path.segments, strict=True)
        rows = [(c.word, c.part, c.expected or "", s.start, s.end) for c, s in pairs if c]
        if not rows:
            log.warning("Leaving out %s: it is too short for its text", item.id)
        return with_earlier_vowels(rows, coarse.hmms.phones)

    found = tqdm(workers.in_order(phones, every := train + dev), "First alignments", len(every))
    return {item.id: rows for rows, item in zip(found, every, strict=True) if rows}


def with_earlier_vowels(rows: list[AlignedPhone], phones: PhoneSet) -> list[AlignedPhone]:
    """A consonant's last state learns the start of the vowel after it, and so ends about a step
    after the spectrum's steepest change. Give that step back, or a short vowel has one frame.
    """
    rows = list(rows)
    for at, (one, following) in enumerate(pairwise(rows)):
        is_onset = phones.is_vowel(following[2]) and not phones.is_vowel(one[2])
        if is_onset and one[4] == following[3] and one[4] - one[3] > STATES:
            rows[at] = (*one[:4], one[4] - 1)
            rows[at + 1] = (*following[:3], following[3] - 1, following[4])
    return rows


def _guide(segments: list[Any], coarse: GaussianModel, steps: int) -> Tensor:
    """(steps, phones * STATES) a log prior from the coarse alignment, with blurred boundaries."""
    phones, scale = coarse.hmms.phones, 2 // coarse.steps
    said = torch.zeros(len(phones), 1, steps)
    for segment in segments:
        said[phones.column(segment.phone), 0, scale * segment.start : scale * segment.end] = 1
    window = torch.bartlett_window(2 * REACH + 1, periodic=False) / REACH
    blurred = F.conv1d(said, window[None, None], padding=REACH)[:, 0] if steps else said[:, 0]
    return (blurred + STRAYING).log().T.repeat_interleave(STATES, 1).half()


def _train_fine(model: GaussianModel, speech: Speech, settings: Any) -> GaussianModel:
    baum_welch(model, speech, settings.fine_sharpness)
    while True:
        for _ in range(2):
            baum_welch(model, speech, settings.fine_sharpness)
        if model.mixtures.mean.shape[1] >= settings.fine_mixtures:
            return model
        model.mixtures.split()
