"""The acoustic models' outputs for one recording."""

from typing import NamedTuple

from torch import Tensor


class Acoustics(NamedTuple):
    """T frames of 20 ms, all on the CPU. The first three fields are those of `Frames`."""

    features: Tensor  # (T, layers, width)
    log_probs: Tensor  # (T, phones)
    onsets: Tensor  # (T,)
    emissions: Tensor  # (T * steps, phones * states) for the model's HMMs

    def cut(self, frames: slice) -> "Acoustics":
        """Those of some frames. The slice needs a start."""
        steps = len(self.emissions) // max(len(self.log_probs), 1)
        finer = slice(frames.start * steps, frames.stop and frames.stop * steps)
        return Acoustics._make([*(x[frames] for x in self[:3]), self.emissions[finer]])
