"""Risk forecasts from daily market data.

    fitted = tailcast.fit(closes)
    fitted.risk(level=[0.975, 0.99], horizon=[1, 10])

The names listed here are the whole public interface. The subpackages may change in any release.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING

from tailcast.errors import FitError, InputError, TailcastError
from tailcast.notices import TailcastWarning

if TYPE_CHECKING:
    from tailcast.books import BookReport, Portfolio
    from tailcast.notebook import FittedModel, fit
    from tailcast.notebook_backtests import Backtest, evaluate_forecasts, run_backtest

__all__ = [
    "Backtest",
    "BookReport",
    "FitError",
    "FittedModel",
    "InputError",
    "Portfolio",
    "TailcastError",
    "TailcastWarning",
    "evaluate_forecasts",
    "fit",
    "run_backtest",
]
__version__ = version("tailcast")

_MODULES = {
    "BookReport": "books",
    "Portfolio": "books",
    "FittedModel": "notebook",
    "fit": "notebook",
    **dict.fromkeys(("Backtest", "evaluate_forecasts", "run_backtest"), "notebook_backtests"),
}


def __getattr__(name: str) -> object:
    """Pandas and Numba take a second to load, which the command line must not pay for."""
    if name in _MODULES:
        return getattr(import_module(f"tailcast.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
