"""Uploading chains and surface factors, and reading the factors back."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from tailcast.errors import TailcastError
from tailcast.market.chain import Chain
from tailcast.market.series import LONGEST_RETURN_DAYS, DailySeries
from tailcast.notices import Notice, about
from tailcast.options.factors import Betas
from tailcast.options.snapshot import Snapshot, fit_chain
from tailcast_service.core.bodies import Upload
from tailcast_service.core.database import Database, digest_of
from tailcast_service.core.schemas import Failure, SymbolPeriod
from tailcast_service.marketdata import columns, instruments
from tailcast_service.marketdata import repository as market_data
from tailcast_service.marketdata.changes import DataWriter, JointEdit, report_of, require_same_kind
from tailcast_service.marketdata.feed import ChangeFeed
from tailcast_service.marketdata.histories import DAILY, as_columns, load_observed
from tailcast_service.marketdata.schemas import DataChanges
from tailcast_service.marketdata.surface_factors import CHAIN_FACTORS, UPLOADED_FACTORS
from tailcast_service.options import repository
from tailcast_service.options.repository import FittedChain
from tailcast_service.options.schemas import (
    ChainUpload,
    FactorHistory,
    FactorUpload,
    FailedDay,
    StoredChains,
    StoredSurface,
)

NO_QUOTED_VIX = Notice("no_quoted_vix", "Cboe's VIX needs usable expiries on both sides of 30 days.")

_PRIOR_REACH = timedelta(LONGEST_RETURN_DAYS)  # an older chain says little about today's factors


class Chains:
    def __init__(self, database: Database, feed: ChangeFeed, writer: DataWriter) -> None:
        self._database = database
        self._feed = feed
        self._writer = writer

    def upload(self, upload: Upload, query: ChainUpload) -> StoredChains:
        """Fitting comes first and outside the transaction, so a day that fails leaves its old surface in place."""
        from tailcast.readers.chains import ChainFormat, read_chains  # the readers are slow to import

        form = ChainFormat(query.symbol, query.date, query.date_format, query.decimal)
        file = read_chains(upload.content, form, limits=upload.limits)
        symbol = instruments.required_symbol(file.symbol or query.default_symbol)
        fitted, shown, errors = _fit_new(file.chains, query, self._stored(symbol, file.chains))
        if not shown:
            raise next(iter(errors.values()))
        if fitted:
            with self._feed.write() as connection:
                instrument = instruments.lock_or_create(connection, [symbol])[symbol]
                repository.store(connection, instrument.id, fitted)
                factors = repository.as_factors([each.snapshot for each in fitted])
                self._writer.store_derived(connection, instrument, CHAIN_FACTORS, factors)
        changed = {each.snapshot.date for each in fitted}
        warnings = [notice for day in shown for notice in about(day.date, chain_notices(day))]
        return StoredChains(
            symbol=symbol,
            surfaces=[_summary(day, day.date in changed) for day in shown],
            failed=[FailedDay(date=day, error=Failure.of(error)) for day, error in errors.items()],
            warnings=[*file.warnings, *warnings],
        )

    def upload_factors(self, upload: Upload, query: FactorUpload) -> DataChanges:
        """The table goes into its own data set, and its `close` into the symbol's prices as well."""
        from tailcast.readers.surface_factors import read_surface_factors

        file = read_surface_factors(upload.content, query.date_format, query.decimal, upload.limits)
        table, closes = columns.Columns(file.dates, file.columns), DailySeries(file.dates, file.columns["close"])
        with self._feed.write() as connection:
            locked = instruments.lock_or_create(connection, [query.symbol])[query.symbol]
            require_same_kind(locked, closes)
            own = columns.merge(market_data.load_one(connection, UPLOADED_FACTORS, locked.id), table)
            daily = columns.merge(market_data.load_one(connection, DAILY, locked.id), as_columns(closes))
            notices = self._writer.store_jointly(
                connection, locked, JointEdit(UPLOADED_FACTORS, own, "price", daily, {})
            )
        report = report_of(query.symbol, file.dates, own, "close")
        report.revised = max(own.revised, daily.revised)
        return DataChanges(instruments=[report], warnings=[*file.warnings, *about(query.symbol, notices)])

    def history(self, period: SymbolPeriod) -> FactorHistory:
        with self._database.read() as connection:
            instrument = instruments.get(connection, period.symbol)
            observed = load_observed(connection, instrument, "surface_factors")
        found = observed.history.between(period.start, period.end)
        spots, *betas = (found.columns.get(name, np.empty(0)) for name in ("close", *Betas._fields))
        return FactorHistory(
            symbol=period.symbol, dates=found.dates.tolist(), spots=spots.tolist(), betas=np.transpose(betas).tolist()
        )

    def _stored(self, symbol: str, chains: Sequence[Chain]) -> dict[date, tuple[str, Snapshot]]:
        with self._database.read() as connection:
            if instrument := instruments.find(connection, [symbol]).get(symbol):
                first = max(chains[0].date, date.min + _PRIOR_REACH) - _PRIOR_REACH
                return repository.between(connection, instrument.id, first, chains[-1].date)
        return {}


def chain_notices(day: Snapshot) -> list[Notice]:
    return [*day.warnings, NO_QUOTED_VIX] if day.vix is None else list(day.warnings)


def _fit_new(
    chains: Sequence[Chain], query: ChainUpload, stored: Mapping[date, tuple[str, Snapshot]]
) -> tuple[list[FittedChain], list[Snapshot], dict[date, TailcastError]]:
    """The chains that are new or changed, every good day's snapshot, and the other days' errors."""
    fitted, shown, errors = [], [], {}
    betas = {day: snapshot.betas for day, (_, snapshot) in stored.items()}
    for chain in chains:
        digest = digest_of(chain.fingerprint(), query.roots, query.rate, query.min_price)
        if chain.date in stored and stored[chain.date][0] == digest:
            shown.append(stored[chain.date][1])
            continue
        before = max((day for day in betas if timedelta(0) < chain.date - day <= _PRIOR_REACH), default=None)
        try:
            snapshot, quotes = fit_chain(
                chain, query.roots, query.rate, query.min_price, betas[before] if before else None
            )
        except TailcastError as error:
            errors[chain.date] = error
            continue
        betas[chain.date] = snapshot.betas
        fitted.append(FittedChain(snapshot, quotes, digest))
        shown.append(snapshot)
    return fitted, shown, errors


def _summary(day: Snapshot, changed: bool) -> StoredSurface:
    errors = {"rmse": day.rmse["factors"], "svi_rmse": day.rmse["svi"]}
    return StoredSurface.model_validate(vars(day) | errors | {"changed": changed})
