"""A file of daily closes or returns, for one symbol or many."""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from tailcast.errors import InputError
from tailcast.market.series import DailySeries
from tailcast.market.symbols import check_symbol
from tailcast.notices import Notice
from tailcast.readers.limits import DEFAULT_LIMITS, ReadLimits

LastStored = Callable[[Sequence[str]], Mapping[str, tuple[date, float]]]


@dataclass(frozen=True)
class PriceFormat:
    """What the user says about a file. None leaves it to the reader."""

    symbol: str | None = None
    column: str | None = None
    kind: Literal["price", "log_return", "simple_return"] = "price"
    unit: Literal["fraction", "percent"] | None = None
    date_format: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class SymbolSeries:
    symbol: str
    column: str
    series: DailySeries
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class SymbolFailure:
    symbol: str
    error: InputError


@dataclass(frozen=True)
class PriceFile:
    instruments: list[SymbolSeries]
    failed: list[SymbolFailure]
    warnings: tuple[Notice, ...]


def read_prices(
    content: bytes,
    form: PriceFormat = PriceFormat(),
    *,
    limits: ReadLimits = DEFAULT_LIMITS,
    last_stored: LastStored | None = None,
    default_symbol: str | None = None,
) -> PriceFile:
    """Read a clean CSV file: ISO dates, and closes in one column, a column a symbol, or rows by symbol."""
    import pandas as pd

    limits.check_bytes(len(content))
    try:
        frame = pd.read_csv(io.BytesIO(content), float_precision="round_trip")
        names = {str(name).lower(): name for name in frame.columns}
        frame = frame.set_index(pd.to_datetime(frame.pop(names.pop("date")), format="ISO8601")).sort_index()
    except (ValueError, KeyError) as error:
        raise InputError("unreadable_file", "Send a CSV file with a column of ISO dates.") from error
    column = form.column or names.get("adj close") or names.get("close") or names.get("value")
    if "symbol" in names:
        parts = [(str(symbol), rows[column]) for symbol, rows in frame.groupby(names["symbol"])]
    elif column or len(names) == 1:
        parts = [(form.symbol or default_symbol or "", frame[column or frame.columns[0]])]
    else:
        parts = [(str(name), frame[name]) for name in frame.columns]
    result = PriceFile([], [], ())
    for symbol, closes in parts:
        if form.symbol not in (None, symbol):
            continue
        closes = pd.to_numeric(closes, errors="coerce").dropna()
        values = closes.to_numpy(dtype=float) / (100 if form.unit == "percent" else 1)
        values = np.log1p(values) if form.kind == "simple_return" else values
        dates = closes.index.to_numpy().astype("datetime64[D]")
        try:
            series = DailySeries(dates, values, "price" if form.kind == "price" else "log_return")
            result.instruments.append(SymbolSeries(check_symbol(symbol), str(closes.name), series, ()))
        except InputError as error:
            result.failed.append(SymbolFailure(symbol, error))
    return result
