"""Prices and Greeks off any surface."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from tailcast.arrays import BoolArray, FloatArray
from tailcast.distributions.normal import normal_density
from tailcast.options.black import black_price
from tailcast.options.forwards import Curve
from tailcast.options.surface import Surface


@dataclass(frozen=True, eq=False)
class Valuation:
    """By option. Each Greek is a derivative of `price`, per unit (1.00 of vol or rate, a year of time).

    Unless it is the one that moves, each holds the spot, the expiry's rate and dividend yield, and the surface as a
    function of ln(K/F) and time to expiry. So `delta` includes the slide along the smile, and `black_delta` does not.
    """

    price: FloatArray
    implied_vol: FloatArray
    """NaN at expiry, and where a model's time value is too small to resolve."""
    standard_error: FloatArray | None
    delta: FloatArray
    black_delta: FloatArray
    gamma: FloatArray
    vega: FloatArray
    theta: FloatArray
    rho: FloatArray


def value_options(
    surface: Surface, curve: Curve, is_call: BoolArray, strikes: FloatArray, years: FloatArray
) -> Valuation:
    """European options with no negative `years`. At expiry an option is worth its intrinsic value."""
    forward, rate = curve.forward(years), curve.rate(years)
    shape = surface.shape(np.log(strikes / forward), years)
    errors = surface.vols_and_errors(shape.log_strikes, years)[1]
    is_live = (years > 0) & (shape.vols > 0)
    price = black_price(is_call, strikes, forward, years, rate, np.where(is_live, shape.vols, 0))

    discount, side = np.exp(-rate * years), np.where(is_call, 1.0, -1.0)
    upper = shape.deviation - shape.score
    by_deviation = np.where(is_live, discount * forward * normal_density(upper), 0)
    by_variance = by_deviation / (2 * shape.deviation)
    black_exposure = discount * forward * side * ndtr(side * upper)
    exposure = black_exposure - by_variance * shape.slope  # the price's derivative in ln F
    return Valuation(
        price,
        np.where(is_live, shape.vols, np.nan),
        None if errors is None else errors * discount * forward,
        delta=exposure / curve.spot,
        black_delta=black_exposure / curve.spot,
        gamma=np.where(is_live, discount * strikes * shape.density(), 0) / curve.spot**2,
        vega=by_deviation * np.sqrt(years),
        theta=np.where(years > 0, rate * price - exposure * (rate - curve.dividend_yield(years)), 0)
        - by_variance * shape.growth,
        rho=years * (exposure - price),
    )
