"""Run whichever scorers a model has over a stretch of speech."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from capt.scoring.alternatives import NONE
from capt.scoring.detector import Detector, Findings
from capt.scoring.evidence import NATIVE_MARGIN, NATIVE_OVERALL, ODDS, Evidence, collate
from capt.scoring.grader import Grader, Grades
from capt.scoring.norms import Norms
from capt.text.phones import MANDARIN, Phones

# In nats. Chosen on made minimal pairs and on development speakers, where
# they add about 0.2% of false alarms.
CLEAR_MARGIN, HEAD_UNSURE, NATIVE_LIKE = 6.0, 4.0, -1.2
LONE_SYLLABLE = 2.5  # takes false alarms on development syllables from 11% to about 3%
PLAINLY = 4.0  # nats by which a wrong sound must be likelier than an added one


@dataclass(frozen=True)
class Marks:
    """The scorers' view of one stretch of P phones in W spoken words."""

    names: Phones  # of the columns
    grade: np.ndarray  # (P,)
    wrong: np.ndarray  # (P,) log odds past the threshold
    heard: np.ndarray  # (P,) the column of what was said instead
    added: np.ndarray  # (P, 2) log odds past the threshold
    added_phone: np.ndarray  # (P, 2)
    word: np.ndarray  # (W, 3); NaN for what the model cannot give
    sentence: np.ndarray  # (4,); likewise


def mark(
    evidence: Evidence,
    names: Phones,
    norms: Norms,
    grader: Grader | None,
    detector: Detector | None,
    favour: Tensor | None = None,
) -> Marks:
    """`favour` (P, phones) is in nats, for the errors that this learner is known to make."""
    batch = collate([evidence])
    if detector:
        wrong, heard, added = (finding[0] for finding in detector(batch))
        wrong, added = wrong - detector.thresholds[0], added - detector.thresholds[1]
        wrong, heard = with_plain_hearing(evidence, wrong, heard)
        wrong = wrong - leniency(evidence, names)
    else:
        wrong, heard, added = _found_by_posterior(evidence, norms)
    if favour is not None:
        wrong, heard = wrong + (heard.log_softmax(1) + favour).logsumexp(1), heard + favour
    if grader:
        phone, word, sentence = (grades[0] for grades in grader(batch))
    else:
        # The norms come from speakers whom the head has heard, and are too strict for new ones.
        doubt = (wrong / 2).clamp(max=0).exp() if detector else _shortfall(evidence, norms)
        phone, word, sentence = _graded_without_ratings(evidence, doubt)
    if len(word) == 1:  # experts rated no lone words, so its sounds speak for it
        word[0, [0, -1]] = sentence[[0, -1]] = (phone.mean() + phone.min()) / 2
    alone = evidence.part.bincount()[evidence.part] == 1  # a spoken word has at least one sound
    heard[alone, NONE] = -torch.inf
    added[_beside(evidence.phone, evidence)] = -1.0  # a neighbour that was only held long
    replaced = wrong > added.amax(1).clamp(min=0) + PLAINLY  # and so not added as well
    added[_beside(heard.argmax(1) * replaced, evidence)] = -1.0
    fields = (phone, wrong, heard.argmax(1), added, evidence.added, word, sentence)
    return Marks(names, *(field.numpy() for field in fields))


def _beside(sounds: Tensor, evidence: Evidence) -> Tensor:
    """(P, 2) where the likeliest added sound is one of the (P,) `sounds` next to it."""
    gaps = torch.nn.functional.pad(sounds, (1, 1)).unfold(0, 2, 1)
    return torch.stack([gaps[:-1], gaps[1:]], 1).eq(evidence.added[..., None]).any(2)


def leniency(evidence: Evidence, names: Phones) -> Tensor:
    """In nats. A Mandarin syllable on its own is heard much less surely than one among others."""
    return LONE_SYLLABLE * (names == MANDARIN) * (evidence.part.max() == 0)


def with_plain_hearing(evidence: Evidence, wrong: Tensor, heard: Tensor) -> tuple[Tensor, Tensor]:
    """Flag a phone where the Gaussians clearly hear the head's second choice, in speech they fit.

    In a familiar phrase such as "I sink so", the head half hears the word that was meant. Planted
    errors cannot teach the detector that, as there the sound that was said is the one meant.
    """
    fit, others = evidence.fit, evidence.posterior.scatter(1, evidence.phone[:, None], -torch.inf)
    trusted = (2 * fit[:, NATIVE_OVERALL] > NATIVE_LIKE) & (6 * fit[:, ODDS] < HEAD_UNSURE)
    excess = 2 * (-4 * fit[:, NATIVE_MARGIN] - CLEAR_MARGIN)
    raised = trusted & (others.argmax(1) != NONE) & (excess > wrong.clamp(min=0))
    renamed = raised & (wrong <= 0)  # the detector knows better what it flags, dropped sounds too
    return torch.where(raised, excess, wrong), torch.where(renamed[:, None], others, heard)


def _shortfall(evidence: Evidence, norms: Norms) -> Tensor:
    """(P,) the log posterior score: 0 for a typical native's, 1 for about the lowest native's."""
    own = evidence.posterior.gather(1, evidence.phone[:, None])[:, 0]
    typical, lowest = norms.typical[evidence.phone], norms.lowest[evidence.phone]
    return (typical - own) / (typical - lowest).clamp(min=1.0)


def _found_by_posterior(evidence: Evidence, norms: Norms) -> Findings:
    heard = evidence.slot.scatter(1, evidence.phone[:, None], -torch.inf)
    return Findings(4 * (_shortfall(evidence, norms) - 1), heard, -torch.ones(len(heard), 2))


def _graded_without_ratings(evidence: Evidence, doubt: Tensor) -> Grades:
    """With no ratings to learn from, only accuracy is known, and only against natives."""
    phone = (100 - 20 * doubt).clamp(0, 100)
    words = torch.stack([own.mean() for own in phone.split(evidence.part.bincount().tolist())])
    known = torch.tensor([1, torch.nan, torch.nan, 1])
    return Grades(phone, words[:, None] * known[[0, 1, 3]], words.mean() * known)
