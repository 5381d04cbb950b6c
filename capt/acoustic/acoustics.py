"""The acoustic models' outputs for one recording."""

from typing import NamedTuple

from torch import Tensor


class Acoustics(NamedTuple):
    """T frames of 20 ms, all on the CPU."""

    features: Tensor  # (T, layers, width)
    log_probs: Tensor  # (T, phones) posteriors
    emissions: Tensor  # (T * steps, phones * states) for the model's HMMs
    # (T, phones) posteriors of the Gaussians. They know only clean native speech, so they have
    # not learned, as the head has, to hear what a learner or a bad line must have meant.
    gaussian_log_probs: Tensor
