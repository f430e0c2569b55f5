"""From intraday bars to daily realized measures, and those measures as columns of a `History`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from tailcast.arrays import BoolArray, DateArray, FloatArray, IntArray
from tailcast.errors import InputError
from tailcast.market.history import History
from tailcast.market.series import DailySeries
from tailcast.numerics.kernels import kernel

SECOND = 1_000_000
"""Stamps are microseconds since 1970, in UTC."""
DAY = 86_400 * SECOND

JUMP_THRESHOLD = 3.09
"""The normal law's 99.9% point: a day whose `jump_scores` lie above it held a jump."""

RANGE_INTERVALS = 5
"""A day's range measures its variance about as well as this many returns."""
FEWEST_INTERVALS = 5

MEASURES = ("r", "rv", "bv", "intervals")
"""The columns of a history with realized measures. `range_r` and `range_rv` are their stand-ins from daily bars."""

_MINUTES_A_DAY = 1440
_TRIPOWER_MEAN = 2 ** (2 / 3) * math.gamma(7 / 6) / math.gamma(1 / 2)


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        message = f"There is no time zone {name[:64]!r}. Give an IANA name, such as America/New_York or UTC."
        raise InputError("unknown_time_zone", message) from None


def shown(stamp: int, tz: str = "UTC") -> str:
    return f"{datetime.fromtimestamp(stamp // SECOND, ZoneInfo(tz)):%Y-%m-%d %H:%M:%S} {tz}"


@dataclass(frozen=True)
class TradingHours:
    """Local times as HH:MM, cut into intervals of `minutes`. If `start >= end` a day opens on the evening before."""

    tz: str = "America/New_York"
    start: str = "09:30"
    end: str = "16:00"
    minutes: int = 10

    def __post_init__(self) -> None:
        zone_named(self.tz)
        if self.minutes < 1 or self.intervals < FEWEST_INTERVALS:
            message = f"The hours {self} must hold at least {FEWEST_INTERVALS} intervals. Lower minutes."
            raise InputError("invalid_hours", message)

    def __str__(self) -> str:
        return f"{self.start}-{self.end} {self.tz} in steps of {self.minutes} minutes"

    @property
    def intervals(self) -> int:
        """In a full day."""
        opening, closing = self._from_midnight()
        return -((opening - closing) // self.minutes)

    def bounds(self, first: int, last: int) -> tuple[DateArray, IntArray, IntArray]:
        """Every date that may own a stamp from `first` to `last`, and the stamps of its start and its end."""
        dates = np.arange(first // DAY - 2, last // DAY + 4).astype("datetime64[D]")
        years = range(dates[0].item().year, dates[-1].item().year + 1)
        whole = np.hstack([_bounds_in(year, self.tz, *self._from_midnight()) for year in years])
        starts, ends = whole[:, (dates[0].item() - date(years[0], 1, 1)).days :][:, : len(dates)]
        return dates, starts.copy(), ends.copy()

    def _from_midnight(self) -> tuple[int, int]:
        opening, closing = (60 * int(clock[:-3]) + int(clock[-2:]) for clock in (self.start, self.end))
        return opening - _MINUTES_A_DAY * (opening >= closing), closing


@lru_cache(maxsize=1024)
def _bounds_in(year: int, tz: str, opening: int, closing: int) -> IntArray:
    """Sums of aware times and spans go by the wall clock, so each date gets its own offset from UTC."""
    new_year, days = datetime(year, 1, 1, tzinfo=ZoneInfo(tz)), range((date(year + 1, 1, 1) - date(year, 1, 1)).days)
    seconds = [[(new_year + timedelta(day, 60 * minute)).timestamp() for day in days] for minute in (opening, closing)]
    return np.array(seconds, np.int64) * SECOND


class Bars(NamedTuple):
    """Stamped at their end, in strictly rising order. A tick is a bar that opens at its close."""

    stamps: IntArray
    opens: FloatArray
    closes: FloatArray
    contracts: IntArray
    """A number for each contract; 0 where none is named."""

    def select(self, rows: slice | BoolArray | IntArray) -> "Bars":
        return Bars(self.stamps[rows], self.opens[rows], self.closes[rows], self.contracts[rows])

    def over(self, older: "Bars") -> "Bars":
        """Both sets as one. Where they share a stamp, this one's bar stands."""
        both = Bars._make(map(np.concatenate, zip(self, older, strict=True)))
        return both.select(np.unique(both.stamps, return_index=True)[1])


@dataclass(frozen=True, eq=False)
class RealizedDays:
    """Each day's measures, from fractional log-returns within the trading hours."""

    dates: DateArray
    intervals: int
    """In a full day."""
    n: FloatArray
    """The intervals that had a price."""
    r: FloatArray
    """From open to close."""
    ret: FloatArray
    """From the close of the day before in `dates`, without the gap of any roll. NaN where that is not known."""
    rv: FloatArray
    bv: FloatArray
    tq: FloatArray
    """Tripower quarticity; 0 where it is not known."""
    closes: FloatArray | None
    """As quoted."""
    rolls: FloatArray
    """The factor by which changes of contract have moved the quote since the close before."""

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: BoolArray) -> "RealizedDays":
        arrays: dict[str, Any] = {name: each[rows] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **arrays)

    def columns(self) -> dict[str, FloatArray]:
        return {"r": self.r, "rv": self.rv, "bv": self.bv, "intervals": np.full(len(self), float(self.intervals))}

    def history(self) -> History:
        return History(self.dates, self.ret, self.columns())


@dataclass(frozen=True, eq=False)
class Aggregate:
    days: RealizedDays
    dropped: DateArray
    """Days with under half their intervals, or without two moves in a row."""
    inside: int
    """How many bars lie within the hours."""
    needed: BoolArray
    """The bars that give the same days alone, and also when joined with those of another file."""


def aggregate(bars: Bars, hours: TradingHours) -> Aggregate:
    """One or more bars as days. An empty interval is skipped: filling it with a zero return would mimic a jump."""
    dates, starts, ends = hours.bounds(int(bars.stamps[0]), int(bars.stamps[-1]))
    sums, needed = np.zeros((len(dates), 7)), np.zeros(len(bars.stamps), dtype=bool)
    inside = _sum_days(*bars, starts, ends, 60 * SECOND * hours.minutes, sums, needed)
    kept = (2 * sums[:, 0] >= hours.intervals) & (sums[:, 3] > 0)
    n, r, rv, pairs, triples, closes, _ = sums[kept].T.copy()
    next_kept: IntArray = np.cumsum(kept) - kept
    rolls = np.exp(np.bincount(next_kept, sums[:, 6])[: len(n)])
    ret = np.log(closes / np.append(np.nan, closes)[:-1] / rolls)
    bv, tq = math.pi / 2 * n / (n - 1) * pairs, n * n / (n - 2) / _TRIPOWER_MEAN**3 * triples
    days = RealizedDays(dates[kept], hours.intervals, n, r, ret, rv, bv, tq, closes, rolls)
    return Aggregate(days, dates[~kept & (sums[:, 0] > 0)], inside, needed)


@kernel
def _sum_days(
    stamps: IntArray,
    opens: FloatArray,
    closes: FloatArray,
    contracts: IntArray,
    starts: IntArray,
    ends: IntArray,
    step: int,
    sums: FloatArray,
    needed: BoolArray,
) -> int:
    """By day: the count of returns, sums of them, their squares, pairs and triples, the close, and the rolls' gaps."""
    day, current, inside, interval_end = 0, -1, 0, 0
    gap, price, size, power, power_before = 0.0, 0.0, 0.0, 0.0, 0.0
    needed[0] = needed[-1] = True
    for row in range(len(stamps)):
        stamp = stamps[row]
        if row and contracts[row] != contracts[row - 1]:
            needed[row - 1] = needed[row] = True
            if contracts[row] and contracts[row - 1]:
                ratio = opens[row] / closes[row - 1]
                gap, price = gap + math.log(ratio), price * ratio
        while stamp > ends[day]:
            day += 1
        if stamp <= starts[day]:
            continue
        inside += 1
        if day != current:
            current, interval_end, needed[row] = day, starts[day], True
            price, size, power, power_before = opens[row], 0.0, 0.0, 0.0
        while stamp > interval_end:
            interval_end = min(interval_end + step, ends[day])
        if row + 1 < len(stamps) and stamps[row + 1] <= interval_end:
            continue
        needed[row] = True
        move = math.log(closes[row] / price)
        new_power = math.exp(4 / 3 * math.log(abs(move)))
        sums[day, 0] += 1
        sums[day, 1] += move
        sums[day, 2] += move * move
        sums[day, 3] += abs(move) * size
        sums[day, 4] += new_power * power * power_before
        sums[day, 5] = closes[row]
        sums[day, 6] += gap
        gap, price, size, power, power_before = 0.0, closes[row], abs(move), new_power, power
    return inside


def jump_scores(n: FloatArray, rv: FloatArray, bv: FloatArray, tq: FloatArray) -> FloatArray:
    """Huang and Tauchen's ratio statistic, which is standard normal on a day without jumps."""
    return np.asarray((1 - bv / rv) * np.sqrt(n / (math.pi**2 / 4 + math.pi - 5) / np.maximum(1, tq / bv**2)))


def with_measures(
    history: History, series: DailySeries, dates: DateArray, measures: Mapping[str, FloatArray]
) -> History:
    """The `history` of `series` with the measures of `dates`, and with their stand-ins from its daily range.

    It opens a day earlier if it can, with a NaN: the day before the first return has measures too.
    """
    earlier = np.union1d(series.dates[:1], dates)
    eve = earlier[earlier < history.dates[0]][-1:] if len(history) else earlier[:0]
    history = History(np.append(eve, history.dates), np.append(np.full(len(eve), np.nan), history.returns))
    columns = {name: on_dates(history.dates, dates, measures.get(name, np.empty(0))) for name in MEASURES}
    opens, highs, lows = (series.ranges.get(name, np.full(len(series), np.nan)) for name in ("open", "high", "low"))
    closes = series.values
    with np.errstate(all="ignore"):
        spans = np.log(np.max([highs, opens, closes], axis=0) / np.min([lows, opens, closes], axis=0))
        stand_ins = {"range_r": np.log(closes / opens), "range_rv": spans**2 / (4 * math.log(2))}
    columns |= {name: on_dates(history.dates, series.dates, values) for name, values in stand_ins.items()}
    return History(history.dates, history.returns, columns)


def on_dates(wanted: DateArray, dates: DateArray, values: FloatArray) -> FloatArray:
    """The `values` of rising `dates` on the `wanted` ones; NaN where there is none."""
    if not len(dates):
        return np.full(len(wanted), np.nan)
    rows = np.minimum(np.searchsorted(dates, wanted), len(dates) - 1)
    return np.where((dates[rows] == wanted) & np.isfinite(values[rows]), values[rows], np.nan)
