"""The tone network's inputs: each syllable's pitch, loudness and lengths, and some of its frames.

Syllables are given by their `edges` (S, 3) in frames: start, start of the final, and end.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from capt.alignment.syllables import SHORTEST_PAUSE
from capt.audio.pitch import STEPS
from capt.audio.prosody import Tracks, quantiles
from capt.backend import groups

FRAMES = (0.1, 0.3, 0.5, 0.7, 0.9)  # places in the final, beside the middle of the initial
POINTS, AROUND = 16, (9.0, 6.0, 3.5, 1.5)  # of the final's pitch; and steps to each side of it
ALL_POINTS = POINTS + 2 * len(AROUND)
WIDEST = 12.0  # semitones from the median
CHANNELS, NUMBERS = 10, 10


class ToneFeatures(NamedTuple):
    """For S syllables, of one recording or several. They do not include the expected tone."""

    encoded: Tensor  # (S, 1 + FRAMES, layers, width)
    contours: Tensor  # (S, ALL_POINTS, CHANNELS)
    numbers: Tensor  # (S, NUMBERS)


def features_of(edges: Tensor, encoded: Tensor, tracks: Tracks) -> ToneFeatures:
    """Of one recording, whose encoder features are (T, layers, width)."""
    return ToneFeatures(encoded[frames_of(edges, encoded.shape[0])], *pitch_features(edges, tracks))


def frames_of(edges: Tensor, length: int) -> Tensor:
    """(S, 1 + FRAMES) the frames that the network reads."""
    start, middle, end = edges.split(1, 1)
    places = torch.cat([(start + middle) / 2, middle.lerp(end, edges.new_tensor(FRAMES))], 1)
    return places.long().clamp(0, length - 1)


def pitch_features(edges: Tensor, tracks: Tracks) -> tuple[Tensor, Tensor]:
    """The last two `ToneFeatures`, from `prosody.cleaned` tracks.

    Pitch is counted from the speaker's median, over the finals of the whole recording.
    """
    finals = (edges[:, 1:] * STEPS).long()
    weights = tracks.voicing * groups.covered(finals, tracks.voicing.shape[0]) + 1e-6
    spread = quantiles(tracks.semitones, weights, 0.1, 0.25, 0.5, 0.75, 0.9)
    return _contours(edges, tracks, spread[2]), _numbers(edges, spread - spread[2])


def _contours(edges: Tensor, tracks: Tracks, median: Tensor) -> Tensor:
    first, last, around = edges[:, 1:2] * STEPS, edges[:, 2:] * STEPS, torch.tensor(AROUND)
    inside = first.lerp(last, (torch.arange(POINTS) + 0.5) / POINTS)
    steps = torch.cat([first - around, inside, last + around.flip(0)], 1).long()
    steps, own = steps.clamp(0, tracks.voicing.shape[0] - 1), slice(len(AROUND), -len(AROUND))
    voice, height = tracks.voicing[steps], (tracks.semitones[steps] - median).clamp(-WIDEST, WIDEST)
    weights = voice[:, own] + 1e-3
    level = (height[:, own] * weights).sum(1, True) / weights.sum(1, True)
    slope = F.pad(3 * height.diff(), (1, 0)).clamp(-2, 2)
    lines = torch.stack([height / 3, (height - level) / 2, slope], 2)
    levels = tracks.levels[steps]
    levels = (levels - levels[:, own].amax(1, keepdim=True)).clamp(-30, 10) / 10 + 1
    return torch.cat([lines, lines * voice[..., None], 2 * voice[..., None] - 1, levels], 2)


def _numbers(edges: Tensor, spread: Tensor) -> Tensor:
    """Lengths, the gaps on each side, and how much is known of the speaker's range."""
    start, middle, end = edges.unbind(1)
    length, final = ((end - x).clamp(min=1).log() for x in (start, middle))
    gaps = ((groups.later(start, torch.inf) - end) / SHORTEST_PAUSE).clamp(0, 1)
    count = groups.count(edges)[None]
    median = length.sort().values[(count - 1) // 2]
    own = length - 2.5, 2 * (length - median), final - 2, groups.earlier(gaps, 1), gaps
    company = count.float().log().clamp(max=2.5) - 1
    shared = torch.cat([company, spread[[0, 1, 3, 4]].clamp(-8, 8) / 3])
    return torch.cat([torch.stack(own, 1), shared.expand(edges.shape[0], -1)], 1)
