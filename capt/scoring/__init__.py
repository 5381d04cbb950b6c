"""From aligned segments to scores, and to verdicts on each sound."""

from capt.scoring.decisions import STRICTNESS, Thresholds
from capt.scoring.detector import Detector
from capt.scoring.features import NONE, PhoneFeatures
from capt.scoring.grader import SENTENCE_ASPECTS, WORD_ASPECTS, Grader
from capt.scoring.model import Model
from capt.scoring.network import Network
