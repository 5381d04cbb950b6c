"""From aligned segments to scores, and to verdicts on each sound."""

from capt.scoring.alternatives import NONE
from capt.scoring.calibration import Calibration
from capt.scoring.detector import Detector
from capt.scoring.error_rules import Rules
from capt.scoring.features import PhoneFeatures
from capt.scoring.model import Model
from capt.scoring.norms import Norms
