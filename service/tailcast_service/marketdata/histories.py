"""From stored data sets to what a model reads."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import sqlalchemy as sa

from tailcast.market.bar_quality import last_day_notices
from tailcast.market.history import History
from tailcast.market.quality import data_notices
from tailcast.market.realized import with_measures
from tailcast.market.series import DailySeries, SeriesKind, Splits
from tailcast.models.catalogue import model_named
from tailcast.models.protocol import DataKind
from tailcast.notices import Notice
from tailcast_service.marketdata import repository
from tailcast_service.marketdata.columns import Columns
from tailcast_service.marketdata.instruments import Instrument, Slot
from tailcast_service.marketdata.surface_factors import CHAIN_FACTORS, UPLOADED_FACTORS, factor_history

DAILY = "daily"
"""The data set of closes or log-returns, with any open, high and low."""
REALIZED = "realized"
"""The data set of daily realized measures."""

_MAIN_COLUMN: Mapping[SeriesKind, str] = {"price": "close", "log_return": "log_return"}

Since = Mapping[int, date | None]
"""By instrument id: a stored date after which the history must be complete; None for all of it."""


@dataclass(frozen=True)
class Observed:
    """An instrument's history, already corrected for its `splits`."""

    history: History
    splits: Splits
    of_last_day: Sequence[Notice] = ()
    """Warnings that hold only for an answer that rests on the newest day."""

    def between(self, start: date | None, end: date | None) -> "Observed":
        splits = {day: split for day, split in self.splits.items() if start is None or day >= start}
        history = self.history.between(start, end)
        has_last_day = self.of_last_day and len(history) and history.dates[-1] == self.history.dates[-1]
        return Observed(history, splits, self.of_last_day if has_last_day else ())

    def notices(self) -> list[Notice]:
        # A history with columns may open with the day before the first return, which is no gap.
        has_eve = bool(self.history.columns) and np.isnan(self.history.returns[:1]).any()
        return [*data_notices(self.history[int(has_eve) :], self.splits), *self.of_last_day]


def load_observed(connection: sa.Connection, instrument: Instrument, data: DataKind) -> Observed:
    """The whole history, for a model whose `Model.data` is `data`."""
    return _LOADERS[data](connection, [instrument], {instrument.id: None})[instrument.id]


def load_for_models(
    connection: sa.Connection, wanted: Iterable[tuple[Instrument, str]], since: Mapping[Slot, date] | None = None
) -> dict[Slot, Observed]:
    """What each model reads of its instrument: all of it, or at least what follows its date in `since`."""
    instruments, kinds = {}, {}
    starts: defaultdict[DataKind, dict[int, date]] = defaultdict(dict)
    for instrument, model in wanted:
        key, data = instrument.id, model_named(model).data
        instruments[key], kinds[key, model] = instrument, data
        start = since.get((key, model), date.min) if since else date.min
        starts[data][key] = min(start, starts[data].get(key, start))
    loaded = {data: _LOADERS[data](connection, [instruments[key] for key in own], own) for data, own in starts.items()}
    return {(key, model): loaded[data][key] for (key, model), data in kinds.items()}


def load_daily(connection: sa.Connection, instrument: Instrument) -> tuple[DailySeries, Splits]:
    """The closes or returns as they were uploaded, and the declared splits."""
    series = as_series(repository.load_one(connection, DAILY, instrument.id), instrument.kind)
    return series, repository.splits_of(connection, [instrument.id])[instrument.id]


def as_columns(series: DailySeries) -> Columns:
    return Columns(series.dates, {_MAIN_COLUMN[series.kind]: series.values, **series.ranges})


def as_series(columns: Columns, kind: SeriesKind) -> DailySeries:
    ranges = dict(columns.values)
    return DailySeries(columns.dates, ranges.pop(_MAIN_COLUMN[kind], np.empty(0)), kind, ranges)


def observe(series: DailySeries, splits: Splits) -> Observed:
    return Observed(series.history(splits), splits)


def _load_returns(connection: sa.Connection, instruments: Sequence[Instrument], since: Since) -> dict[int, Observed]:
    daily = repository.load(connection, DAILY, since)
    splits = repository.splits_of(connection, since)
    return {each.id: observe(as_series(daily[each.id], each.kind), splits[each.id]) for each in instruments}


def _load_factors(connection: sa.Connection, instruments: Sequence[Instrument], since: Since) -> dict[int, Observed]:
    whole: Since = dict.fromkeys(since)  # a return needs the surface before it, however long ago that was
    uploaded, of_chains = (repository.load(connection, name, whole) for name in (UPLOADED_FACTORS, CHAIN_FACTORS))
    splits = repository.splits_of(connection, whole)
    return {key: Observed(factor_history(uploaded[key], of_chains[key], splits[key]), splits[key]) for key in whole}


def _load_realized(connection: sa.Connection, instruments: Sequence[Instrument], since: Since) -> dict[int, Observed]:
    daily, realized = (repository.load(connection, name, since) for name in (DAILY, REALIZED))
    splits, found = repository.splits_of(connection, since), {}
    for each in instruments:
        series, measures = as_series(daily[each.id], each.kind), realized[each.id]
        history = with_measures(series.history(splits[each.id]), series, measures.dates, measures.values)
        found[each.id] = Observed(history, splits[each.id], _of_last_day(history, measures))
    return found


def _of_last_day(history: History, measures: Columns) -> list[Notice]:
    if not len(history) or not len(measures) or measures.dates[-1] != history.dates[-1]:
        return []
    return last_day_notices(measures.dates, measures.values["n"], measures.values["intervals"])


_LOADERS: Mapping[DataKind, Callable[[sa.Connection, Sequence[Instrument], Since], dict[int, Observed]]] = {
    "returns": _load_returns,
    "realized": _load_realized,
    "surface_factors": _load_factors,
}
