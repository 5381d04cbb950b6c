"""The inputs of the detector and the grader: a row of features for each phone of a chunk."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from numpy import ndarray as Array
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from capt.acoustic import Acoustics
from capt.alignment import AlignedWord, Alignment, Segment
from capt.languages import SILENCE, PhoneSet, Words
from capt.scoring.alternatives import NONE, slot_posteriors

Chunk = list[AlignedWord]  # spoken words in a row, about a sentence of them
LONGEST_CHUNK = 64  # phones; about the longest sentence that experts rated
NATURAL_PAUSE = 4  # frames; at punctuation, any longer pause counts as this
FITS = 20  # columns of `PhoneFeatures.fit`
ODDS, NATIVE_MARGIN, NATIVE_OVERALL = 6, 16, 17  # three of them, in units of 6, 4 and 2 nats
TIMINGS = 12  # columns of `PhoneFeatures.timing`
STRESSES = 5


class PhoneFeatures(NamedTuple):
    """P phones; after `collate`, every tensor has a batch dimension in front."""

    phone: Tensor  # (P,) its column; 0 in padding
    stress: Tensor  # (P,) consonant, unknown or only vowel, unstressed, primary, secondary
    part: Tensor  # (P,) which spoken word it is in
    fit: Tensor  # (P, FITS) how well the expected phone fits, and whether a sound was added
    timing: Tensor  # (P, TIMINGS) its length, its place in the word, and the pauses beside it
    posterior: Tensor  # (P, phones) mean log posteriors of its frames
    native: Tensor  # (P, phones) the same from the native Gaussians
    slot: Tensor  # (P, phones) log posteriors of what was said in its place
    added: Tensor  # (P, 2) the likeliest added sound before it and after it
    encoded: Tensor  # (P, layers, width) mean encoder features


def collate(batch: Sequence[PhoneFeatures]) -> PhoneFeatures:
    fields = zip(*batch, strict=True)
    return PhoneFeatures(*(pad_sequence(list(field), batch_first=True) for field in fields))


def chunks(spoken: list[AlignedWord], words: Words) -> list[Chunk]:
    """Cut a passage into chunks of a sentence's size, at punctuation and long pauses."""
    sizes = np.cumsum([len(aligned.segments) for aligned in spoken])
    if len(spoken) < 2 or sizes[-1] <= LONGEST_CHUNK:
        return [spoken] if spoken else []

    def merit(at: int) -> float:
        word = spoken[at - 1].index
        pause = min(spoken[at].start - spoken[at - 1].end, 30)
        lopsided = abs(sizes[at - 1] / sizes[-1] - 0.5) * 2
        return pause + 20 * (word is not None and words[word].before_break) - 80 * lopsided**3

    at = max(range(1, len(spoken)), key=merit)
    return chunks(spoken[:at], words) + chunks(spoken[at:], words)


def phone_features(
    chunk: Chunk, alignment: Alignment, words: Words, acoustics: Acoustics, phones: PhoneSet
) -> PhoneFeatures:
    """The features of one chunk, from the acoustics and alignment of its whole recording."""
    features, log_probs = acoustics.features, acoustics.log_probs
    parts = [part for aligned in chunk for part in aligned.parts]
    segments = [segment for part in parts for segment in part]
    columns = [[phones.column(segment.phone) for segment in part] for part in parts]
    frames = slice(chunk[0].start, chunk[-1].end)
    sounding = _sounding(segments, log_probs, phones)
    spans = [slice(*span) for aligned in chunk for span in aligned.part_spans]
    slots = slot_posteriors(columns, [log_probs[span][sounding[span]] for span in spans])
    rows = slice(1, None, 2), slice(0, -1, 2), slice(2, None, 2)
    slot, before, after = (np.concatenate([word[some] for word in slots]) for some in rows)
    weights = _averaging(segments, frames, sounding)
    expected = np.concatenate(columns)
    scores = log_probs[frames].numpy()
    posterior, native = weights @ scores, weights @ acoustics.gaussian_log_probs[frames].numpy()
    fit = [_fit(expected, weights, scores, slot, before, after)]
    fit.append(_gaussian_fit(expected, posterior, native))
    encoded = torch.from_numpy(weights) @ features[frames].flatten(1).float()
    return PhoneFeatures(
        phone=torch.from_numpy(expected),
        stress=torch.tensor([stress for part in parts for stress in _stresses(part, phones)]),
        part=torch.repeat_interleave(torch.tensor([len(part) for part in parts])),
        fit=torch.from_numpy(np.concatenate(fit, axis=1)).float(),
        timing=torch.tensor(_timing(chunk, alignment, words, phones)),
        posterior=torch.from_numpy(posterior),
        native=torch.from_numpy(native),
        slot=torch.from_numpy(slot).float(),
        added=torch.from_numpy(np.stack([gap[:, 1:].argmax(1) + 1 for gap in (before, after)], 1)),
        encoded=encoded.view(len(expected), *features.shape[1:]).half(),
    )


def _sounding(segments: list[Segment], log_probs: Tensor, phones: PhoneSet) -> Array:
    """(T,) false for silent frames inside a vowel, such as those of a deep third tone."""
    silent, sounding = log_probs.numpy()[:, SILENCE] > -0.1, np.ones(len(log_probs), bool)
    for segment in segments:
        if phones.is_vowel(segment.phone):
            inner = slice(segment.start + 1, max(segment.end - 1, 0))
            sounding[inner] = ~silent[inner]
    return sounding


def _averaging(segments: list[Segment], frames: slice, sounding: Array) -> Array:
    """(P, T) rows that average each phone's frames or, if it has none, the two beside it."""
    weights = np.zeros((len(segments), frames.stop - frames.start), np.float32)
    for row, segment in zip(weights, segments, strict=True):
        empty = segment.start == segment.end
        row[max(segment.start - frames.start - empty, 0) : segment.end - frames.start + empty] = 1
    weights *= sounding[frames]
    return weights / weights.sum(1, keepdims=True)


def _fit(
    expected: Array, weights: Array, scores: Array, slot: Array, before: Array, after: Array
) -> Array:
    """The head's columns of `PhoneFeatures.fit`, each of about unit size."""
    rows, posterior, probabilities = np.arange(len(expected)), weights @ scores, np.exp(scores)
    others = np.arange(scores.shape[1]) != expected[:, None]
    rival = np.where(others, posterior, -np.inf).max(1)
    odds = slot[rows, expected] - np.logaddexp.reduce(np.where(others, slot, -np.inf), axis=1)
    added = [np.logaddexp.reduce(gap[:, 1:], axis=1) - gap[:, NONE] for gap in (before, after)]
    columns = [
        posterior[rows, expected] / 3,
        (posterior[rows, expected] - rival) / 4,
        np.where(weights > 0, scores[:, expected].T, -np.inf).max(1) / 3,
        (weights @ probabilities)[rows, expected] * 2 - 1,
        weights @ -(probabilities * scores).sum(1),
        (weights @ probabilities)[:, SILENCE] * 3,
        odds / 6,
        np.tanh(odds / 3),
        slot[:, NONE] / 8 + 1,
        np.exp(slot[:, NONE]) * 2,
        *(gap / 5 for gap in added),
        *(np.tanh(gap / 3) for gap in added),
    ]
    return np.stack(columns, axis=1)


def _gaussian_fit(expected: Array, posterior: Array, native: Array) -> Array:
    """The Gaussians' columns of `PhoneFeatures.fit`, and three for the fit of the whole chunk."""
    rows, others = np.arange(len(expected)), np.arange(native.shape[1]) != expected[:, None]
    fits, rival = native[rows, expected], np.where(others, posterior, -np.inf).argmax(1)
    overall = [np.median(fits) / 2, np.median(posterior[rows, expected]), native.max(1).mean()]
    columns = [
        fits / 3,
        (fits - np.where(others, native, -np.inf).max(1)) / 4,
        (fits - native[rows, rival]) / 4,
        *(np.full(len(expected), value) for value in overall),
    ]
    return np.stack(columns, axis=1)


def _stresses(part: list[Segment], phones: PhoneSet) -> Iterator[int]:
    """The codes of `PhoneFeatures.stress` for one spoken word."""
    is_single = sum(phones.is_vowel(segment.phone) for segment in part) < 2
    for phone in (segment.phone for segment in part):
        has_digit = phone[-1].isdigit() and not is_single
        yield 2 + int(phone[-1]) if has_digit else int(phones.is_vowel(phone))


def _timing(
    chunk: Chunk, alignment: Alignment, words: Words, phones: PhoneSet
) -> list[list[float]]:
    segments = [segment for aligned in chunk for segment in aligned.segments]
    pauses, extras = [0] * (len(segments) + 1), [0] * (len(segments) + 1)
    for i in range(1, len(segments)):
        pauses[i] = segments[i].start - segments[i - 1].end
    at = 0
    for aligned, following in pairwise(chunk):
        at += len(aligned.segments)
        between = (word for word in alignment.extra if aligned.end <= word.start < following.start)
        extras[at] = sum(word.end - word.start for word in between)
        pauses[at] = following.start - aligned.end - extras[at]
        if aligned.index is not None and words[aligned.index].before_break:
            pauses[at] = min(pauses[at], NATURAL_PAUSE)
    rows: list[list[float]] = []
    for part in (part for aligned in chunk for part in aligned.parts):
        vowels = [False, *(phones.is_vowel(segment.phone) for segment in part), False]
        for k, segment in enumerate(part):
            i, length = len(rows), segment.end - segment.start
            duration = [math.log1p(length) - 1.7, length == 0]
            place = [k == 0, k == len(part) - 1, vowels[k], vowels[k + 2], math.log(len(part)) - 1]
            pace = math.log1p((part[-1].end - part[0].start) / len(part)) - 1.7
            gaps = [math.log1p(frames) / 2 for frames in (*pauses[i : i + 2], *extras[i : i + 2])]
            rows.append([*duration, *place, pace, *gaps])
    return rows
