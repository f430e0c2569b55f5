"""One symbol's values, checked against what the user said they are."""

import numpy as np

from tailcast.arrays import DateArray, FloatArray
from tailcast.errors import InputError
from tailcast.notices import Notice

_LONGEST_GAP = np.timedelta64(14, "D")
_ENOUGH_TO_JUDGE = 10
# The wildest assets typically move 0.05 a day as a fraction; a quiet currency 0.2 in percent.
_SURELY_PERCENT = 0.1
_PERHAPS_PERCENT = 0.05


def refuse_returns_as_prices(dates: DateArray, values: FloatArray) -> None:
    negative = values < 0
    if np.count_nonzero(negative) >= max(2, len(values) / 5) and np.median(np.abs(values)) < 5:
        raise InputError(
            "looks_like_returns",
            f"{np.count_nonzero(negative):,} of {len(values):,} values are negative, the first on "
            f"{dates[negative.argmax()]}, so these look like returns. Set kind to log_return or "
            "simple_return.",
        )


def check_returns(values: FloatArray, unit_known: bool) -> list[Notice]:
    """`values` are fractions if `unit_known`; otherwise they are as written."""
    moves = np.abs(values[values != 0])
    if not len(moves):
        return []
    typical = float(np.median(moves))
    enough = len(moves) >= _ENOUGH_TO_JUDGE
    if values.min() > 0 and typical > (_SURELY_PERCENT if enough else 5):
        raise InputError(
            "looks_like_prices",
            "Every value is positive and too large for a daily return, so these look like prices. Set "
            "kind=price; or, if they are ratios such as 1.01, subtract 1.",
        )
    if not unit_known and typical > (_SURELY_PERCENT if enough else 1):
        raise InputError(
            "undeclared_percent",
            f"The typical return is {typical:.3g}, which as a fraction is {typical:.0%} a day. Set "
            "unit=percent, or unit=fraction if that is so.",
        )
    if not unit_known and (typical > _PERHAPS_PERCENT or moves.max() > 1):
        message = f"Returns of up to {moves.max():.3g} were read as fractions, where 0.01 is 1%. "
        return [Notice("possibly_percent", message + "If they are percent, resend them with unit=percent.")]
    if values.min() > 0 and len(values) >= 2 * _ENOUGH_TO_JUDGE:
        return [Notice("possibly_prices", "Every return is positive. If these are prices, use kind=price.")]
    return []


def to_log_returns(dates: DateArray, simple: FloatArray) -> FloatArray:
    if (ruin := simple <= -1).any():
        raise InputError(
            "total_loss",
            f"The simple return {simple[ruin.argmax()]:g} on {dates[ruin.argmax()]} loses everything, so it "
            "has no log-return. Correct that row, or set unit=percent.",
        )
    return np.log1p(simple)


def check_future(dates: DateArray, tomorrow: np.datetime64) -> Notice:
    """A series that runs on past today may be simulated. A date that leaps there is a slip."""
    first = int(np.searchsorted(dates, tomorrow, side="right"))
    leaps = np.flatnonzero(np.diff(dates[max(first - 1, 0) :]) > _LONGEST_GAP)
    if first == 0 or len(leaps):
        raise InputError(
            "future_date",
            f"The date {dates[first + leaps[0]] if first else dates[0]} is in the future. Correct it, or set "
            "date_format if it was misread.",
        )
    return Notice("future_dates", f"The dates from {dates[first]} to {dates[-1]} are in the future.")
