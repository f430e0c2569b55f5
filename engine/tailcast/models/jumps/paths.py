"""The jump models' simulated days: draw a return, and hand it to the filter's own step.

A change of measure alters the law of a return, not the function from returns to states, so one kernel serves both the
physical and the risk-neutral measure. It works in float32, which is as exact as a path's sum over jump counts.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.models.jumps.density import LARGEST_VARIANCE, Jumps, State, with_jumps
from tailcast.models.jumps.garch_steps import dvsdj_step, garchj_step
from tailcast.models.jumps.score_steps import sdj_step, sdsdj1_step, sdsdj2_step
from tailcast.notices import Notice
from tailcast.numerics.kernels import inline
from tailcast.numerics.noise import Noise, poisson, single_normal
from tailcast.numerics.paths import Simulator
from tailcast.numerics.precision import narrowed, widened
from tailcast.numerics.vector import Real, sqrt

_ON_THE_CAP = LARGEST_VARIANCE * (1 - 1e-6)  # in float32


class Measure(NamedTuple):
    """What returns are drawn from. Jumps come `multiplier` times as often as the state's intensity says."""

    rate: float
    variance_drift: float
    intensity_drift: float
    multiplier: float
    mu: float
    tau2: float

    @classmethod
    def physical(cls, jumps: Jumps) -> "Measure":
        return cls(jumps.rate, jumps.variance_drift, jumps.intensity_drift, 1.0, jumps.mu, jumps.tau2)


Terms = tuple[tuple[Any, Jumps], Measure]


@inline
def _prepared(inputs: tuple[Any, Measure]) -> Terms:
    return with_jumps(inputs[0]), inputs[1]


@inline
def _draw(measure: Measure, state: State, noise: Noise) -> Real:
    """In float32, but for the count: its last, tiny probabilities would be lost."""
    count = narrowed(poisson(noise, 0, measure.multiplier * state.intensity))
    variance, intensity = narrowed(state.variance), narrowed(state.intensity)
    drift = measure.rate + measure.variance_drift * variance + measure.intensity_drift * intensity
    return drift + count * measure.mu + sqrt(variance + count * measure.tau2) * single_normal(noise, 1)


@inline
def _day(step: Callable[..., tuple[State, Real]], terms: Terms, state: State, noise: Noise) -> tuple[State, Real]:
    """The jump probability stays as it was, so that `garchj` needs no sum over jump counts."""
    y = _draw(terms[1], state, noise)
    h, chi, psi, delta, _, peak = widened(step(terms[0], narrowed(state), y)[0])
    return State(h, chi, psi, delta, state.jump_probability, peak), widened(y)


# A function each, because the kernel cache knows a kernel by the name of a module-level function.


@inline
def _sdj(terms: Terms, state: State, noise: Noise) -> tuple[State, Real]:
    return _day(sdj_step, terms, state, noise)


@inline
def _sdsdj1(terms: Terms, state: State, noise: Noise) -> tuple[State, Real]:
    return _day(sdsdj1_step, terms, state, noise)


@inline
def _sdsdj2(terms: Terms, state: State, noise: Noise) -> tuple[State, Real]:
    return _day(sdsdj2_step, terms, state, noise)


@inline
def _garchj(terms: Terms, state: State, noise: Noise) -> tuple[State, Real]:
    return _day(garchj_step, terms, state, noise)


@inline
def _dvsdj(terms: Terms, state: State, noise: Noise) -> tuple[State, Real]:
    return _day(dvsdj_step, terms, state, noise)


@inline
def _merton(measure: Measure, state: State, noise: Noise) -> tuple[State, Real]:
    return state, widened(_draw(measure, state, noise))


# Each takes the model's parameters and a measure.
SDJ, SDSDJ1, SDSDJ2, GARCHJ, DVSDJ = (Simulator(day, _prepared) for day in (_sdj, _sdsdj1, _sdsdj2, _garchj, _dvsdj))

MERTON = Simulator(_merton)
"""The twin of every model: the same draws, with the first day's state held. It takes a measure alone."""


def sums_and_explosions(
    simulator: Simulator, inputs: tuple[Any, Measure], state: State, horizons: Sequence[int], paths: int, seed: int
) -> tuple[FloatArray, float]:
    """Summed returns by horizon and path, and the share of paths whose variance reached its cap."""
    sums, peaks = simulator.run(inputs, state, horizons, paths, seed, keep=["peak_variance"])
    return sums, float(np.mean(peaks >= _ON_THE_CAP))


def explosion_notices(share: float, days: int) -> list[Notice]:
    if not share:
        return []
    message = f"Within {days} days the variance explodes on {100 * share:.3g}% of simulated paths (explosion_share)."
    return [Notice("paths_explode", message)]
