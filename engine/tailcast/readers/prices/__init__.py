"""A file of daily closes or returns, for one symbol or many."""

from tailcast.readers.prices.reader import PriceFile, PriceFormat, SymbolSeries, read_prices

__all__ = ["PriceFile", "PriceFormat", "SymbolSeries", "read_prices"]
