"""Warnings that several domains give."""

from collections.abc import Iterable
from datetime import date

from tailcast.market.calendar import today
from tailcast.notices import Notice

STALE_DAYS = 7  # more than any weekend with holidays


def about(subject: object, notices: Iterable[Notice]) -> list[Notice]:
    """Led by a symbol or a date, for a reply that covers several."""
    return [Notice(notice.code, f"{subject}: {notice.message}") for notice in notices]


def age_of(last: date, asked: date | None) -> tuple[int, list[Notice]]:
    """The days from the `last` data to the date asked for, or to today; and a warning if they miss that date by far."""
    age = max(((asked or today()) - last).days, 0)  # east of Greenwich, a close can be dated tomorrow
    if asked is None or age <= STALE_DAYS:
        return age, []
    return age, [Notice("stale_data", f"The last data by {asked} are those of {last}, so the answer is as of then.")]
