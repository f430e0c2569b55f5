"""Keeping the active fits' filter states in step with the data."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import sqlalchemy as sa

from tailcast.errors import TailcastError
from tailcast.market.history import History
from tailcast.models.catalogue import model_named
from tailcast.models.protocol import DataKind, State
from tailcast_service.fits import repository
from tailcast_service.fits.records import Active, DatedState, FitRecord
from tailcast_service.marketdata.histories import load_observed
from tailcast_service.marketdata.instruments import Instrument
from tailcast_service.marketdata.service import DataChange


def follow_data(connection: sa.Connection, changes: Sequence[DataChange]) -> None:
    """Step each state over appended days; after any other change, filter again from the fit's start."""
    by_id = {change.instrument.id: change for change in changes}
    groups: defaultdict[tuple[DataKind, bool], list[Active]] = defaultdict(list)
    for active in repository.active(connection, by_id, purpose=None):
        change, state = by_id[active.record.instrument_id], active.state
        steps = bool(state and state.data_version == change.instrument.data_version - 1 and state.date < change.since)
        groups[model_named(active.record.model).data, steps].append(active)

    states = []
    for (data, steps), group in groups.items():
        starts = [(active.record, active.state if steps else None) for active in group]
        since = {record.instrument_id: state.date if state else None for record, state in starts}
        observed = load_observed(connection, [by_id[key].instrument for key in since], data, since)
        for record, state in starts:
            key = record.instrument_id
            states.append((record, latest_state(record, by_id[key].instrument, observed[key].history, state)))
    repository.store_states(connection, states)


def latest_state(
    record: FitRecord, instrument: Instrument, history: History, earlier: DatedState | None = None
) -> DatedState | None:
    """The state after the last day of `history`.

    None if there is none. That must not stop the data from being stored: a risk request reports the cause.
    """
    model, fit = record.usable()
    days = history.between(earlier.date + timedelta(1) if earlier else fit.start)
    if not len(days):
        return earlier and DatedState(earlier.values, earlier.date, instrument.data_version)
    try:
        values: State = model.step(fit, days, earlier.values if earlier else None)
    except TailcastError:
        return None
    return DatedState(values, days.date_at(-1), instrument.data_version) if np.isfinite(values).all() else None


def stored_history(connection: sa.Connection, instrument: Instrument, model: str) -> History:
    return load_observed(connection, [instrument], model_named(model).data)[instrument.id].history
