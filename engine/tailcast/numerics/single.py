"""Functions of float32 vectors, by Chebyshev interpolants that are about as exact as the type."""

import math

import numpy as np
from scipy.special import erfcx

from tailcast.numerics.interpolants import interpolant
from tailcast.numerics.kernels import inline
from tailcast.numerics.vector import Real, binary_exponent, polynomial, power_of_two, rint, where

LEAST_EXPONENT = -110.0
"""Smaller powers of two count as 0, which keeps products clear of the slow subnormal numbers."""

_ROOT_TWO = math.sqrt(2)
_EXP2 = interpolant(np.exp2, 5, -0.5, 0.5)
_LOG2 = interpolant(lambda x: np.log2(1 + x), 8, 1 / _ROOT_TWO - 1, _ROOT_TWO - 1)
_MILLS = interpolant(lambda t: math.sqrt(math.pi / 2) * erfcx((4 / t - 4) / _ROOT_TWO) / t, 8, 0, 1)


@inline
def exp2(x: Real) -> Real:
    """For finite x under 127."""
    whole = rint(x)
    return polynomial(x - whole, _EXP2) * where(x > LEAST_EXPONENT, power_of_two(whole), 0.0)


@inline
def log2(x: Real) -> Real:
    """For positive normal numbers under 1e37."""
    exponent = binary_exponent(x * _ROOT_TWO)
    return exponent + polynomial(x * power_of_two(-exponent) - 1, _LOG2)


@inline
def mills_ratio(z: Real) -> Real:
    """The normal law's mass beyond z >= 0, over its density at z."""
    t = 4 / (4 + z)
    return t * polynomial(t, _MILLS)
