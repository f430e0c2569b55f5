"""The second, optional protocol: a model's own volatility surface, and its calibration to option prices."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import TypeVar

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.errors import FitError
from tailcast.market.calendar import Calendar
from tailcast.market.chain import DAYS_A_YEAR
from tailcast.market.history import History
from tailcast.models.fit import Fit
from tailcast.models.protocol import Model, Progress, State, ignore_progress
from tailcast.notices import Notice
from tailcast.options.black import implied_deviation
from tailcast.options.quotes import Quotes
from tailcast.options.surface import Surface

DEFAULT_PRICING_PATHS = 32_768
MOST_CALIBRATION_DAYS = 8

Item = TypeVar("Item")
QuotedDays = Mapping[date, Quotes]


@dataclass(frozen=True)
class Outlook:
    """The day from which a model looks ahead, and how it simulates if it must."""

    day: date
    calendar: Calendar
    paths: int = DEFAULT_PRICING_PATHS
    seed: int = 0

    def trading_days(self, years: float) -> int:
        """At least one."""
        return max(self.calendar.days_between(self.day, self.day + timedelta(round(years * DAYS_A_YEAR))), 1)


class ModelSurface(Surface):
    """The implied vols of a model's risk-neutral prices, which are free of arbitrage by construction."""

    shortest_years = 1e-6
    """Sooner expiries take this one's vol."""

    @abstractmethod
    def time_values(
        self, years: Sequence[float], log_strikes: Sequence[FloatArray]
    ) -> Sequence[tuple[FloatArray, FloatArray | None]]:
        """For each of some rising expiries: the values at its strikes, and their standard errors if simulated."""

    def notices(self) -> list[Notice]:
        """About what has been priced so far."""
        return []

    def vols(self, log_strikes: FloatArray, years: FloatArray) -> FloatArray:
        return self.vols_and_errors(log_strikes, years)[0]

    def vols_and_errors(self, log_strikes: FloatArray, years: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        log_strikes, years = np.broadcast_arrays(log_strikes, np.maximum(years, self.shortest_years))
        order = np.argsort(years, axis=None, kind="stable")
        times, starts = np.unique(years.flat[order], return_index=True)
        groups = np.split(order, starts[1:])
        values, errors = np.empty(years.shape), np.full(years.shape, np.nan)
        found = self.time_values(times.tolist(), [log_strikes.flat[rows] for rows in groups])
        for rows, (value, error) in zip(groups, found, strict=True):
            values.flat[rows], errors.flat[rows] = value, np.nan if error is None else error
        return implied_deviation(log_strikes, values) / np.sqrt(years), None if found[0][1] is None else errors


class Pricer(ABC):
    """Prices European options from one model's fits and states."""

    model: Model
    simulates = False

    @abstractmethod
    def surface(self, fit: Fit, state: State, outlook: Outlook) -> ModelSurface:
        """`state` is that after the close of `outlook.day`."""

    @abstractmethod
    def panel(self, quotes: Quotes) -> Quotes:
        """Those of a day's quotes that a calibration fits."""

    @abstractmethod
    def _calibrate(self, fit: Fit, history: History, days: QuotedDays, calendar: Calendar, progress: Progress) -> Fit:
        """`history` runs from the fit's start to the last of `days`, and is the new fit's sample."""

    @abstractmethod
    def warm_up(self) -> None:
        """Compile the pricing kernels, or load them from the cache."""

    def calibrate(
        self, fit: Fit, history: History, days: QuotedDays, calendar: Calendar, progress: Progress = ignore_progress
    ) -> Fit:
        """From a fit to returns, one for prices. Each of `days` must have a return in `history`."""
        panels = {day: panel for day in sorted(days) if len(panel := self.panel(days[day]))}
        if not panels:
            raise FitError("no_quotes", f"The chains have no quotes at the expiries that {fit.model} is fitted to.")
        history = history.between(fit.start, max(panels))
        before = self.rmse(fit, history, panels, calendar)
        calibrated = self._calibrate(fit, history, panels, calendar, progress)
        summary = {
            "dates": [day.isoformat() for day in panels],
            "quotes": sum(map(len, panels.values())),
            "rmse_before": before,
            "rmse": self.rmse(calibrated, history, panels, calendar),
        }
        return calibrated.with_findings(calibration=summary)

    def rmse(self, fit: Fit, history: History, days: QuotedDays, calendar: Calendar) -> float:
        """In implied vol, over all the quotes of `days`."""
        vols = self.model_vols(fit, self.states(fit, history, days), days, calendar)
        return float(np.sqrt(np.mean(np.square(vols - market_vols(days)))))

    def states(self, fit: Fit, history: History, days: QuotedDays) -> list[State]:
        """After the close of each of the rising `days`."""
        states: list[State] = []
        for start, day in zip([fit.start, *(day + timedelta(1) for day in days)], days, strict=False):
            states.append(self.model.step(fit, history.between(start, day), states[-1] if states else None))
        return states

    def model_vols(
        self,
        fit: Fit,
        states: Sequence[State],
        days: QuotedDays,
        calendar: Calendar,
        paths: int = DEFAULT_PRICING_PATHS,
    ) -> FloatArray:
        """For all the quotes, one day after another. An option that the model finds worthless has a vol of 0."""
        vols = [
            self.surface(fit, state, Outlook(day, calendar, paths)).vols(quotes.log_strikes, quotes.years)
            for state, (day, quotes) in zip(states, days.items(), strict=True)
        ]
        return np.nan_to_num(np.concatenate(vols))


def market_vols(days: QuotedDays) -> FloatArray:
    return np.concatenate([quotes.vols for quotes in days.values()])


def calibration_rmse(fit: Fit) -> float | None:
    """None for a fit to returns alone."""
    rmse: float | None = fit.diagnostics.get("calibration", {}).get("rmse")
    return rmse


def calibration_dates(fit: Fit) -> list[str]:
    """Those of its chains, in ISO form."""
    dates: list[str] = fit.diagnostics.get("calibration", {}).get("dates", [])
    return dates


def spread_out(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many, evenly spaced, with the last among them."""
    places = np.linspace(len(items) - 1, 0, min(most, len(items))).round().astype(int)
    return [items[place] for place in places[::-1]]
