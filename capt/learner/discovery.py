"""Lee et al.'s two passes, which find each context's candidate errors, and the choice of a rule.

Sets of candidates are boolean arrays (R contexts, phones). The column `NONE` is a deletion.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from capt import hmm
from capt.acoustic import PhoneModels, expand
from capt.languages import SILENCE, Pronunciation
from capt.learner.instances import PhoneInstances
from capt.scoring import NONE


class Decision(NamedTuple):
    """For each of N sounds, under the one rule of its context."""

    heard: Array  # the rule's column
    score: Array  # the rule's, or -inf where the right sound fits better


def nearest(sounds: PhoneInstances, distances: Array) -> Array:
    """(R, phones) the least threshold τ at which equations 1 and 2 give each rule.

    A vowel among a consonant's candidates stands for its deletion. A vowel is never deleted.
    """
    names = sounds.phone_set
    found = np.full((len(sounds.each), len(names)), np.inf)
    for phone in np.unique(sounds.phone):
        found[:, phone] = distances[:, sounds.phone == phone].min(1)
    found[:, NONE] = found[:, [names.is_vowel(name) for name in names]].min(1)
    return np.where(possible(sounds), sounds.by_context(found, np.minimum), np.inf)


def possible(sounds: PhoneInstances) -> Array:
    """(R, phones) every rule that there can be."""
    names = sounds.phone_set
    vowel = np.array([names.is_vowel(name) for name in names])
    phones = np.array([names.column(context[1]) for context in sounds.contexts])
    return (vowel[phones, None] == vowel) & (phones[:, None] != np.arange(len(names)))


def threshold(distances: Array, share: float | Array) -> Array:
    """The τ under which this share of all pairs lies, so that no feature's scale matters."""
    sample = distances[np.triu_indices(min(len(distances), 1000), 1, len(distances))]
    return np.asarray(np.quantile(sample if len(sample) else [0.0], share))


def decoded_gains(
    sounds: PhoneInstances, words: Sequence[Tensor], hmms: PhoneModels, candidates: Array
) -> Array:
    """(N, phones) how much likelier than the text each candidate makes a sound's word.

    Each context's extended network is decoded on the emissions of just the words that hold it.
    Its whole n-best list is kept, since an entry is also the forced alignment under that rule.
    """
    gains = np.full((len(words), candidates.shape[1]), -np.inf)
    rows = np.flatnonzero(candidates[sounds.context].any(1)).tolist()
    rows.sort(key=lambda i: len(words[i]))
    for batch in (rows[at : at + 64] for at in range(0, len(rows), 64)):
        options = [tuple(np.flatnonzero(candidates[sounds.context[i]]).tolist()) for i in batch]
        pairs = zip(batch, options, strict=True)
        graphs = [_network(*sounds.each[i][:2], choices, hmms) for i, choices in pairs]
        frames = [words[i] for i in batch]
        padded, count = pad_sequence(frames, True), max(map(len, options)) + 1
        lists = hmm.nbest(graphs, padded, [*map(len, frames)], count, by="tags")
        for i, graph, paths in zip(batch, graphs, lists, strict=True):
            assert graph.tag is not None
            for path in paths:
                gains[i, graph.tag[path.arcs.numpy()].max()] = path.score
    right = gains[np.arange(len(gains)), sounds.phone]
    # A word too short for all its phones tells nothing about any one of them.
    gains -= np.where(np.isfinite(right), right, np.inf)[:, None]
    return gains


def _network(
    word: Pronunciation, position: int, options: tuple[int, ...], hmms: PhoneModels
) -> hmm.Graph:
    columns = tuple(map(hmms.phones.column, word))
    return hmms.graph(expand(_extended(columns, position, options), hmms.states))


@lru_cache(256)
def _extended(word: tuple[int, ...], position: int, options: tuple[int, ...]) -> hmm.Graph:
    """The word, with the options beside one of its phones. Their arcs are tagged."""
    arcs = [(end, end, SILENCE, -1) for end in (0, len(word))]
    arcs += [(k, k + 1, column, column if k == position else -1) for k, column in enumerate(word)]
    arcs += [(position, position + 1, hmm.EPSILON if c == NONE else c, c) for c in options]
    src, dst, label, tag = zip(*arcs, strict=True)
    return hmm.Graph(src, dst, label, tag=tag)


def filtered(sounds: PhoneInstances, gains: Array, candidates: Array, n: int) -> Array:
    """The second pass: the candidates that are in the `n` best for one of a context's sounds."""
    ranked = np.where(candidates[sounds.context], gains, -np.inf)
    ranked[np.arange(len(ranked)), sounds.phone] = 0
    listed = (ranked >= np.sort(ranked, axis=1)[:, [-n]]) & np.isfinite(ranked)
    return sounds.by_context(listed, np.logical_or) & candidates


def rule_gains(sounds: PhoneInstances, gains: Array, candidates: Array) -> Array:
    """(R, phones) the log likelihood that each rule alone adds to all the recordings."""
    return sounds.by_context(gains.clip(0), np.add) * candidates


def decide(sounds: PhoneInstances, gains: Array, scores: Array) -> Decision:
    """One iteration: each context takes its best rule. `scores` is -inf for what is no rule."""
    heard, score = scores.argmax(1)[sounds.context], scores.max(1)[sounds.context]
    return Decision(heard, np.where(gains[np.arange(len(gains)), heard] > 0, score, -np.inf))
