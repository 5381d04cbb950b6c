"""Free phone recognition under a trigram, and DTW against native templates as a phone score."""

from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher

import numpy as np
from torch.nn.utils.rnn import pad_sequence

from capt import hmm
from capt.lab import pearson
from capt.lab.lee.subjects import Subject
from capt.languages import SILENCE, PhoneSet, Words
from capt.learner.instances import distances

TEMPLATES, NEAREST = 15, 3  # of each phone


def trigram(texts: Iterable[Words], phones: PhoneSet) -> np.ndarray:
    """(size, size, size) log probabilities, each order backing off to the one below."""
    counts = np.zeros((size := len(phones),) * 3)
    for words in texts:
        row = np.array([SILENCE] * 2 + [phones.column(p) for word in words for p in word.phones])
        np.add.at(counts, (row[:-2], row[1:-1], row[2:]), 1)
    smoothed = np.full(size, 1 / size)
    for order in (counts.sum((0, 1)), counts.sum(0), counts):
        smoothed = (order + 10 * smoothed) / (order.sum(-1, keepdims=True) + 10)
    return np.log(smoothed)


def trigram_graph(grammar: np.ndarray, weight: float) -> hmm.Graph:
    """A state is the last two phones. Silence may come anywhere, and leaves them as they are."""
    size = len(grammar)
    a, b, c = np.indices(grammar.shape)[..., 1:].reshape(3, -1)
    states = np.arange(size**2)
    src = np.r_[a * size + b, states, states, states]
    dst = np.r_[b * size + c, states, states, states * 0 + size**2]
    labels = np.r_[c, states % size, states * 0 + SILENCE, states * 0 + hmm.EPSILON]
    return hmm.Graph(src, dst, labels, np.r_[weight * grammar[a, b, c] - 2, np.zeros(3 * size**2)])


def recognition_errors(subjects: Sequence[Subject], graph: hmm.Graph) -> list[float]:
    """False acceptance and false rejection, where any phone that is not recognised is rejected."""
    rejected = []
    for subject in subjects:
        lengths = [*map(len, subject.emissions)]
        paths = hmm.viterbi(graph, pad_sequence(subject.emissions, True), lengths, beam=14)
        for index, path in enumerate(paths):
            expected = subject.sounds.phone[np.equal(subject.sounds.recording, index)].tolist()
            heard = [x for x in path.labels.unique_consecutive().tolist() if x != SILENCE]
            missed = np.ones(len(expected), bool)
            matcher = SequenceMatcher(None, expected, heard, False)
            for start, _, count in matcher.get_matching_blocks():
                missed[start : start + count] = False
            rejected.append(missed)
    flagged, wrong = np.concatenate(rejected), np.concatenate([one.wrong for one in subjects])
    return [float(1 - flagged[wrong].mean()), float(flagged[~wrong].mean())]


def template_correlation(
    learners: Sequence[Subject], natives: Sequence[Subject], kind: str, gamma: float
) -> float:
    """With the experts' marks, of how much nearer a sound is to its templates than to others."""
    phones = np.concatenate([native.sounds.phone for native in natives])
    pool, rng = [x for native in natives for x in native.features[kind]], np.random.default_rng(0)
    known = np.unique(phones)
    drawn = (rng.choice(np.flatnonzero(phones == phone), TEMPLATES) for phone in known)
    templates = [pool[i] for rows in drawn for i in rows]
    scores = []
    for learner in learners:
        found = distances(learner.features[kind], gamma, templates)
        near = np.sort(found.reshape(-1, len(known), TEMPLATES))[..., :NEAREST].mean(2)
        is_expected = learner.sounds.phone[:, None] == known
        margin = near.min(1, initial=np.inf, where=~is_expected) - (near * is_expected).sum(1)
        scores.append(np.where(is_expected.any(1), margin, np.nan))
    return pearson(np.concatenate(scores), np.concatenate([learner.marks for learner in learners]))
