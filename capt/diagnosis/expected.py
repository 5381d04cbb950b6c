"""Add the errors that a teacher's rules expect, and that the recording bears out, to the marks."""

from dataclasses import replace

import numpy as np
from torch import Tensor

from capt.acoustic.phone_models import PhoneModels
from capt.alignment.segments import Take
from capt.diagnosis.detectors import error_network, network_errors
from capt.diagnosis.error_rules import Rules
from capt.scoring.alternatives import NONE
from capt.scoring.marks import Marks
from capt.text.phones import COLUMN

JUST_FLAGGED = 0.5  # log odds past the detector's threshold


def with_expected_errors(
    marks: Marks, takes: list[Take], rules: Rules, hmms: PhoneModels, emissions: Tensor, steps: int
) -> Marks:
    """What is already flagged stays as it is."""
    wrong, heard, added, added_phone = map(
        np.copy, (marks.wrong, marks.heard, marks.added, marks.added_phone)
    )
    first = 0
    for take in takes:
        network = error_network([take.as_word()], rules)
        for error in network_errors(
            network, hmms, emissions[take.start * steps : take.end * steps]
        ):
            row = first + sum(map(len, take.parts[: error.part])) + error.position
            said = COLUMN[error.said] if error.said else NONE
            gap = (row, 0) if row == first else (row - 1, 1)
            if error.expected and wrong[row] <= 0:
                wrong[row], heard[row] = JUST_FLAGGED, said
            elif not error.expected and added[gap] <= 0:
                added[gap], added_phone[gap] = JUST_FLAGGED, said
        first += len(take.segments)
    return replace(marks, wrong=wrong, heard=heard, added=added, added_phone=added_phone)
