"""Elementary functions for floats and vectors alike, good to a few units in the last place.

Floats use the C library, which is quicker for one value. Vectors use polynomials, which need no vector library.
"""

import math
from collections.abc import Callable
from typing import Any

from numba.extending import overload

from tailcast.numerics.kernels import JIT_OPTIONS, inline
from tailcast.numerics.single import exp2, log2
from tailcast.numerics.vector import (
    Real,
    Vector,
    binary_exponent,
    maximum,
    minimum,
    polynomial,
    power_of_two,
    rint,
    where,
)

# ln 2 in two parts, the first so short that its whole multiples are exact
_LN2_HIGH = float.fromhex("0x1.62e42fee00000p-1")
_LN2_LOW = float.fromhex("0x1.a39ef35793c76p-33")
_LOG2_E = 1 / math.log(2)
_ROOT_TWO = math.sqrt(2)
_SMALLEST_NORMAL = 2.0**-1022

_EXP = tuple(1 / math.factorial(degree) for degree in range(13))
_ATANH = tuple(2 / (2 * degree + 1) for degree in range(10))
_SINE = tuple((-1) ** k * (math.pi / 2) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10))


def _in_kernels(scalar: Callable[[Real], Real], double: Callable[[Real], Real], single: Callable[[Real], Real]) -> None:
    """Make kernels use `double` or `single` in place of `scalar` for a vector of float64 or float32."""

    def choose(x: Any) -> Any:
        if not isinstance(x, Vector):
            return scalar
        return single if x.dtype.bitwidth == 32 else double

    overload(scalar, jit_options={"forceinline": True, **JIT_OPTIONS}, strict=False)(choose)


def exp(x: Real) -> Real:
    """For float64 vectors the argument is clipped to [-708, 708], so the result is never 0 or infinite."""
    return math.exp(x)


def _vector_exp(x: Real) -> Real:
    x = minimum(maximum(x, -708.0), 708.0)
    halvings = rint(x * _LOG2_E)
    return polynomial(x - halvings * _LN2_HIGH - halvings * _LN2_LOW, _EXP) * power_of_two(halvings)


def log(x: Real) -> Real:
    """For float64 vectors, anything but a positive normal number under 1e307 gives NaN."""
    return math.log(x)


def _vector_log(x: Real) -> Real:
    exponent = binary_exponent(x * _ROOT_TWO)
    near_one = x * power_of_two(-exponent)
    ratio = (near_one - 1) / (near_one + 1)
    result = exponent * _LN2_HIGH + (ratio * polynomial(ratio * ratio, _ATANH) + exponent * _LN2_LOW)
    return where((x >= _SMALLEST_NORMAL) & (x < 1e307), result, math.nan)


_in_kernels(exp, _vector_exp, lambda x: exp2(x * _LOG2_E))
_in_kernels(log, _vector_log, lambda x: log2(x) / _LOG2_E)


@inline
def quarter_sine(x: Real) -> Real:
    """sin(x pi/2), for x in [-1, 1]."""
    return x * polynomial(x * x, _SINE)


@inline
def clip(x: Real, lower: Real, upper: Real) -> Real:
    return minimum(maximum(x, lower), upper)
