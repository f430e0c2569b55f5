"""Risk forecasts from daily market data."""

from importlib.metadata import version

__version__ = version("tailcast")
