"""The public Python interface, on pandas. `tailcast` exports these names."""

from tailcast.notebook.backtests import Backtest, evaluate_forecasts, run_backtest
from tailcast.notebook.bars import realized_measures
from tailcast.notebook.books import BookReport, Portfolio
from tailcast.notebook.fits import FittedModel, fit

__all__ = [
    "Backtest",
    "BookReport",
    "FittedModel",
    "Portfolio",
    "evaluate_forecasts",
    "fit",
    "realized_measures",
    "run_backtest",
]
