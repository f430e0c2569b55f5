"""Prices from a characteristic function, by the COS method of Fang and Oosterlee (2008)."""

import cmath
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.numerics.kernels import inline, specialised_kernel
from tailcast.numerics.memory import load, store

RESOLUTION = 1e-9
"""Time values below this share of the forward are within the series' error, and count as zero."""

_LANES = 16
_MOST_TERMS = 8192
_REACH = 12  # deviations to either side
_LAST_TERM = 1e-9


class CosSeries:
    """Compiled around an `inline` function `characteristic(parameters, years, frequency)` of ln(S/F) at expiry."""

    def __init__(self, characteristic: Callable[[Any, float, float], complex]) -> None:
        def expand(parameters: Any, years: float, deviation: float, log_strikes: FloatArray, puts: FloatArray) -> None:
            probe = 0.1 / deviation
            near = cmath.log(characteristic(parameters, years, probe))
            far = cmath.log(characteristic(parameters, years, 2 * probe))
            variance, fourth = -2 * near.real / probe**2, 2 * (far.real - 4 * near.real) / probe**4
            width = 2 * _REACH * math.sqrt(variance + math.sqrt(abs(fourth)))
            lowest = near.imag / probe - width / 2
            weights, count = np.empty(_MOST_TERMS), 0
            while count < _MOST_TERMS:
                frequency = (count + 1) * math.pi / width
                value = characteristic(parameters, years, frequency)
                phase = frequency * lowest
                weights[count] = (value.real * math.cos(phase) + value.imag * math.sin(phase)) / (1 + frequency**2)
                count += 1
                if not (value.real**2 + value.imag**2) * (10 * probe / frequency) ** 4 > _LAST_TERM**2:
                    break
            _sum_series(weights, count, lowest, width, log_strikes, puts)

        self._expand = specialised_kernel(expand, around=characteristic)

    def time_values(self, parameters: Any, years: float, deviation: float, log_strikes: FloatArray) -> FloatArray:
        """At one expiry. `deviation` is a rough size of ln(S/F), which places the probes for its cumulants."""
        padded = np.zeros(-(-len(log_strikes) // _LANES) * _LANES)
        padded[: len(log_strikes)] = log_strikes
        puts = np.empty(len(padded))
        self._expand(parameters, float(years), float(deviation), padded, puts)
        values = puts[: len(log_strikes)] - np.maximum(np.expm1(log_strikes), 0)
        return np.where(values < RESOLUTION, 0.0, values)


@inline
def _sum_series(
    weights: FloatArray, count: int, lowest: float, width: float, log_strikes: FloatArray, puts: FloatArray
) -> None:
    """Each term's sine and cosine come from the last by a rotation, for many strikes at once."""
    base, constant = math.pi / width, 0.5
    over_frequency = np.empty(count)
    for term in range(count):
        constant += weights[term]
        over_frequency[term] = weights[term] / ((term + 1) * base)
    turn_sines, turn_cosines = np.empty(_LANES), np.empty(_LANES)
    for first in range(0, len(puts), _LANES):
        for lane in range(_LANES):
            angle = base * (log_strikes[first + lane] - lowest)
            turn_sines[lane], turn_cosines[lane] = math.sin(angle), math.cos(angle)
        sine = turn_sine = load(turn_sines, 0, _LANES)
        cosine = turn_cosine = load(turn_cosines, 0, _LANES)
        total = 0 * sine
        for term in range(count):
            total += over_frequency[term] * sine - weights[term] * cosine
            sine, cosine = sine * turn_cosine + cosine * turn_sine, cosine * turn_cosine - sine * turn_sine
        store(puts, first, total)
        for row in range(first, first + _LANES):
            strike, height = math.exp(log_strikes[row]), log_strikes[row] - lowest
            put = 2 / width * (strike * ((height - 1) / 2 + puts[row]) + math.exp(lowest) * constant)
            puts[row] = max(strike - 1, 0.0) if height <= 0 or height >= width else put
