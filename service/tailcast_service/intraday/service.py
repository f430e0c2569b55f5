"""Uploading bars and realized measures, reading them back, and forecasting realized variance."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import sqlalchemy as sa

from tailcast.arrays import DateArray
from tailcast.errors import InputError, TailcastError
from tailcast.market.bars import Aggregate, Bars, aggregate
from tailcast.market.calendar import calendar_of
from tailcast.market.history import rows_between
from tailcast.market.hours import DAY, SECOND, TradingHours, shown
from tailcast.market.realized import JUMP_THRESHOLD, RealizedDays, jump_scores, on_dates
from tailcast.market.series import LONGEST_RETURN_DAYS
from tailcast.market.symbols import check_symbol
from tailcast.models.catalogue import model_named
from tailcast.models.realized.base import RealizedModel
from tailcast.notices import Notice
from tailcast_service.core.bodies import Upload
from tailcast_service.core.database import Database
from tailcast_service.core.errors import ConflictError
from tailcast_service.core.schemas import SymbolPeriod
from tailcast_service.intraday import repository
from tailcast_service.intraday.ledger import Ledger
from tailcast_service.intraday.schemas import (
    BarUpload,
    RealizedMeasures,
    RealizedUpload,
    VarianceForecast,
    VarianceQuery,
)
from tailcast_service.marketdata import instruments
from tailcast_service.marketdata.columns import Edit
from tailcast_service.marketdata.feed import ChangeFeed
from tailcast_service.marketdata.instruments import Instrument
from tailcast_service.marketdata.schemas import ChangedInstrument, DataChanges
from tailcast_service.marketdata.service import MarketData, about
from tailcast_service.risk.basis import Bases, Subject

if TYPE_CHECKING:
    from tailcast.readers.bars import BarFile

_NO_DATES: DateArray = np.empty(0, "datetime64[D]")
_MOST_NAMED = 5
_NO_QUARTICITY = Notice("no_quarticity", "The jump test needs tq, which the uploaded table lacks on some days.")


class Intraday:
    def __init__(self, database: Database, feed: ChangeFeed, market_data: MarketData, bases: Bases) -> None:
        self._database = database
        self._feed = feed
        self._market_data = market_data
        self._bases = bases

    def upload_bars(self, upload: Upload, query: BarUpload) -> DataChanges:
        symbol, hours, file = self._read_bars(upload, query)
        own = aggregate(file.bars, hours)
        if not own.inside:
            first, last = (shown(stamp, hours.tz) for stamp in file.bars.stamps[[0, -1]])
            raise InputError(
                "no_rows_in_hours",
                f"No row lies within the hours {hours}: the stamps run from {first} to {last}. Set tz, start and "
                "end to the market's hours, and stamp_tz if the stamps are in another zone.",
            )
        dates = np.union1d(own.days.dates, own.dropped)
        with self._feed.write() as connection:
            instrument = instruments.lock_or_create(connection, [symbol])[symbol]
            joined, gone, last_stamp = _join(connection, instrument, file.bars.select(own.needed), hours)
            # The day after the upload changes too if the contract rolls in between.
            ahead = (joined.days.dates - dates[-1]).astype(np.int64)
            later = joined.days.dates[(ahead > 0) & (ahead <= LONGEST_RETURN_DAYS)]
            days = joined.days[np.isin(joined.days.dates, np.append(dates, later[:1]))]
            edit, notices = self._store(connection, instrument, days, gone, query.calendar)
        rows = len(file.bars.stamps)
        notices += _short_day_notices(np.intersect1d(joined.dropped, dates), hours)
        notices += _coverage_notices(rows, own.inside, days, last_stamp, hours)
        return _reply(symbol, edit, dates, rows, file.column, [*file.warnings, *notices])

    def upload_table(self, upload: Upload, query: RealizedUpload) -> DataChanges:
        from tailcast.readers.realized import read_realized  # slow, and of no use to workers

        intervals = query.intervals or 0
        file = read_realized(upload.content, intervals, query.symbol, query.date_format, query.decimal, upload.limits)
        symbol, days = _named(file.symbol or query.default_symbol), file.days
        with self._feed.write() as connection:
            instrument = instruments.lock_or_create(connection, [symbol])[symbol]
            if not intervals:
                intervals = _stored_intervals(Ledger.of(connection, instrument))
                days = replace(days, intervals=intervals, n=np.where(days.n > 0, days.n, intervals))
            edit, notices = self._store(connection, instrument, days, _NO_DATES, query.calendar)
        return _reply(symbol, edit, days.dates, len(days), file.column, [*file.warnings, *notices])

    def delete(self, period: SymbolPeriod) -> DataChanges:
        with self._feed.write() as connection:
            instrument = instruments.get(connection, period.symbol, lock=True)
            if hours := repository.hours_of(connection, instrument.id):
                bars = repository.load(connection, instrument.id, None)
                dates, _, ends = hours.bounds(int(bars.stamps[0]), int(bars.stamps[-1]))
                doomed = np.zeros(len(bars.stamps), dtype=bool)
                doomed[rows_between(dates[np.searchsorted(ends, bars.stamps)], period.start, period.end)] = True
                repository.replace(connection, instrument.id, None, bars.select(~doomed), hours)
            ledger = Ledger.of(connection, instrument)
            edit = ledger.without(ledger.measures.dates[rows_between(ledger.measures.dates, period.start, period.end)])
            self._market_data.store_jointly(connection, instrument, edit)
        return _reply(period.symbol, edit.own, edit.own.result.dates, len(edit.own.result), None, [])

    def measures(self, period: SymbolPeriod) -> RealizedMeasures:
        with self._database.read() as connection:
            instrument = instruments.get(connection, period.symbol)
            ledger, hours = Ledger.of(connection, instrument), repository.hours_of(connection, instrument.id)
        dates = ledger.measures.dates[rows_between(ledger.measures.dates, period.start, period.end)]
        found = {name: ledger.column(name, dates) for name in ("intervals", "n", "r", "rv", "bv", "tq")}
        found["tq"][found["tq"] == 0] = np.nan
        found["jump_z"] = jump_scores(found["n"], found["rv"], found["bv"], found["tq"])
        history, untested = ledger.series.history(ledger.splits), np.isnan(found["jump_z"])
        found["ret"] = on_dates(dates, history.dates, history.returns)
        return RealizedMeasures.model_validate(
            {name: values.tolist() for name, values in found.items()}
            | {"symbol": period.symbol, "hours": hours and vars(hours), "dates": dates.tolist()}
            | {"jump": np.where(untested, np.array(None), found["jump_z"] > JUMP_THRESHOLD).tolist()}
            | {"warnings": [_NO_QUARTICITY] * bool(untested.any())}
        )

    def forecast(self, query: VarianceQuery) -> VarianceForecast:
        if not isinstance(model := model_named(query.model), RealizedModel):
            message = f"{query.model} does not forecast realized variance. Choose an rv- model, such as rv-har."
            raise InputError("invalid_argument", message)
        subject = Subject(query.symbol, query.model, query.as_of, query.fit_id)
        if isinstance(basis := self._bases.get_many([subject])[subject], TailcastError):
            raise basis
        expected = model.realized_variances(basis.fit, basis.state, query.horizon)
        if not np.isfinite(expected.sum()):
            raise ConflictError("not_finite", "This fit's forecast grows without limit. Try a shorter horizon.")
        return VarianceForecast(
            symbol=query.symbol,
            model=model.name,
            fit_id=basis.fit_id,
            as_of=basis.as_of,
            rv=expected.tolist(),
            total=expected.sum(),
            warnings=[*basis.fit.warnings, *model.notices(basis.fit, basis.state, query.horizon), *basis.notices],
        )

    def _read_bars(self, upload: Upload, query: BarUpload) -> tuple[str, TradingHours, "BarFile"]:
        from tailcast.readers.bars import BarFormat, read_bars

        form = BarFormat(**query.model_dump(include=set(vars(BarFormat()))))
        assumed = self._hours(query.symbol or query.default_symbol, query)
        file = read_bars(upload.content, assumed, form, upload.limits)
        symbol = _named(file.symbol or query.default_symbol)
        if (hours := self._hours(symbol, query)) != assumed:  # only the file has told whose hours apply
            file = read_bars(upload.content, hours, form, upload.limits)
        return symbol, hours, file

    def _hours(self, symbol: str | None, query: BarUpload) -> TradingHours:
        with self._database.read() as connection:
            known = instruments.find(connection, [symbol]).get(symbol) if symbol else None
            stored = repository.hours_of(connection, known.id) if known else None
        given = query.model_dump(include={"tz", "start", "end", "minutes"}, exclude_none=True)
        given |= {name: given[name].zfill(len("09:30")) for name in given.keys() & {"start", "end"}}
        return replace(stored or TradingHours(), **given)

    def _store(
        self, connection: sa.Connection, locked: Instrument, days: RealizedDays, gone: DateArray, calendar: str | None
    ) -> tuple[Edit, list[Notice]]:
        edit, notices = Ledger.of(connection, locked).with_days(days, gone)
        code = calendar_of(calendar).code if calendar else None
        notices += self._market_data.store_jointly(connection, locked, edit, code)
        return edit.own, notices


def _reply(
    symbol: str, edit: Edit, dates: DateArray, rows: int, column: str | None, notices: list[Notice]
) -> DataChanges:
    report = ChangedInstrument(
        symbol=symbol,
        column=column,
        rows=rows,
        first_date=dates[0].item() if len(dates) else None,
        last_date=dates[-1].item() if len(dates) else None,
        inserted=edit.inserted,
        revised=edit.revised,
        deleted=edit.deleted,
    )
    return DataChanges(instruments=[report], warnings=about(symbol, notices))


def _named(symbol: str | None) -> str:
    if not symbol:
        raise InputError("symbol_required", "The file does not say whose data these are. Set symbol.")
    return check_symbol(symbol)


def _stored_intervals(ledger: Ledger) -> int:
    if not len(ledger.measures):
        message = "Set intervals to the number of returns in a full day's rv, such as 78 for 5 minutes in 6.5 hours."
        raise InputError("intervals_required", message)
    return int(ledger.measures.values["intervals"][-1])


def _join(
    connection: sa.Connection, locked: Instrument, given: Bars, hours: TradingHours
) -> tuple[Aggregate, DateArray, int]:
    """Store bars among those around them. Gives the days of them all, those no longer kept, and the last stamp."""
    first, last = int(given.stamps[0]), int(given.stamps[-1])
    old_hours = repository.hours_of(connection, locked.id) or hours
    span = (first - repository.BLOCK, last + repository.BLOCK) if old_hours == hours else None
    stored = repository.load(connection, locked.id, span)
    old_dates = aggregate(stored, old_hours).days.dates if len(stored.stamps) else _NO_DATES
    if span is None and (stored.stamps[0] < first - DAY or stored.stamps[-1] > last + DAY):
        raise ConflictError(
            "hours_differ",
            f"The stored bars of {locked.symbol} were sampled in the hours {old_hours}, and these would be in {hours}. "
            "Keep the hours, send the whole history in one file, or first DELETE /v1/admin/realized.",
        )
    bars = given.over(stored) if span else given
    repository.replace(connection, locked.id, span, bars, hours)
    joined = aggregate(bars, hours)
    return joined, np.setdiff1d(old_dates, joined.days.dates), int(bars.stamps[-1])


def _short_day_notices(dropped: DateArray, hours: TradingHours) -> list[Notice]:
    if not len(dropped):
        return []
    named = ", ".join(map(str, dropped[-_MOST_NAMED:]))
    message = (
        f"Days with prices in under half of their {hours.intervals} intervals, or that hardly move, get no measures "
        f"until more bars come: {len(dropped)} here, the latest {named}. Their move counts in the next day's return."
    )
    return [Notice("days_dropped", message)]


def _coverage_notices(rows: int, inside: int, days: RealizedDays, last_stamp: int, hours: TradingHours) -> list[Notice]:
    notices = []
    if inside < rows:
        notices.append(Notice("rows_outside_hours", f"{rows - inside:,} of {rows:,} rows lie outside {hours}."))
    if len(days) >= _MOST_NAMED and (usual := np.median(days.n)) < 0.9 * hours.intervals:
        message = f"A typical day has prices in only {usual:g} of its {hours.intervals} intervals. Check the hours, "
        notices.append(Notice("sparse_days", f"{message}{hours}, and the zone of the stamps; or raise minutes."))
    dates, _, ends = hours.bounds(last_stamp, last_stamp)
    if len(days) and days.dates[-1] in dates[ends - last_stamp >= 60 * SECOND * hours.minutes]:
        message = f"The bars stop at {shown(last_stamp, hours.tz)}, before the close. {days.dates[-1]} counts as a "
        notices.append(Notice("incomplete_day", message + "whole day until the rest is uploaded."))
    return notices
