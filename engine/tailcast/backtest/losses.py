"""What each day's forecast cost, by four measures. Lower is better."""

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.backtest.forecasts import Forecasts

COST_OF_CAPITAL = 0.0002
"""A daily rate: about 5% a year."""


def daily_losses(table: Forecasts, cost_of_capital: float = COST_OF_CAPITAL) -> dict[str, FloatArray]:
    """`fz0` is left out unless CVaR is positive on every day."""
    probability, hits, excess = table.case.probability, table.hits, table.losses - table.var
    losses = {
        "quantile": (hits - probability) * excess,
        "regulatory": hits * excess**2,
        "firm": np.where(hits, excess**2, cost_of_capital * table.var),
    }
    if (cvar := table.positive_cvar) is not None:
        losses["fz0"] = (hits * excess / probability + table.var) / cvar + np.log(cvar) - 1
    return losses
