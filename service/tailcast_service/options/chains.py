"""Uploading chains and surface factors, and reading the factors back."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from tailcast.errors import InputError, TailcastError
from tailcast.market.chain import Chain
from tailcast.market.series import LONGEST_RETURN_DAYS
from tailcast.market.symbols import check_symbol
from tailcast.notices import Notice
from tailcast.options.factors import Betas
from tailcast.options.snapshot import Snapshot, fit_chain
from tailcast.readers.chains import ChainFormat, read_chains
from tailcast.readers.surface_factors import read_surface_factors
from tailcast_service.core.bodies import Upload
from tailcast_service.core.database import Database, digest_of
from tailcast_service.core.schemas import Failure, SymbolPeriod
from tailcast_service.marketdata import instruments
from tailcast_service.marketdata.columns import Columns
from tailcast_service.marketdata.feed import ChangeFeed
from tailcast_service.marketdata.histories import load_observed
from tailcast_service.marketdata.schemas import DataChanges
from tailcast_service.marketdata.service import MarketData
from tailcast_service.marketdata.surface_factors import CHAIN_FACTORS, UPLOADED_FACTORS
from tailcast_service.options import repository
from tailcast_service.options.forecast_schemas import FactorUpload
from tailcast_service.options.repository import FittedChain
from tailcast_service.options.schemas import ChainUpload, FactorHistory, FailedDay, StoredChains, StoredSurface

NO_QUOTED_VIX = Notice("no_quoted_vix", "Cboe's VIX needs usable expiries on both sides of 30 days.")

_PRIOR_REACH = timedelta(LONGEST_RETURN_DAYS)  # an older chain says little about today's factors


class Chains:
    def __init__(self, database: Database, feed: ChangeFeed, market_data: MarketData) -> None:
        self._database = database
        self._feed = feed
        self._market_data = market_data

    def upload(self, upload: Upload, query: ChainUpload) -> StoredChains:
        """Fitting comes first and outside the transaction, so a day that fails leaves its old surface in place."""
        form = ChainFormat(query.symbol, query.date, query.date_format, query.decimal)
        file = read_chains(upload.content, form, limits=upload.limits)
        if not (named := file.symbol or query.default_symbol):
            raise InputError("symbol_required", "The file does not say whose options these are. Set symbol.")
        symbol = check_symbol(named)
        fitted, shown, errors = _fit_new(file.chains, query, self._stored(symbol, file.chains))
        if not shown:
            raise next(iter(errors.values()))
        if fitted:
            with self._feed.write() as connection:
                instrument = instruments.lock_or_create(connection, [symbol])[symbol]
                repository.store(connection, instrument.id, fitted)
                factors = repository.as_factors([each.snapshot for each in fitted])
                self._market_data.store_derived(connection, instrument, CHAIN_FACTORS, factors)
        changed = {each.snapshot.date for each in fitted}
        warnings = [
            Notice(notice.code, f"{day.date}: {notice.message}")
            for day in shown
            for notice in (*day.warnings, *[NO_QUOTED_VIX] * (day.vix is None))
        ]
        return StoredChains(
            symbol=symbol,
            surfaces=[_summary(day, day.date in changed) for day in shown],
            failed=[FailedDay(date=day, error=Failure.of(error)) for day, error in errors.items()],
            warnings=[*file.warnings, *warnings],
        )

    def upload_factors(self, upload: Upload, query: FactorUpload) -> DataChanges:
        file = read_surface_factors(upload.content, query.date_format, query.decimal, upload.limits)
        stored = self._market_data.store_with_closes(query.symbol, UPLOADED_FACTORS, Columns(file.dates, file.columns))
        return stored.model_copy(update={"warnings": [*file.warnings, *stored.warnings]})

    def history(self, period: SymbolPeriod) -> FactorHistory:
        with self._database.read() as connection:
            instrument = instruments.get(connection, period.symbol)
            observed = load_observed(connection, [instrument], "surface_factors")[instrument.id]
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
