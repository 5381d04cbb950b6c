"""Run whichever scorers a model has over one chunk of speech."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from capt.languages import Mandarin, PhoneSet
from capt.scoring.alternatives import NONE
from capt.scoring.detector import Detections, Detector
from capt.scoring.features import NATIVE_MARGIN, NATIVE_OVERALL, ODDS, PhoneFeatures, collate
from capt.scoring.grader import Grader, Grades
from capt.scoring.norms import Norms

# In nats. Chosen on made minimal pairs and on development speakers, where
# they add about 0.2% of false alarms.
CLEAR_MARGIN, HEAD_UNSURE, NATIVE_LIKE = 6.0, 4.0, -1.2
LONE_SYLLABLE = 2.5  # takes false alarms on development syllables from 11% to about 3%
PLAINLY = 4.0  # nats by which a wrong sound must be likelier than an added one


@dataclass(frozen=True)
class ChunkScores:
    """The scorers' outputs for one chunk of P phones in W spoken words."""

    names: PhoneSet  # of the columns
    grade: np.ndarray  # (P,)
    wrong: np.ndarray  # (P,) log odds past the threshold
    heard: np.ndarray  # (P,) the column of what was said instead
    added: np.ndarray  # (P, 2) log odds past the threshold
    added_phone: np.ndarray  # (P, 2)
    word: np.ndarray  # (W, 3); NaN for what the model cannot give
    sentence: np.ndarray  # (4,); likewise


def score_chunk(
    feats: PhoneFeatures,
    names: PhoneSet,
    norms: Norms,
    grader: Grader | None,
    detector: Detector | None,
    favour: Tensor | None = None,
) -> ChunkScores:
    """`favour` (P, phones) is in nats, for the errors that this learner is known to make."""
    batch = collate([feats])
    if detector:
        wrong, heard, added = (finding[0] for finding in detector(batch))
        wrong, added = wrong - detector.thresholds[0], added - detector.thresholds[1]
        wrong, heard = with_plain_hearing(feats, wrong, heard)
        wrong = wrong - leniency(feats, names)
    else:
        wrong, heard, added = _found_by_posterior(feats, norms)
    if favour is not None:
        wrong, heard = wrong + (heard.log_softmax(1) + favour).logsumexp(1), heard + favour
    if grader:
        phone, word, sentence = (grades[0] for grades in grader(batch))
    else:
        # The norms come from speakers whom the head has heard, and are too strict for new ones.
        doubt = (wrong / 2).clamp(max=0).exp() if detector else _shortfall(feats, norms)
        phone, word, sentence = _graded_without_ratings(feats, doubt)
    if len(word) == 1:  # experts rated no lone words, so its sounds speak for it
        word[0, [0, -1]] = sentence[[0, -1]] = (phone.mean() + phone.min()) / 2
    alone = feats.part.bincount()[feats.part] == 1  # a spoken word has at least one sound
    heard[alone, NONE] = -torch.inf
    added[_beside(feats.phone, feats)] = -1.0  # a neighbour that was only held long
    replaced = wrong > added.amax(1).clamp(min=0) + PLAINLY  # and so not added as well
    added[_beside(heard.argmax(1) * replaced, feats)] = -1.0
    fields = (phone, wrong, heard.argmax(1), added, feats.added, word, sentence)
    return ChunkScores(names, *(field.numpy() for field in fields))


def _beside(sounds: Tensor, feats: PhoneFeatures) -> Tensor:
    """(P, 2) where the likeliest added sound is one of the (P,) `sounds` next to it."""
    gaps = torch.nn.functional.pad(sounds, (1, 1)).unfold(0, 2, 1)
    return torch.stack([gaps[:-1], gaps[1:]], 1).eq(feats.added[..., None]).any(2)


def leniency(feats: PhoneFeatures, names: PhoneSet) -> Tensor:
    """In nats. A Mandarin syllable on its own is heard much less surely than one among others."""
    return LONE_SYLLABLE * (names is Mandarin.phones) * (feats.part.max() == 0)


def with_plain_hearing(feats: PhoneFeatures, wrong: Tensor, heard: Tensor) -> tuple[Tensor, Tensor]:
    """Flag a phone where the Gaussians clearly hear the head's second choice, in speech they fit.

    In a familiar phrase such as "I sink so", the head half hears the word that was meant. Planted
    errors cannot teach the detector that, as there the sound that was said is the one meant.
    """
    fit, others = feats.fit, feats.posterior.scatter(1, feats.phone[:, None], -torch.inf)
    trusted = (2 * fit[:, NATIVE_OVERALL] > NATIVE_LIKE) & (6 * fit[:, ODDS] < HEAD_UNSURE)
    excess = 2 * (-4 * fit[:, NATIVE_MARGIN] - CLEAR_MARGIN)
    raised = trusted & (others.argmax(1) != NONE) & (excess > wrong.clamp(min=0))
    renamed = raised & (wrong <= 0)  # the detector knows better what it flags, dropped sounds too
    return torch.where(raised, excess, wrong), torch.where(renamed[:, None], others, heard)


def _shortfall(feats: PhoneFeatures, norms: Norms) -> Tensor:
    """(P,) the log posterior score: 0 for a typical native's, 1 for about the lowest native's."""
    posterior = feats.posterior.gather(1, feats.phone[:, None])[:, 0]
    typical, lowest = norms.typical[feats.phone], norms.lowest[feats.phone]
    return (typical - posterior) / (typical - lowest).clamp(min=1.0)


def _found_by_posterior(feats: PhoneFeatures, norms: Norms) -> Detections:
    heard = feats.slot.scatter(1, feats.phone[:, None], -torch.inf)
    return Detections(4 * (_shortfall(feats, norms) - 1), heard, -torch.ones(len(heard), 2))


def _graded_without_ratings(feats: PhoneFeatures, doubt: Tensor) -> Grades:
    """With no ratings to learn from, only accuracy is known, and only against natives."""
    phone = (100 - 20 * doubt).clamp(0, 100)
    words = torch.stack([part.mean() for part in phone.split(feats.part.bincount().tolist())])
    known = torch.tensor([1, torch.nan, torch.nan, 1])
    return Grades(phone, words[:, None] * known[[0, 1, 3]], words.mean() * known)
