import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from tailcast.errors import InputError
from tailcast.options.black import black_price, implied_vol, price_bounds, rate_notices


def plain_black(is_call, strike, forward, years, rate, vol):
    side, deviation = 1 if is_call else -1, vol * math.sqrt(years)
    d1 = math.log(forward / strike) / deviation + deviation / 2
    return math.exp(-rate * years) * side * (forward * norm.cdf(side * d1) - strike * norm.cdf(side * (d1 - deviation)))


@pytest.mark.parametrize("is_call", [True, False])
@pytest.mark.parametrize("strike", [70, 100, 140])
def test_formula_and_inverse_match_their_plain_twins(is_call, strike):
    terms = (is_call, strike, 101.0, 0.7, -0.006)
    price = plain_black(*terms, 0.3)
    assert black_price(*terms, 0.3) == pytest.approx(price, rel=1e-13)
    solved = brentq(lambda vol: plain_black(*terms, vol) - (price + 0.1), 0.01, 5, xtol=1e-14)
    assert implied_vol(*terms, price + 0.1) == pytest.approx(solved, rel=1e-12)


def test_out_of_the_money_prices_round_trip():
    random = np.random.default_rng(0)
    vols, years = (np.exp(random.uniform(*np.log(ends), 50_000)) for ends in ((0.02, 3), (1 / 365, 5)))
    strikes = 100 * np.exp(random.uniform(-8, 8, len(vols)) * vols * np.sqrt(years))
    terms = (strikes > 100, strikes, 100.0, years, 0.02)
    np.testing.assert_allclose(implied_vol(*terms, black_price(*terms, vols)), vols, rtol=1e-10)


@pytest.mark.parametrize("is_call", [True, False])
@pytest.mark.parametrize("strike", [80, 120])
def test_only_prices_between_the_bounds_have_a_vol(is_call, strike):
    terms = (is_call, strike, 100.0, 0.5, 0.05)
    low, high = price_bounds(*terms)
    vols = implied_vol(*terms, [low - 1e-6, low + 1e-6, high - 1e-6, high + 1e-6])
    assert np.isnan(vols).tolist() == [True, False, False, True]
    assert black_price(*terms, vols[1:3]) == pytest.approx([low + 1e-6, high - 1e-6], abs=1e-12)


def test_no_time_or_no_vol_leaves_the_intrinsic_value():
    assert black_price(True, [90, 100, 110], 100, 0.0, 0.05, 0.2).tolist() == [10, 0, 0]
    assert black_price(False, 110, 100, 1.0, 0.05, 0.0) == pytest.approx(10 * math.exp(-0.05))
    assert np.isnan(implied_vol(True, 90, 100, 0.0, 0.05, 11))


def test_a_rate_in_percent_is_pointed_at():
    assert rate_notices("rate", -0.006) == []
    assert rate_notices("rate", 0.45)[0].code == "unusual_rate"
    with pytest.raises(InputError, match=r"rate of -0\.6 .* give -0\.006"):
        rate_notices("rate", -0.6)
