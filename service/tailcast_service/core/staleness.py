"""How old the data behind an answer are."""

from datetime import date

from tailcast.market.calendar import today
from tailcast.notices import Notice

STALE_DAYS = 7  # more than any weekend with holidays


def age_of(last: date, asked: date | None) -> tuple[int, list[Notice]]:
    """The days from the `last` data to the date asked for, or to today; and a warning if they miss that date by far."""
    age = max(((asked or today()) - last).days, 0)  # east of Greenwich, a close can be dated tomorrow
    if asked is None or age <= STALE_DAYS:
        return age, []
    return age, [Notice("stale_data", f"The last data by {asked} are those of {last}, so the answer is as of then.")]
