"""One history of a symbol's surface factors, from uploaded tables and from its chains."""

import numpy as np

from tailcast.market.history import History, steps_into
from tailcast.market.series import LONGEST_RETURN_DAYS, Splits
from tailcast_service.marketdata.columns import Columns, merge

UPLOADED_FACTORS = "surface_factors"
"""The data set of `close`, `excess_return` and `beta_1` to `beta_5`, as uploaded, and `CLOSE_BEFORE`."""
CLOSE_BEFORE = "close_before"
"""The symbol's own close that the table's took the place of: 0 if it had none, and missing if that is not known."""
CHAIN_FACTORS = "chain_factors"
"""The data set of each chain's `spot`, `carry` (the rate less the dividend yield) and `beta_1` to `beta_5`."""

_MOST_WEEKDAYS = 2  # between two chains whose change still counts as one day's: a holiday lies between
_TRADING_DAYS = 252


def factor_history(uploaded: Columns, of_chains: Columns, splits: Splits) -> History:
    """A table wins over a chain of the same day. The return is NaN on the first day, and after a gap."""
    renamed = {"close" if name == "spot" else name: values for name, values in of_chains.values.items()}
    merged = merge(Columns(of_chains.dates, renamed), uploaded).result
    if not len(merged):
        return History(merged.dates, np.empty(0))
    dates, columns, nothing = merged.dates, dict(merged.values), np.full(len(merged), np.nan)
    columns.pop(CLOSE_BEFORE, None)
    given, carry = columns.pop("excess_return", nothing), np.nan_to_num(columns.pop("carry", nothing))
    derived = np.diff(np.log(columns["close"])) - carry[:-1] / _TRADING_DAYS
    for day, ratio in splits.items():
        derived[steps_into(dates, day)] += np.log(ratio)
    derived[np.busday_count(dates[:-1], dates[1:]) > _MOST_WEEKDAYS] = np.nan
    returns = np.where(np.isnan(given), np.append(np.nan, derived), given)
    returns[1:][np.diff(dates).astype(np.int64) > LONGEST_RETURN_DAYS] = np.nan
    return History(dates, returns, {name: columns[name] for name in sorted(columns)})
