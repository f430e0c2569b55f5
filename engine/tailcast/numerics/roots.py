"""Roots of increasing functions, many at once."""

from collections.abc import Callable

import numpy as np

from tailcast.arrays import FloatArray

_MOST_STEPS = 200


def increasing_root(
    function: Callable[[FloatArray], tuple[FloatArray, FloatArray]],
    start: FloatArray | float,
    lower: FloatArray | float,
    upper: FloatArray | float,
    tolerance: float = 1e-12,
) -> FloatArray:
    """Newton's method on `function(x) -> (value, slope)`, bisecting where a step would leave the bracket.

    `tolerance` is a share of the first bracket's width. Each root is independent of the others in the array.
    """
    x = np.asarray(np.clip(start, lower, upper), dtype=np.float64)
    close_enough = tolerance * (np.asarray(upper) - lower)
    done = np.zeros(x.shape, dtype=bool)
    for _ in range(_MOST_STEPS):
        value, slope = function(x)
        lower, upper = np.where(value < 0, x, lower), np.where(value > 0, x, upper)
        with np.errstate(all="ignore"):
            newton = x - value / slope
        inside = (newton > lower) & (newton < upper) | (newton == x)
        following = np.where(inside, newton, (lower + upper) / 2)
        x, done = np.where(done, x, following), done | ~(np.abs(following - x) > close_enough)
        if done.all():
            break
    return x
