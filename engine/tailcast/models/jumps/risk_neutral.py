"""The jump models' risk-neutral measure, and the exact prices of their constant-state twin."""

import math

import numpy as np
from scipy.special import gammaln, xlogy

from tailcast.arrays import FloatArray
from tailcast.errors import FitError
from tailcast.models.jumps.density import Jumps, State
from tailcast.models.jumps.paths import Measure
from tailcast.numerics.roots import increasing_root
from tailcast.options.black import black_price

_LARGEST_MULTIPLIER = 50.0  # beyond it, a stressed day has more jumps than a Poisson draw can count


def risk_neutral(jumps: Jumps) -> Measure:
    """For the log-return of the forward. Jumps are tilted until the drift's jump term is exactly their compensator."""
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
    return Measure(0.0, -0.5, drift, math.exp(tilt * (mu + tilt * tau2 / 2)), mu + tilt * tau2, tau2)


def measure_diagnostics(jumps: Jumps) -> dict[str, float]:
    """The tilt and what it does to the jumps, under the paper's names."""
    q = risk_neutral(jumps)
    return {"big_lambda_y": (q.mu - jumps.mu) / q.tau2, "intensity_multiplier": q.multiplier, "mu_q": q.mu}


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
