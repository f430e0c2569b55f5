"""The standing backtest: as closes arrive, record what each active fit had forecast for them, and keep the tally."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import sqlalchemy as sa

from tailcast.backtest.coverage import FEWEST_LIGHT_DAYS, LIGHT_DAYS
from tailcast.errors import TailcastError
from tailcast.market.history import History
from tailcast.market.symbols import check_symbol
from tailcast.models.catalogue import model_named
from tailcast.models.protocol import DataKind
from tailcast.risk.position import Side
from tailcast_service.backtests import repository
from tailcast_service.backtests.schemas import ServedForecasts, ServedQuery, Standing, StandingFilter, SymbolStanding
from tailcast_service.backtests.tallies import LEVEL, PROBABILITY, SIDES, Served, Slot, Tally
from tailcast_service.core.database import Database
from tailcast_service.core.schemas import Page
from tailcast_service.fits import repository as fits
from tailcast_service.fits.records import Active
from tailcast_service.fits.selection import no_fit
from tailcast_service.fits.states import stored_history
from tailcast_service.marketdata import instruments
from tailcast_service.marketdata.histories import load_observed
from tailcast_service.marketdata.service import DataChange


def record_forecasts(connection: sa.Connection, changes: Sequence[DataChange]) -> None:
    """It must listen before `follow_data`, while the stored states are still those that answered requests."""
    by_id = {change.instrument.id: change for change in changes}
    active = {(each.record.instrument_id, each.record.model): each for each in fits.active(connection, by_id, "risk")}
    if not active:
        return
    before = defaultdict(Tally, repository.tallies(connection, by_id))
    revised = {slot for slot in active if by_id[slot[0]].since <= before[slot].last_date}
    histories = _histories(connection, by_id, active, revised)
    served = {slot: _forecasts(each, by_id[slot[0]], histories[slot]) for slot, each in active.items()}
    repository.record_served(connection, served)

    changed = {}
    for slot, forecasts in served.items():
        if slot in revised:
            changed[slot] = _judged_afresh(connection, slot, histories[slot])
        elif forecasts:
            changed[slot] = _extended(before[slot], forecasts, histories[slot])
    repository.store_tallies(connection, changed)
    alarms = {slot: tally.notices() for slot, tally in changed.items()}
    fits.store_notices(
        connection, [replace(active[slot], notices=new) for slot, new in alarms.items() if new != active[slot].notices]
    )


def standings_of(connection: sa.Connection, ids: Sequence[int]) -> defaultdict[int, list[Standing]]:
    """By instrument id, both sides of each model with an active risk fit."""
    tallies = repository.tallies(connection, ids)
    found: defaultdict[int, list[Standing]] = defaultdict(list)
    for key, model in sorted(fits.pins(connection, ids)):
        found[key] += [_standing(model, side, tallies.get((key, model), Tally())) for side in SIDES]
    return found


def standing_page(database: Database, wanted: StandingFilter) -> Page[SymbolStanding]:
    after = wanted.after(check_symbol)
    with database.read() as connection:
        if wanted.symbol is not None:
            found = [instruments.get(connection, wanted.symbol)]
        elif wanted.traffic_light is not None:
            symbols = repository.symbols_showing(connection, wanted.traffic_light, after, wanted.limit + 1)
            found = list(map(instruments.find(connection, symbols).__getitem__, symbols))
        else:
            found = instruments.listed(connection, after, wanted.limit + 1)
        shown, cursor = wanted.cut(found, lambda instrument: instrument.symbol)
        standings = standings_of(connection, [each.id for each in shown])
    filters = wanted.model_dump(include={"model", "side", "traffic_light"}, exclude_none=True)
    items = [
        SymbolStanding(symbol=instrument.symbol, **vars(standing))
        for instrument in shown
        for standing in standings[instrument.id]
        if filters.items() <= vars(standing).items()
    ]
    return Page(items=items, next_cursor=cursor)


def served_forecasts(database: Database, query: ServedQuery) -> ServedForecasts:
    with database.read() as connection:
        instrument = instruments.get(connection, query.symbol)
        slot = instrument.id, query.model
        if slot not in fits.pins(connection, [instrument.id]):
            raise no_fit(query.symbol, query.model)
        forecasts = repository.served(connection, slot, query.start, query.end)
        outcomes = _outcomes(forecasts, stored_history(connection, instrument, query.model))
    return ServedForecasts(
        symbol=query.symbol,
        model=query.model,
        side=query.side,
        level=LEVEL,
        dates=[each.date for each in forecasts],
        fit_ids=[each.fit_id for each in forecasts],
        var=[getattr(each, f"{query.side}_var") for each in forecasts],
        cvar=[getattr(each, f"{query.side}_cvar") for each in forecasts],
        returns=outcomes,
        hits=[None if y is None else each.breached(query.side, y) for each, y in zip(forecasts, outcomes, strict=True)],
    )


def _histories(
    connection: sa.Connection, changes: Mapping[int, DataChange], active: Mapping[Slot, Active], revised: set[Slot]
) -> dict[Slot, History]:
    """From each state's date on; but whole, where a recorded day may have changed."""
    starts: defaultdict[DataKind, dict[int, date]] = defaultdict(dict)
    for (key, model), each in active.items():
        start = date.min if (key, model) in revised else each.state.date if each.state else date.max
        own = starts[model_named(model).data]
        own[key] = min(start, own.get(key, start))
    observed = {
        data: load_observed(connection, [changes[key].instrument for key in since], data, since)
        for data, since in starts.items()
    }
    return {(key, model): observed[model_named(model).data][key].history for key, model in active}


def _forecasts(active: Active, change: DataChange, history: History) -> list[Served]:
    """For the days after the stored state, but never for one that the fit has seen."""
    state = active.state
    if state is None or state.data_version != change.instrument.data_version - 1:
        return []
    model, fit = active.record.usable()
    if not len(days := history.between(state.date + timedelta(1))):
        return []
    try:
        with np.errstate(all="ignore"):
            law = model.distribution(fit, state.values) if len(days) == 1 else model.forecasts(fit, days, state.values)
            tails = [(-side.quantile(PROBABILITY), -side.tail_mean(PROBABILITY)) for side in (law, law.negated())]
    except TailcastError:
        return []  # a forecast that cannot be made must not stop the data from being stored
    rows = np.broadcast_to(np.array(tails).reshape(4, -1).T, (len(days), 4)).tolist()
    return [
        Served(day, active.record.id, *row)
        for day, row in zip(days.dates.tolist(), rows, strict=True)
        if day > fit.end and all(map(math.isfinite, row))
    ]


def _judged_afresh(connection: sa.Connection, slot: Slot, history: History) -> Tally:
    forecasts = repository.served(connection, slot, None, None, latest=LIGHT_DAYS)
    if len(forecasts) == LIGHT_DAYS and None in _outcomes(forecasts, history):
        forecasts = repository.served(connection, slot, None, None)
    return _extended(Tally(), forecasts, history)


def _extended(tally: Tally, forecasts: Sequence[Served], history: History) -> Tally:
    for forecast, outcome in zip(forecasts, _outcomes(forecasts, history), strict=True):
        tally = tally.after(forecast, outcome)
    return tally


def _outcomes(forecasts: Sequence[Served], history: History) -> list[float | None]:
    days = history.between(forecasts[0].date, forecasts[-1].date) if forecasts else history[:0]
    pairs: Iterable[tuple[date, float]] = zip(days.dates.tolist(), days.returns.tolist(), strict=True)
    returns = {day: value for day, value in pairs if not math.isnan(value)}
    return [returns.get(forecast.date) for forecast in forecasts]


def _standing(model: str, side: Side, tally: Tally) -> Standing:
    light, days = tally.light(side), len(tally.outcomes)
    return Standing(
        model=model,
        side=side,
        level=LEVEL,
        days=days,
        breaches=tally.breaches(side),
        last_date=None if tally == Tally() else tally.last_date,
        traffic_light=light.zone if light else None,
        plus_factor=light.plus_factor if light else None,
        reason=None
        if light
        else f"The light needs {FEWEST_LIGHT_DAYS} days of served forecasts, and there are {days}.",
    )
