"""A market's trading hours, and the stamps at which its days start and end."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from tailcast.arrays import DateArray, IntArray
from tailcast.errors import InputError

SECOND = 1_000_000
"""Stamps are microseconds since 1970, in UTC."""
DAY = 86_400 * SECOND

FEWEST_INTERVALS = 5

_MINUTES_A_DAY = 1440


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
        if not all(re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d|24:00", str(clock)) for clock in (self.start, self.end)):
            raise InputError("invalid_hours", "start and end must be times of day, such as 09:30 and 16:00.")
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
