"""Seeded, made-up market data, so that every model has tests that need no file."""

from functools import cache

import numpy as np
import pandas as pd

from tailcast.market.history import History


def weekdays(count, first="2010-01-04"):
    return np.busday_offset(first, np.arange(count))


def history_of(returns):
    return History(weekdays(len(returns)), np.asarray(returns, dtype=float))


def clustered_returns(days, seed=0):
    """Heavy tails, clustering and leverage, at about 1% a day."""
    shocks = np.random.default_rng(seed).standard_t(6, days) * np.sqrt(4 / 6)
    variance, returns = 1e-4, np.empty(days)
    for day, shock in enumerate(shocks):
        returns[day] = np.sqrt(variance) * shock
        variance = 2e-6 + variance * (0.9 + (0.04 + 0.08 * (shock < 0)) * shock**2)
    return returns


def closes(days=600, seed=0):
    prices = 100 * np.exp(np.cumsum(clustered_returns(days, seed)))
    return pd.Series(prices, pd.DatetimeIndex(weekdays(days)), name="close")


HISTORY_MAKERS = {
    "returns": lambda days: history_of(clustered_returns(days)),
}


@cache
def history_for(data, days=1300):
    """A history with all that a model of this `Model.data` reads."""
    return HISTORY_MAKERS[data](days)
