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
WHOLE = 2.0**52  # added to a whole number, this leaves it in the low bits of the float
TAYLOR = tuple(1 / math.factorial(n) for n in range(11, -1, -1))


@inline
def from_log(log: float) -> tuple[float, float]:
    """exp(log) as (mantissa, exponent). Unlike `exp`, this and the rest of this file vectorise."""
    exponent = np.rint(log * (1 / LOG_2))
    rest = log - exponent * LOG_2
    rest = rest if abs(rest) < 0.5 else 0.0  # -inf, or too large to have a fraction
    mantissa = 0.0
    for coefficient in TAYLOR:
        mantissa = mantissa * rest + coefficient
    return mantissa, exponent


@inline
def split(numbers: Array) -> Array:
    """Turn the logs in `numbers[1]` into mantissas in `numbers[0]` and exponents in their place."""
    for i in range(numbers.shape[1]):
        numbers[0, i], numbers[1, i] = from_log(numbers[1, i])
    return numbers


@inline
def halved(times: float, limit: float = 100.0) -> float:
    """2**-times, or 0 from `limit` on: by default, where it is too small to change a sum."""
    biased = WHOLE + 1023 - times if times < limit else WHOLE
    return np.int64(np.float64(biased).view(np.int64) << 52).view(np.float64)


@inline
def normalised(mantissa: float, exponent: float) -> tuple[float, float]:
    """The same number with a mantissa from 1 to 2; zero has an exponent of -inf."""
    bits = np.float64(mantissa).view(np.int64)
    fraction = np.int64(bits & (2**52 - 1) | 1023 << 52).view(np.float64)
    return fraction, (exponent + (np.int32(bits >> 52) - 1023.0) if bits else -np.inf)
