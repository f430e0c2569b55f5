"""One instrument's daily data as a notebook passes them in: closes alone, or a table with more about each day."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from tailcast.errors import InputError
from tailcast.market.history import History
from tailcast.market.hours import FEWEST_INTERVALS
from tailcast.market.quality import data_notices, variance_notices
from tailcast.market.realized import with_measures
from tailcast.market.series import DailySeries, Splits
from tailcast.models.protocol import Model
from tailcast.notebook.inputs import as_upload, dates_of, series_of, splits_of
from tailcast.notices import Notice
from tailcast.readers.prices import read_prices
from tailcast.readers.realized import holds_realized, read_realized
from tailcast.readers.table import read_table
from tailcast.readers.wording import counted

_NO_MEASURES = History(np.empty(0, "datetime64[D]"), np.empty(0))


@dataclass(frozen=True, eq=False)
class DailyData:
    series: DailySeries
    measures: History
    """Realized measures, as its columns. It is empty if there are none."""
    splits: Splits
    reading_notices: tuple[Notice, ...]

    @classmethod
    def of(cls, closes: "pd.Series[float] | pd.DataFrame", splits: Mapping[date | str, float] | None) -> "DailyData":
        if isinstance(closes, pd.DataFrame):
            return replace(_from_table(closes), splits=splits_of(splits))
        series, notices = series_of(closes)
        return cls(series, _NO_MEASURES, splits_of(splits), tuple(notices))

    def history_for(self, model: Model) -> History:
        history = self.series.history(self.splits)
        if model.data == "realized":
            return with_measures(history, self.series, self.measures.dates, self.measures.columns)
        return history

    def notices(self, models: Iterable[Model], end: date | None = None) -> list[Notice]:
        """About the data up to `end`, as far as `models` read them."""
        notices = [*self.reading_notices, *data_notices(self.series.history(self.splits).between(end=end), self.splits)]
        if reader := next((model for model in models if model.data == "realized"), None):
            notices += variance_notices(self.history_for(reader).between(end=end))
        return notices


def _from_table(table: pd.DataFrame) -> DailyData:
    content = as_upload(table.set_axis(dates_of(table.index).rename("date")))
    if holds_realized(read_table(content)):
        return _from_realized(content, _intervals(table))
    file = read_prices(content, default_symbol="Series")
    if len(file.instruments) + len(file.failed) != 1:
        raise InputError("invalid_argument", "The table holds several instruments. Pass the columns of one.")
    if file.failed:
        raise file.failed[0].error
    [found] = file.instruments
    return DailyData(found.series, _NO_MEASURES, {}, (*file.warnings, *found.warnings))


def _from_realized(content: bytes, intervals: int) -> DailyData:
    file = read_realized(content, intervals)
    days = file.days
    if days.closes is not None:
        return DailyData(DailySeries(days.dates, days.closes), days.history(), {}, file.warnings)
    known, notices = ~np.isnan(days.ret), file.warnings
    if missing := int((~known[1:]).sum()):  # The first day has no close before it.
        notices += (Notice("missing_values", f"Left out {counted(missing, 'day')} without ret."),)
    return DailyData(DailySeries(days.dates[known], days.ret[known], "log_return"), days.history(), {}, notices)


def _intervals(table: pd.DataFrame) -> int:
    counts = pd.to_numeric(table["intervals"], errors="coerce").dropna().unique() if "intervals" in table else []
    if len(counts) != 1 or not FEWEST_INTERVALS <= counts[0] < np.inf:
        raise InputError(
            "intervals_required",
            f"Realized measures need a column intervals with one value, from {FEWEST_INTERVALS}: the number of returns "
            "in a full day, such as 78 for 5 minutes in 6.5 hours.",
        )
    return int(counts[0])
