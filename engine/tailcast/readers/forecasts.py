"""A file of another system's forecasts: a row a day, with the return, VaR and whatever else it has."""

from dataclasses import dataclass

import numpy as np

from tailcast.arrays import DateArray, FloatArray, IntArray
from tailcast.errors import InputError
from tailcast.notices import Notice
from tailcast.readers.limits import DEFAULT_LIMITS, ReadLimits
from tailcast.readers.table import Table, read_table

_NAMES = {
    "returns": ("returns", "return", "log_return", "ret", "y", "pnl", "p&l"),
    "var": ("var", "value at risk"),
    "cvar": ("cvar", "es", "expected shortfall"),
    "pit": ("pit",),
    "volatility": ("volatility", "sigma"),
}
_REQUIRED = ("returns", "var")
_LABELS = ("level", "side", "horizon")


@dataclass(frozen=True)
class ForecastFile:
    columns: dict[str, FloatArray]
    """In date order if there are dates, else as in the file."""
    dates: DateArray | None
    labels: dict[str, str]
    """The level, side and horizon, where the file has a column for them."""
    warnings: tuple[Notice, ...]


def read_forecasts(
    content: bytes, limits: ReadLimits = DEFAULT_LIMITS, date_format: str | None = None, decimal: str | None = None
) -> ForecastFile:
    table = read_table(content, limits)
    labels = {name: _label(table, found[0], decimal) for name in _LABELS if (found := table.find(synonyms=[name]))}
    dates, order = _dates(table, date_format)
    columns = {}
    for name, synonyms in _NAMES.items():
        if (column := table.only(synonyms)) is not None:
            columns[name] = _complete(table, column, decimal)[order]
        elif name in _REQUIRED:
            message = f"None of the columns {table.labels()} is named '{name}'. A table needs returns and var."
            raise InputError("missing_column", message)
    return ForecastFile(columns, dates, labels, tuple(table.notices))


def _dates(table: Table, date_format: str | None) -> tuple[DateArray | None, IntArray]:
    if not table.find("date") and not table.holds_dates(0):
        return None, np.arange(len(table))
    days = table.stamps(table.date_column(), date_format).days
    order = np.argsort(days, kind="stable")
    if len(twice := days[order][1:][np.diff(days[order]).astype(np.int64) == 0]):
        raise InputError("repeated_date", f"There are two rows for {twice[0]}. Send one symbol and model at a time.")
    return days[order], order


def _complete(table: Table, column: int, decimal: str | None) -> FloatArray:
    values = table.numbers(column, decimal)
    table.refuse(
        np.isnan(values), column, "non_finite_value", "is missing or not finite. Correct it, or remove the row"
    )
    return values


def _label(table: Table, column: int, decimal: str | None) -> str:
    if len(table.texts(column)[0]) > 1:
        raise InputError("mixed_forecasts", f"The column {table.labels([column])} varies. Send one case at a time.")
    if table.names[column].lower() == "side":
        return table.cell(0, column).strip()
    return f"{_complete(table, column, decimal)[0]:.15g}"
