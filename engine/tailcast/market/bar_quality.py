"""Signs that bars do not fill their trading hours."""

import numpy as np

from tailcast.arrays import DateArray
from tailcast.errors import InputError
from tailcast.market.bars import Aggregate, Bars
from tailcast.market.hours import SECOND, TradingHours, shown
from tailcast.market.realized import RealizedDays
from tailcast.notices import Notice

_MOST_NAMED = 5
_FEWEST_TO_JUDGE = 5  # days, for a typical one to show


def require_bars_in_hours(bars: Bars, found: Aggregate, hours: TradingHours) -> None:
    if not found.inside:
        first, last = (shown(stamp, hours.tz) for stamp in bars.stamps[[0, -1]])
        raise InputError(
            "no_rows_in_hours",
            f"No row lies within the hours {hours}: the stamps run from {first} to {last}. Set tz, start and "
            "end to the market's hours, and stamp_tz if the stamps are in another zone.",
        )


def short_day_notices(dropped: DateArray, hours: TradingHours) -> list[Notice]:
    if not len(dropped):
        return []
    named = ", ".join(map(str, dropped[-_MOST_NAMED:]))
    message = (
        f"Days with prices in under half of their {hours.intervals} intervals, or that hardly move, get no measures "
        f"until more bars come: {len(dropped)} here, the latest {named}. Their move counts in the next day's return."
    )
    return [Notice("days_dropped", message)]


def coverage_notices(rows: int, inside: int, days: RealizedDays, last_stamp: int, hours: TradingHours) -> list[Notice]:
    notices = []
    if inside < rows:
        notices.append(Notice("rows_outside_hours", f"{rows - inside:,} of {rows:,} rows lie outside {hours}."))
    if len(days) >= _FEWEST_TO_JUDGE and (usual := np.median(days.n)) < 0.9 * hours.intervals:
        message = f"A typical day has prices in only {usual:g} of its {hours.intervals} intervals. Check the hours, "
        notices.append(Notice("sparse_days", f"{message}{hours}, and the zone of the stamps; or raise minutes."))
    dates, _, ends = hours.bounds(last_stamp, last_stamp)
    if len(days) and days.dates[-1] in dates[ends - last_stamp >= 60 * SECOND * hours.minutes]:
        message = f"The bars stop at {shown(last_stamp, hours.tz)}, before the close. {days.dates[-1]} counts as a "
        notices.append(Notice("incomplete_day", message + "whole day until the rest is uploaded."))
    return notices
