"""The realized measures that a fit reads from a history: the true ones, or their stand-ins from the daily range."""

from typing import Literal, NamedTuple

import numpy as np

from tailcast.arrays import BoolArray, FloatArray
from tailcast.errors import FitError
from tailcast.market.history import History
from tailcast.market.realized import RANGE_INTERVALS
from tailcast.models.sample import used_returns
from tailcast.notices import Notice

Source = Literal["intraday", "range"]

MONTH = 22
"""Measured days that only start a filter or a regression off."""

_COLUMNS = {"intraday": ("r", "rv", "bv"), "range": ("range_r", "range_rv", "range_rv")}
_REMEDY = "Upload intraday bars or a table of realized measures"


class Measures(NamedTuple):
    """By day. `rv` is NaN on a day that lacks any of them."""

    r: FloatArray
    rv: FloatArray
    bv: FloatArray

    @classmethod
    def of(cls, history: History, source: Source) -> "Measures":
        r, rv, bv = (np.array(history.columns.get(name, np.full(len(history), np.nan))) for name in _COLUMNS[source])
        return cls(r, np.where(np.isfinite(r + rv + bv) & (rv > 0) & (bv > 0), rv, np.nan), bv)

    @property
    def present(self) -> BoolArray:
        return ~np.isnan(self.rv)

    @property
    def scored(self) -> BoolArray:
        """The days on which forecasts are judged."""
        return self.present & (np.cumsum(self.present) > MONTH)

    def complete(self) -> "Measures":
        return Measures(*(values[self.present] for values in self))


class Sample(NamedTuple):
    source: Source
    intervals: float
    measures: Measures
    notices: list[Notice]


def sample_of(model: str, history: History, fewest: int, takes_range: bool) -> Sample:
    """`FitError` unless the history has `fewest` days with measures that the model can read."""
    used_returns(model, history, fewest)
    intraday, ranges = Measures.of(history, "intraday"), Measures.of(history, "range")
    count, range_count = int(intraday.present.sum()), int(ranges.present.sum())
    if count >= fewest:
        grids = history.columns["intervals"][intraday.present]
        notices = _missing_notices(intraday)
        if grids.min() < grids.max():
            message = f"The days have from {grids.min():g} to {grids.max():g} intervals. The fit assumes {grids[-1]:g}."
            notices.append(Notice("mixed_intervals", message))
        return Sample("intraday", float(grids[-1]), intraday, notices)
    if takes_range and range_count >= fewest:
        cause = f"Only {count} days have intraday measures" if count else "There are no intraday measures"
        message = f"{cause}, so this fit reads each day's variance from its high and low, which is far noisier."
        return Sample("range", RANGE_INTERVALS, ranges, [Notice("range_proxy", message), *_missing_notices(ranges)])
    if count or (takes_range and range_count):
        found = max(count, range_count * takes_range)
        message = f"{model} needs at least {fewest} days with realized measures, and there are {found}."
        raise FitError("too_few_returns", f"{message} {_REMEDY} for more.")
    if range_count:
        message = f"{model} needs intraday data, and there are only daily bars. {_REMEDY}, or fit rv-sv or rv-svl."
    else:
        daily_bars = ", or daily open, high, low and close" * takes_range
        message = f"{model} needs realized measures, and there are only closes. {_REMEDY}{daily_bars}."
    raise FitError("no_realized_measures", message)


def _missing_notices(measures: Measures) -> list[Notice]:
    if not (missing := int((~measures.present).sum())):
        return []
    message = f"{missing} of the sample's {len(measures.rv)} days have no realized measures, and the fit skips them."
    return [Notice("days_without_measures", message)]
