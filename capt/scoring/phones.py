"""A recording's aligned phones in one row, with the network's estimates for them.

From here to the result's numbers, scoring and the export run the same functions on these.
"""

from typing import NamedTuple

from torch import Tensor

from capt.backend import groups
from capt.scoring.detector import Detections
from capt.scoring.features import Times


class Phones(NamedTuple):
    """Each field starts with (P,). Frames count from the start of the recording."""

    column: Tensor
    word: Tensor  # its place in the script
    word_start: Tensor  # the frame at which the search found that
    chunk: Tensor  # its number
    chunk_span: Tensor  # (2,) the frames that the network was given
    times: Times
    found: Detections

    def really_said(self, threshold: float, words: int) -> Tensor:
        """(words,). The search squeezes a doubtful word in, and the detector says whether it
        was there.
        """
        return groups.sums(self.found.omitted <= threshold, self.word, words) > 0
