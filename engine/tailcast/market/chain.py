"""One day's option quotes on one underlying."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np
from numpy.typing import NDArray

from tailcast.arrays import BoolArray, DateArray, FloatArray

DAYS_A_YEAR = 365
MINUTES_A_DAY = 1440
MORNING_ROOT = "SPX"
"""The standard S&P 500 options, which settle at the open."""

_SATURDAY = 5


@dataclass(frozen=True, eq=False)
class Slice:
    """The quotes of one expiry and root, by rising strike. `calls` and `puts` have a row of bids and one of asks."""

    expiry: date
    root: str
    strikes: FloatArray
    calls: FloatArray
    puts: FloatArray
    given: Mapping[str, float]

    @property
    def last_day(self) -> date:
        """Until 2015 options formally expired on the Saturday after they settled."""
        return date.fromordinal(self.expiry.toordinal() - (self.expiry.weekday() == _SATURDAY))

    def years_from(self, day: date) -> float:
        if "minutes" in self.given:
            return self.given["minutes"] / (MINUTES_A_DAY * DAYS_A_YEAR)
        return ((self.last_day - day).days - (self.root == MORNING_ROOT)) / DAYS_A_YEAR

    def parity(self) -> tuple[FloatArray, FloatArray]:
        """The strikes at which both sides have a sound quote, and the call's mid less the put's at each."""
        both = is_sound(self.calls) & is_sound(self.puts)
        return self.strikes[both], (self.calls.mean(axis=0) - self.puts.mean(axis=0))[both]


@dataclass(frozen=True, eq=False)
class Chain:
    """A row for each expiry, root and strike, sorted so. A side that is not listed is NaN, and no root is "".

    `given` holds whichever of "forward", "rate" and "minutes" (to expiry) came with the quotes, by row.
    """

    date: date
    expiries: DateArray
    roots: NDArray[np.str_]
    strikes: FloatArray
    calls: FloatArray
    puts: FloatArray
    spot: float | None = None
    given: Mapping[str, FloatArray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.strikes)

    def slices(self) -> Iterator[Slice]:
        changes = (self.expiries[1:] != self.expiries[:-1]) | (self.roots[1:] != self.roots[:-1])
        edges = [0, *(np.flatnonzero(changes) + 1), len(self)] if len(self) else []
        for rows in map(slice, edges, edges[1:]):
            known = {name: values[rows][np.isfinite(values[rows])] for name, values in self.given.items()}
            yield Slice(
                self.expiries[rows.start].item(),
                str(self.roots[rows.start]),
                self.strikes[rows],
                self.calls[:, rows],
                self.puts[:, rows],
                {name: float(np.median(values)) for name, values in known.items() if len(values)},
            )

    def fingerprint(self) -> str:
        """A digest that changes when any quote does."""
        digest = hashlib.sha256(repr((self.date, self.spot, sorted(self.given), self.roots.tolist())).encode())
        for values in (self.expiries, self.strikes, self.calls, self.puts, *map(self.given.get, sorted(self.given))):
            digest.update(np.asarray(values).tobytes())
        return digest.hexdigest()[:32]


def is_sound(quotes: FloatArray) -> BoolArray:
    """Of a row of bids over a row of asks: there is a bid, and it is not above the ask."""
    sound: BoolArray = (quotes[0] > 0) & (quotes[1] >= quotes[0])
    return sound
