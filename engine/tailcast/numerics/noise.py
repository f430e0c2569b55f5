"""Random numbers as a pure function of seed, day, draw and path.

Each (seed, day, draw) keys one SplitMix64 stream, and a path's index is its position in that stream. No generator
holds a state, so a path is the same whatever thread, block, horizon or number of paths it is simulated with.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from tailcast.numerics.elementary import exp, log, quarter_sine
from tailcast.numerics.kernels import inline
from tailcast.numerics.precision import narrowed
from tailcast.numerics.vector import (
    ONLY_IN_KERNELS,
    Real,
    Vector,
    any_lane,
    constant,
    maximum,
    primitive,
    splat,
    sqrt,
    where,
)

PATH_LANES = 16
"""Paths that advance together: several registers' worth, which hides the latency of each."""

_GOLDEN_GAMMA = 0x9E3779B97F4A7C15
_MIXERS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))
_LARGEST_COUNT = 200
_WORD = ir.IntType(64)


class Noise(NamedTuple):
    """One day's randomness for a block of paths. Every independent number of the day takes its own `draw`."""

    key: np.uint64
    first_path: int


def _word_at(builder: Any, key: Any, position: Any) -> Any:
    """SplitMix64's output at `position` of the stream `key`, for LLVM integers or vectors of them."""

    def number(value: int) -> Any:
        return constant(key.type, value) if isinstance(key.type, ir.VectorType) else _WORD(value)

    word = builder.add(key, builder.mul(builder.add(position, number(1)), number(_GOLDEN_GAMMA)))
    for shift, multiplier in _MIXERS:
        word = builder.mul(builder.xor(word, builder.lshr(word, number(shift))), number(multiplier))
    return builder.xor(word, builder.lshr(word, number(31)))


@primitive(
    lambda key, position: (types.uint64, types.uint64, types.int64),
    lambda context, builder, chosen, arguments: _word_at(builder, *arguments),
)
def _subkey(key: np.uint64 | int, position: int) -> np.uint64:
    raise NotImplementedError(ONLY_IN_KERNELS)


def _uniform_lanes(context: Any, builder: Any, chosen: Any, arguments: Sequence[Any]) -> Any:
    words, floats = ir.VectorType(_WORD, PATH_LANES), context.get_value_type(chosen.return_type)
    key, first = (splat(builder, argument, PATH_LANES) for argument in arguments)
    word = _word_at(builder, key, builder.add(first, ir.Constant(words, [_WORD(lane) for lane in range(PATH_LANES)])))
    # 52 random bits under the exponent of 1 make a number in [1, 2); half a step more keeps the result off 0.
    from_one = builder.or_(builder.lshr(word, constant(words, 12)), constant(words, 1023 << 52))
    return builder.fsub(builder.bitcast(from_one, floats), constant(floats, 1 - 2.0**-53))


@primitive(lambda key, first: (Vector(types.float64, PATH_LANES), types.uint64, types.int64), _uniform_lanes)
def _uniforms(key: np.uint64, first_path: int) -> Real:
    raise NotImplementedError(ONLY_IN_KERNELS)


@inline
def noise_of(seed: int, day: int, first_path: int) -> Noise:
    return Noise(_subkey(_subkey(seed, 0), day), first_path)


@inline
def uniform(noise: Noise, draw: int) -> Real:
    """Strictly between 0 and 1."""
    return _uniforms(_subkey(noise.key, 2 * draw), noise.first_path)


@inline
def _angle(noise: Noise, draw: int) -> Real:
    """From -1 to 1 quarter turns, and independent of `uniform` for the same draw."""
    return 2 * _uniforms(_subkey(noise.key, 2 * draw + 1), noise.first_path) - 1


@inline
def exponential(noise: Noise, draw: int) -> Real:
    return -log(uniform(noise, draw))


@inline
def normal(noise: Noise, draw: int) -> Real:
    """By Box and Muller's method."""
    return sqrt(2 * exponential(noise, draw)) * quarter_sine(_angle(noise, draw))


@inline
def single_normal(noise: Noise, draw: int) -> Real:
    """The same number as `normal`, in float32."""
    radius = sqrt(maximum(-2 * log(narrowed(uniform(noise, draw))), 0.0))
    return radius * quarter_sine(narrowed(_angle(noise, draw)))


@inline
def student_t(noise: Noise, draw: int, nu: Real) -> Real:
    """By Bailey's polar method, which is exact without rejection and lets every lane have its own `nu`."""
    return sqrt(nu * maximum(exp(exponential(noise, draw) * (2 / nu)) - 1, 0.0)) * quarter_sine(_angle(noise, draw))


@inline
def poisson(noise: Noise, draw: int, mean: Real) -> Real:
    """By inverting one uniform, for means up to about 100."""
    return poisson_quantile(uniform(noise, draw), mean)


@inline
def poisson_quantile(probability: Real, mean: Real) -> Real:
    mass = exp(-mean)
    left = probability - mass
    count = 0 * left
    for outcome in range(1, _LARGEST_COUNT):
        if not any_lane(left > 0):
            break
        count += where(left > 0, 1.0, 0.0)
        mass *= mean * (1 / outcome)
        left -= mass
    return count
