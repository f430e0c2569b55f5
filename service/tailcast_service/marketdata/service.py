"""Uploading, correcting and reading daily data."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING

import sqlalchemy as sa

from tailcast.errors import FitError, InputError
from tailcast.market.calendar import calendar_of
from tailcast.market.history import rows_between
from tailcast.market.quality import require_daily, split_notices
from tailcast.market.series import DailySeries, SeriesKind, Splits
from tailcast.notices import Notice
from tailcast_service.core.bodies import Upload
from tailcast_service.core.database import Database
from tailcast_service.core.problems import NothingStoredError
from tailcast_service.core.schemas import FailedSymbol, Failure, SymbolPeriod
from tailcast_service.marketdata import columns, instruments, repository
from tailcast_service.marketdata.feed import ChangeFeed
from tailcast_service.marketdata.histories import DAILY, Observed, as_columns, as_series, observe
from tailcast_service.marketdata.instruments import Instrument
from tailcast_service.marketdata.schemas import (
    Adjustment,
    ChangedInstrument,
    Correction,
    Corrections,
    DataChanges,
    Prices,
    PriceUpload,
    Split,
)

if TYPE_CHECKING:
    from tailcast.readers.prices import SymbolSeries

_GROUP = 250  # symbols whose stored data are in memory at once
_CONTEXT_ROWS = 20  # stored returns before an upload that help to judge it
_CONTEXT_DAYS = 40


@dataclass(frozen=True)
class DataChange:
    instrument: Instrument
    """As it now is, with `data_version` one higher than before."""
    since: date
    """The earliest date that changed."""


@dataclass(frozen=True)
class JointEdit:
    """A change to another domain's data set, and what follows for the whole daily one and for the splits."""

    data_set: str
    own: columns.Edit
    kind: SeriesKind
    daily: columns.Edit
    splits: Splits


Listener = Callable[[sa.Connection, Sequence[DataChange]], None]
"""Keeps what is derived from the data up to date, within the transaction that changes them."""


class MarketData:
    def __init__(self, database: Database, feed: ChangeFeed, listeners: Sequence[Listener]) -> None:
        self._database = database
        self._feed = feed
        self._listeners = listeners

    def upload_prices(self, upload: Upload, query: PriceUpload) -> DataChanges:
        from tailcast.readers.prices import PriceFormat, read_prices  # slow, and of no use to workers

        calendar = calendar_of(query.calendar).code if query.calendar else None
        form = PriceFormat(query.symbol, query.column, query.kind, query.unit, query.date_format, query.decimal)
        file = read_prices(
            upload.content,
            form,
            limits=upload.limits,
            last_stored=self._last_stored,
            default_symbol=query.default_symbol,
        )
        failed = [FailedSymbol(symbol=each.symbol, error=Failure.of(each.error)) for each in file.failed]
        reports, warnings = [], list(file.warnings)
        with self._feed.write() as connection:
            locked = instruments.lock_or_create(connection, [each.symbol for each in file.instruments])
            accepted = []
            for each in file.instruments:
                if clash := _clash_of_kinds(locked[each.symbol], each.series):
                    failed.append(FailedSymbol(symbol=each.symbol, error=clash))
                else:
                    accepted.append((locked[each.symbol], each))
            for start in range(0, len(accepted), _GROUP):
                for report, notices in self._merge(connection, accepted[start : start + _GROUP], calendar):
                    reports.append(report)
                    warnings += about(report.symbol, notices)
        if failed and not reports:
            raise NothingStoredError(failed)
        if not reports:
            raise InputError("no_prices", "The file holds no prices. Check `symbol` and `column`.")
        return DataChanges(instruments=reports, failed=failed, warnings=warnings)

    def delete_prices(self, period: SymbolPeriod) -> DataChanges:
        with self._feed.write() as connection:
            instrument = instruments.get(connection, period.symbol, lock=True)
            series, splits = _load_daily(connection, instrument)
            edit = columns.delete(as_columns(series), period.start, period.end)
            series = as_series(edit.result, instrument.kind)
            if edit.deleted:
                repository.store(connection, DAILY, {instrument.id: edit})
                first = series.dates[0].item() if len(series) else None
                instrument = _ending_with(replace(instrument, rows=len(series), first_date=first), series)
                self._publish(connection, [(instrument, edit.changed[0].item())])
        return _report(instrument, observe(series, splits).notices(), deleted=edit.deleted)

    def adjust(self, adjustment: Adjustment) -> DataChanges:
        day, split = adjustment.date, adjustment.split
        with self._feed.write() as connection:
            instrument = instruments.get(connection, adjustment.symbol, lock=True)
            series, splits = _load_daily(connection, instrument)
            observed = observe(series, {**splits, day: split})
            move = observed.history.between(day, day)
            if not len(move) and day not in splits:
                raise InputError(
                    "no_return_on_date",
                    f"{instrument.symbol} has no return on {day}. Give the date of the first close in the new "
                    "shares, as the warning names it.",
                )
            if is_new := splits.get(day) != split:
                repository.store_split(connection, instrument.id, day, split)
                self._publish(connection, [(instrument, day)])
        notices = observed.notices()
        if split != 1 and split_notices(move):
            message = f"Even with this split the log-return on {day} is {move.returns[0]:.3g}. Check the ratio."
            notices.append(Notice("split_does_not_match", message))
        return _report(instrument, notices, revised=int(is_new))

    def prices(self, period: SymbolPeriod) -> Prices:
        with self._database.read() as connection:
            series, splits = _load_daily(connection, instruments.get(connection, period.symbol))
        shown = series.between(period.start, period.end)
        return Prices(
            symbol=period.symbol,
            kind=series.kind,
            dates=shown.dates.tolist(),
            values=shown.values.tolist(),
            ranges={name: values.tolist() for name, values in shown.ranges.items()},
            adjustments=[Split(date=day, split=split) for day, split in splits.items()],
            warnings=observe(series, splits).between(period.start, period.end).notices(),
        )

    def corrections(self, period: SymbolPeriod) -> Corrections:
        with self._database.read() as connection:
            instrument = instruments.get(connection, period.symbol)
            rows = repository.corrections_of(connection, instrument.id, DAILY, period.start, period.end)
        found = [Correction.model_validate(row, from_attributes=True) for row in rows]
        return Corrections(symbol=period.symbol, corrections=found)

    def store_derived(
        self, connection: sa.Connection, locked: Instrument, data_set: str, given: columns.Columns
    ) -> None:
        """Merge what another domain has worked out into a data set, within that domain's transaction."""
        first: date = given.dates[0].item()
        stored = repository.load(connection, data_set, {locked.id: first})[locked.id]
        repository.store(connection, data_set, {locked.id: columns.merge(stored, given)})
        self._publish(connection, [(locked, first)])

    def store_with_closes(self, symbol: str, data_set: str, given: columns.Columns) -> DataChanges:
        """Merge an uploaded table into its data set, and its `close` into the symbol's prices."""
        closes = DailySeries(given.dates, given.values["close"])
        with self._feed.write() as connection:
            locked = instruments.lock_or_create(connection, [symbol])[symbol]
            if clash := _clash_of_kinds(locked, closes):
                raise InputError(clash.code, clash.message)
            own, daily = (
                columns.merge(repository.load(connection, name, {locked.id: None})[locked.id], new)
                for name, new in ((data_set, given), (DAILY, as_columns(closes)))
            )
            notices = self.store_jointly(connection, locked, JointEdit(data_set, own, closes.kind, daily, {}))
        report = ChangedInstrument(
            symbol=symbol,
            column="close",
            rows=len(given),
            first_date=given.dates[0].item(),
            last_date=given.dates[-1].item(),
            inserted=own.inserted,
            revised=max(own.revised, daily.revised),
        )
        return DataChanges(instruments=[report], warnings=about(symbol, notices))

    def store_jointly(
        self, connection: sa.Connection, locked: Instrument, edit: JointEdit, calendar: str | None = None
    ) -> list[Notice]:
        """Within the other domain's transaction, and as one change. Returns the warnings about the changed days."""
        repository.store(connection, edit.data_set, {locked.id: edit.own})
        repository.store(connection, DAILY, {locked.id: edit.daily})
        for day, split in edit.splits.items():
            repository.store_split(connection, locked.id, day, split)
        series = as_series(edit.daily.result, edit.kind)
        first = series.dates[0].item() if len(series) else None
        after = replace(
            locked, calendar=calendar or locked.calendar, kind=edit.kind, rows=len(series), first_date=first
        )
        if not (changed := [*edit.own.changed.tolist(), *edit.daily.changed.tolist(), *edit.splits]):
            instruments.save(connection, [after] * (after != locked))
            return []
        self._publish(connection, [(_ending_with(after, series), min(changed))])
        splits = repository.splits_of(connection, [locked.id])[locked.id]
        return _upload_notices(observe(series, splits), min(changed), max(changed))

    def _last_stored(self, symbols: Sequence[str]) -> dict[str, tuple[date, float]]:
        with self._database.read() as connection:
            found = instruments.find(connection, [symbol for symbol in symbols if symbol.isprintable()])
        return {
            symbol: (each.last_date, each.last_value)
            for symbol, each in found.items()
            if each.last_date is not None and each.last_value is not None
        }

    def _merge(
        self, connection: sa.Connection, group: list[tuple[Instrument, "SymbolSeries"]], calendar: str | None
    ) -> list[tuple[ChangedInstrument, list[Notice]]]:
        """Only the years from just before the upload on are read, so an append costs the same at any age."""
        since = {instrument.id: _context_start(instrument, given.series) for instrument, given in group}
        stored = repository.load(connection, DAILY, since)
        splits = repository.splits_of(connection, since)
        edits, changed, relabelled, reports = {}, [], [], []
        for before, given in group:
            edit = columns.merge(stored[before.id], as_columns(given.series))
            merged = as_series(edit.result, given.series.kind)
            first, last = given.series.dates[0].item(), given.series.dates[-1].item()
            after = replace(
                _ending_with(before, merged),
                calendar=calendar or before.calendar,
                kind=merged.kind,
                rows=before.rows + edit.inserted,
                first_date=min(first, before.first_date or first),
            )
            if len(edit.changed):
                edits[after.id] = edit
                changed.append((after, edit.changed[0].item()))
            elif after != before:
                relabelled.append(after)
            report = ChangedInstrument(
                symbol=given.symbol,
                column=given.column,
                rows=len(given.series),
                first_date=first,
                last_date=last,
                inserted=edit.inserted,
                revised=edit.revised,
            )
            notices = _upload_notices(observe(merged, splits[after.id]), first, last)
            reports.append((report, [*given.warnings, *notices]))
        repository.store(connection, DAILY, edits)
        instruments.save(connection, relabelled)
        self._publish(connection, changed)
        return reports

    def _publish(self, connection: sa.Connection, changed: Iterable[tuple[Instrument, date]]) -> None:
        changes = [
            DataChange(replace(instrument, data_version=instrument.data_version + 1), since)
            for instrument, since in changed
        ]
        if changes:
            instruments.save(connection, [change.instrument for change in changes])
            for listener in self._listeners:
                listener(connection, changes)


def _load_daily(connection: sa.Connection, instrument: Instrument) -> tuple[DailySeries, Splits]:
    stored = repository.load(connection, DAILY, {instrument.id: None})[instrument.id]
    return as_series(stored, instrument.kind), repository.splits_of(connection, [instrument.id])[instrument.id]


def _clash_of_kinds(instrument: Instrument, given: DailySeries) -> Failure | None:
    if not instrument.rows or instrument.kind == given.kind:
        return None
    held = "prices" if instrument.kind == "price" else "returns"
    message = f"This symbol holds {held}. Upload {held}, use another symbol, or delete its data first."
    return Failure(code="kind_mismatch", message=message)


def _context_start(instrument: Instrument, given: DailySeries) -> date:
    first: date = given.dates[0].item()
    return date.fromordinal(max(min(first, instrument.last_date or first).toordinal() - _CONTEXT_DAYS, 1))


def _ending_with(instrument: Instrument, series: DailySeries) -> Instrument:
    if not len(series):
        return replace(instrument, last_date=None, last_value=None)
    return replace(instrument, last_date=series.dates[-1].item(), last_value=float(series.values[-1]))


def _upload_notices(observed: Observed, first: date, last: date) -> list[Notice]:
    """About the uploaded days, and about where they join the stored ones."""
    rows = rows_between(observed.history.dates, first, last)
    around = observed.history[max(rows.start - _CONTEXT_ROWS, 0) : rows.stop + 1]
    if not len(around):
        return []
    notices = observed.between(around.date_at(0), around.date_at(-1)).notices()
    try:
        if len(around) > _CONTEXT_ROWS // 2:
            require_daily(around)
    except FitError as error:
        notices.append(Notice(error.code, error.message))
    return notices


def about(symbol: str, notices: Iterable[Notice]) -> list[Notice]:
    return [Notice(notice.code, f"{symbol}: {notice.message}") for notice in notices]


def _report(instrument: Instrument, notices: list[Notice], revised: int = 0, deleted: int = 0) -> DataChanges:
    report = ChangedInstrument(
        symbol=instrument.symbol,
        rows=instrument.rows,
        first_date=instrument.first_date,
        last_date=instrument.last_date,
        revised=revised,
        deleted=deleted,
    )
    return DataChanges(instruments=[report], warnings=about(instrument.symbol, notices))
