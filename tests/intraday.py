"""Made-up intraday data, from the model behind `rv-svjl`."""

import numba
import numpy as np
import pandas as pd

from tailcast.market.history import History

TRUTH = {"kappa": 0.1, "theta": 1e-4, "sigma": 0.0035, "rho": -0.5, "jump_rate": 0.15, "jump_sd": 0.01}


@numba.njit
def _simulate(random, days, intervals, kappa, theta, sigma, rho, jump_rate, jump_sd):
    moves, variance, step = np.zeros((days, intervals)), theta, 1 / (4 * intervals)
    for day in range(days):
        for tick in range(4 * intervals):
            acting, shock = max(variance, 0.0) * step, random.standard_normal()
            moves[day, tick // 4] += acting**0.5 * (rho * shock + (1 - rho * rho) ** 0.5 * random.standard_normal())
            variance += kappa * (theta * step - acting) + sigma * acting**0.5 * shock
            if random.random() < jump_rate * step:
                moves[day, tick // 4] += jump_sd * random.standard_normal()
    return moves


def intraday_returns(days, seed=0, intervals=39, **changed):
    return _simulate(np.random.default_rng(seed), days, intervals, *(TRUTH | changed).values())


def realized_history(days, seed=0, **changed):
    moves = intraday_returns(days, seed, **changed)
    r, n = moves.sum(axis=1), moves.shape[1]
    bv = np.pi / 2 * n / (n - 1) * np.abs(moves[:, 1:] * moves[:, :-1]).sum(axis=1)
    columns = {"r": r, "rv": (moves**2).sum(axis=1), "bv": bv, "intervals": np.full(days, float(n))}
    overnight = np.sqrt(0.25 * bv) * np.random.default_rng([seed, 1]).standard_normal(days)
    return History(np.busday_offset("2010-01-04", np.arange(days)), r + overnight, columns)


def bars(days, seed=0, first="2021-03-01"):
    """Five-minute bars of 09:30 to 16:00 in New York, stamped at their end, with a gap each night."""
    moves = intraday_returns(days, seed, intervals=78)
    gaps = np.zeros_like(moves)
    gaps[:, 0] = np.random.default_rng([seed, 1]).normal(0, 0.004, days)
    closes = np.cumsum(moves + gaps)
    minutes = np.busday_offset(first, np.arange(days)).astype("datetime64[m]")[:, None] + 575 + 5 * np.arange(78)
    stamps = pd.DatetimeIndex(minutes.ravel().astype("datetime64[s]")).tz_localize("America/New_York")
    prices = {"open": 100 * np.exp(closes - moves.ravel()), "close": 100 * np.exp(closes)}
    return pd.DataFrame({"timestamp": stamps, **{name: values.round(4) for name, values in prices.items()}})


def csv_of(table):
    return table.to_csv(index=False).encode()
