"""Probabilities as mantissa * 2**exponent, both floats, for the CPU kernels.

That has the range of the log domain at the cost of a multiplication, and cannot underflow as
scaled sums do. numba's cache does not watch this file: after a change, delete `__pycache__`.
"""

import math

import numpy as np
from numpy import ndarray as Array

from capt.backend.jit import inline

LOG_2 = math.log(2)
LOWEST = -1.7e308  # stands in for -inf where that would give inf - inf
HALVES = np.append(0.5 ** np.arange(100), 0.0)
TAYLOR = tuple(1 / math.factorial(n) for n in range(11, -1, -1))


@inline
def split(mantissa: Array, exponent: Array) -> None:
    """Turn the logs in `exponent` into mantissa * 2**exponent. Unlike `exp`, this vectorises."""
    for i in range(len(exponent)):
        power = np.rint(exponent[i] * (1 / LOG_2))
        rest = exponent[i] - power * LOG_2
        rest = rest if abs(rest) < 0.5 else 0.0  # -inf, or too large to have a fraction
        value = 0.0
        for coefficient in TAYLOR:
            value = value * rest + coefficient
        mantissa[i], exponent[i] = value, power


@inline
def halved(times: float) -> float:
    """2**-times, or 0 where that is too small to change a sum."""
    return HALVES[np.uint32(np.int32(times if times < 100.0 else 100.0))]


@inline
def normalised(mantissa: float, exponent: float) -> tuple[float, float]:
    """The same number with a mantissa from 1 to 2; zero has an exponent of -inf."""
    bits = np.float64(mantissa).view(np.int64)
    fraction = np.int64(bits & (2**52 - 1) | 1023 << 52).view(np.float64)
    return fraction, (exponent + ((bits >> 52) - 1023) if bits else -np.inf)
