"""The jump models under the risk-neutral measure.

A change of measure alters the law of a return, not the function from returns to states: each day draws the
risk-neutral return, and hands it to the physical update.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from tailcast.arrays import FloatArray
from tailcast.errors import FitError
from tailcast.models.jumps.density import Jumps, State, with_jumps
from tailcast.models.jumps.garch_steps import dvsdj_update, garchj_update
from tailcast.models.jumps.score_steps import sdj_update, sdsdj1_update, sdsdj2_update
from tailcast.numerics.kernels import inline
from tailcast.numerics.noise import Noise, normal, poisson
from tailcast.numerics.paths import Simulator
from tailcast.numerics.roots import increasing_root
from tailcast.numerics.vector import Real, sqrt
from tailcast.options.black import black_price

_LARGEST_MULTIPLIER = 50.0  # beyond it, a stressed day has more jumps than a Poisson draw can count


class Measure(NamedTuple):
    """Jumps come `multiplier` times as often as they do physically, and with the mean `mu`."""

    big_lambda_y: float
    multiplier: float
    mu: float
    tau2: float
    intensity_drift: float

    @classmethod
    def of(cls, jumps: Jumps) -> "Measure":
        """The tilt of the jumps under which the drift's jump term is exactly their compensator."""
        mu, tau2, drift = float(jumps.mu), float(jumps.tau2), float(jumps.intensity_drift)

        def imbalance(tilt: FloatArray) -> tuple[FloatArray, FloatArray]:
            multiplier, mean = np.exp(tilt * (mu + tilt * tau2 / 2)), mu + tilt * tau2
            growth = np.expm1(mean + tau2 / 2)
            return drift + multiplier * growth, multiplier * (mean * growth + tau2 * (growth + 1))

        # The multiplier is a bowl in the tilt, so these are the ends of all that may be used.
        reach = math.sqrt(mu**2 + 2 * tau2 * math.log(_LARGEST_MULTIPLIER))
        ends = (np.array([-reach, reach]) - mu) / tau2
        if not imbalance(ends)[0].prod() < 0:
            raise FitError(
                "no_risk_neutral_measure",
                f"With this lambda_y, risk-neutral jumps would be over {_LARGEST_MULTIPLIER:g} times as frequent as "
                "real ones. Refit with shrink, or use another model.",
            )
        tilt = float(increasing_root(imbalance, 0.0, *ends))
        return cls(tilt, math.exp(tilt * (mu + tilt * tau2 / 2)), mu + tilt * tau2, tau2, drift)


@inline
def _prepared(inputs: tuple[Any, Measure]) -> tuple[tuple[Any, Jumps], Measure]:
    return with_jumps(inputs[0]), inputs[1]


@inline
def _draw(q: Measure, state: State, noise: Noise) -> Real:
    """The log-return of the forward."""
    count = poisson(noise, 0, q.multiplier * state.intensity)
    drift = q.intensity_drift * state.intensity - state.variance / 2
    return drift + count * q.mu + sqrt(state.variance + count * q.tau2) * normal(noise, 1)


@inline
def _merton(q: Measure, state: State, noise: Noise) -> tuple[State, Real]:
    return state, _draw(q, state, noise)


@inline
def _sdj(terms: Any, state: State, noise: Noise) -> tuple[State, Real]:
    x = _draw(terms[1], state, noise)
    return sdj_update(terms[0], state, x), x


@inline
def _sdsdj1(terms: Any, state: State, noise: Noise) -> tuple[State, Real]:
    x = _draw(terms[1], state, noise)
    return sdsdj1_update(terms[0], state, x), x


@inline
def _sdsdj2(terms: Any, state: State, noise: Noise) -> tuple[State, Real]:
    x = _draw(terms[1], state, noise)
    return sdsdj2_update(terms[0], state, x), x


@inline
def _garchj(terms: Any, state: State, noise: Noise) -> tuple[State, Real]:
    x = _draw(terms[1], state, noise)
    return garchj_update(terms[0], state, x), x


@inline
def _dvsdj(terms: Any, state: State, noise: Noise) -> tuple[State, Real]:
    x = _draw(terms[1], state, noise)
    return dvsdj_update(terms[0], state, x), x


MERTON = Simulator(_merton)
"""The twin of every model: the same draws, with the first day's state held."""

SIMULATORS = {
    name: Simulator(advance, _prepared)
    for name, advance in {"sdj": _sdj, "sdsdj1": _sdsdj1, "sdsdj2": _sdsdj2, "garchj": _garchj, "dvsdj": _dvsdj}.items()
}
"""Each takes the physical parameters, with a rate of 0, and the measure."""


def merton_values(q: Measure, state: State, days: int, log_strikes: FloatArray) -> FloatArray:
    """The twin's exact time values: Black's, mixed over the number of jumps."""
    mean = days * q.multiplier * state.intensity
    reach = 8 * math.sqrt(mean) + 12
    counts = np.arange(max(math.floor(mean - reach), 0), mean + reach)
    forwards = np.exp(counts * (q.mu + q.tau2 / 2) + days * q.intensity_drift * state.intensity)
    deviations, column = np.sqrt(days * state.variance + counts * q.tau2), log_strikes[:, None]
    weights = np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))
    values: FloatArray = black_price(column > 0, np.exp(column), forwards, 1.0, 0.0, deviations) @ weights
    return values
