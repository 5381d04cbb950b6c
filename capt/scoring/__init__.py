"""From aligned segments to scores, and to verdicts on each sound."""

from capt.scoring.alternatives import NONE
from capt.scoring.calibration import MEASURES, Calibration
from capt.scoring.detector import Detector
from capt.scoring.error_rules import Rules
from capt.scoring.features import PhoneFeatures, collate
from capt.scoring.grader import SENTENCE_ASPECTS, WORD_ASPECTS
from capt.scoring.model import Model
from capt.scoring.norms import Norms, Parts
