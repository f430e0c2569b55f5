"""Gatheral's SVI smile at each expiry, fitted free of static arbitrage, and linear in total variance between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from tailcast.arrays import FloatArray
from tailcast.distributions.normal import normal_density
from tailcast.errors import FitError
from tailcast.estimation.squares import LANES, by_lane
from tailcast.numerics.elementary import exp
from tailcast.numerics.kernels import inline, kernel
from tailcast.numerics.memory import load, store
from tailcast.numerics.optimiser import Probe, Search, climb
from tailcast.numerics.vector import Real, maximum, minimum, sqrt, where
from tailcast.options.black import implied_deviation, time_value
from tailcast.options.quotes import Quotes
from tailcast.options.surface import Surface, butterfly

FEWEST_QUOTES = 5

_STEP = 1e-7
_NEIGHBOURS = _STEP * np.eye(5, LANES, 1)
_GRID = np.linspace(0, 1, 64)
_CHECKED_POINTS = 512
_LEAST_VALUE = 1e-280
_START_CENTRES, _START_WIDTHS = (axis.ravel() for axis in np.meshgrid([-1, 0, 0.5, 1, 1.75, 3], [0.4, 0.9, 1.8, 3.5]))
_SEARCH = Search(fresh_curvatures=100, ridge=0.1, longest_step=1.0, stop_gain=1e-2, most_iterations=25)
# A penalty leaves its bound slightly broken, and the grid has gaps, so the bounds sit inside the true ones.
_MARGINS = (0.01, 0.01, 0.001)  # butterfly, spread, calendar
_CEILING_WEIGHT = 0.3
_RESCUE_ROUNDS = 4
_PENALTIES = (0.3, 3.0, 30.0, 300.0, 3000.0)


class Smile(NamedTuple):
    """From `lowest` to `highest`, total variance is a + b (rho (k - k0) + sqrt((k - k0)^2 + s^2)) at log-strike k.

    Beyond them the option's price falls as a power of its strike, from the same value and slope. That is convex,
    whereas SVI's own wing can be so steep that far calls cost more than near ones.
    """

    years: float
    a: float
    b: float
    rho: float
    k0: float
    s: float
    lowest: float = -math.inf
    highest: float = math.inf

    def variance(self, log_strikes: FloatArray) -> FloatArray:
        """The fields may be arrays that broadcast with `log_strikes`."""
        edge = np.minimum(np.maximum(log_strikes, self.lowest), self.highest)
        radius = np.sqrt((edge - self.k0) ** 2 + self.s**2)
        variance = np.array(self.a + self.b * (self.rho * (edge - self.k0) + radius))
        if (out := edge != log_strikes).any():
            slope = self.b * (self.rho + (edge - self.k0) / radius)
            variance[out] = _tail_variance((log_strikes - edge)[out], edge[out], variance[out], slope[out])
        return variance


def _tail_variance(distance: FloatArray, edge: FloatArray, variance: FloatArray, slope: FloatArray) -> FloatArray:
    deviation, side = np.sqrt(variance), np.sign(distance)
    score, value = edge / deviation + deviation / 2, np.maximum(time_value(edge, deviation), _LEAST_VALUE)
    power = np.exp(edge) * (normal_density(score) * slope / (2 * deviation) - side * ndtr(-side * score)) / value
    power = np.where(side > 0, np.minimum(power, 0), np.maximum(power, 1))
    far_value = np.maximum(value * np.exp(power * distance), _LEAST_VALUE)
    found = implied_deviation(edge + distance, far_value) ** 2
    return np.where(np.isnan(found), variance, found)


@dataclass(frozen=True)
class SviSurface(Surface):
    """Before the first smile and after the last, the vol at each log-strike is held."""

    smiles: Sequence[Smile]

    def vols(self, log_strikes: FloatArray, years: FloatArray) -> FloatArray:
        table = np.transpose(self.smiles)
        inside = np.clip(years, table[0, 0], table[0, -1])
        later = np.searchsorted(table[0], inside)
        before, after = Smile(*table[:, np.maximum(later - 1, 0)]), Smile(*table[:, later])
        share = (after.years - inside) / np.maximum(after.years - before.years, 1e-300)
        vols: FloatArray = np.sqrt(
            (share * before.variance(log_strikes) + (1 - share) * after.variance(log_strikes)) / inside
        )
        return vols


def fit_svi(quotes: Quotes) -> tuple[SviSurface, Quotes]:
    """From the shortest expiry up. Also returns the quotes of the expiries that have enough for a smile."""
    expiries = [one for one in quotes.by_expiry() if len(one) >= FEWEST_QUOTES]
    if not expiries:
        raise FitError("too_few_quotes", f"No expiry has the {FEWEST_QUOTES} usable quotes that a smile needs.")
    smiles: list[Smile] = []
    lowest = highest = 0.0
    for one, following in zip(expiries, [*expiries[1:], None], strict=True):
        # Strikes between two expiries are read off both smiles, so each is kept sound on its neighbours' strikes too.
        for near in (one, following or one):
            lowest, highest = min(lowest, near.log_strikes[0]), max(highest, near.log_strikes[-1])
        smiles.append(_Problem(one, lowest, highest, smiles[-1] if smiles else None, following).solve())
    return SviSurface(smiles), quotes[np.isin(quotes.years, [smile.years for smile in smiles])]


class _Problem:
    """One smile, in units of its at-the-money deviation, so that one set of starts and bounds serves every expiry.

    The coordinates are the lowest variance, the roots of the right and the left wing's slope, the centre, and the log
    of the width. In them SVI's constraints are a box.
    """

    def __init__(
        self, quotes: Quotes, lowest: float, highest: float, previous: Smile | None, following: Quotes | None
    ) -> None:
        self.years, self.previous = float(quotes.years[0]), previous
        level = float(np.interp(0, quotes.log_strikes, quotes.vols))
        self.unit = level * math.sqrt(self.years)
        self.strikes, self.vols = quotes.log_strikes / self.unit, quotes.vols / level
        self.span = float(lowest), float(highest)
        self.grid = np.sinh(np.interp(_GRID, [0, 1], np.arcsinh(np.divide(self.span, self.unit))))
        self.floor = previous.variance(self.grid * self.unit) / self.unit**2 if previous else np.zeros(len(_GRID))
        self.targets = np.hstack([[self.strikes, self.vols], self._ceiling(following)])
        self.table = np.empty((self.targets.shape[1] + 3 * len(_GRID), LANES))
        steepest = math.sqrt(2 / self.unit)
        self.lower = np.array([1e-3, 1e-3, 1e-3, -10, math.log(0.1)])
        self.upper = np.array([100, steepest, steepest, 10, math.log(20)])

    def _ceiling(self, following: Quotes | None) -> FloatArray:
        """The next expiry's deviations where only that one is quoted: a wing above it would spoil the next fit."""
        if following is None:
            return np.empty((2, 0))
        strikes = following.log_strikes / self.unit
        beyond = (strikes < self.strikes[0]) | (strikes > self.strikes[-1])
        return np.array([strikes[beyond], (following.vols * np.sqrt(following.years))[beyond] / self.unit])

    def solve(self) -> Smile:
        point, is_sound = self._tightened(self._start(), _PENALTIES)
        if not is_sound:
            # Quotes far from any sound smile trap that search. A nearly flat smile above the floor is sound.
            point = np.array([1.01 * max(self.floor.max(), 1), 0.03, 0.03, 0, 1])
            for _ in range(_RESCUE_ROUNDS):
                point = self._tightened(point, _PENALTIES[2:])[0]
        return self._smile(point)

    def _tightened(self, point: FloatArray, penalties: Sequence[float]) -> tuple[FloatArray, bool]:
        """Climb under ever higher penalties until the smile is free of arbitrage, and say whether it is."""
        for penalty in penalties:
            weight = penalty * math.sqrt(len(self.vols) / len(_GRID))
            point = climb(partial(self._probe, weight=weight), point, self.lower, self.upper, _SEARCH).point
            shortfalls = self._residuals(point, 1.0)[-3 * len(_GRID) :, 0].reshape(-1, 3)
            if (shortfalls / _MARGINS).min() > -0.5:
                return point, True
        return point, False

    def _smile(self, point: FloatArray) -> Smile:
        """In plain units, and lifted over any dip below the previous smile that the grid missed."""
        least, right, left, centre, log_width = point.tolist()
        width, slopes = math.exp(log_width), right**2 + left**2
        smile = Smile(
            self.years,
            (least - width * right * left) * self.unit**2,
            slopes / 2 * self.unit,
            (right**2 - left**2) / slopes,
            centre * self.unit,
            width * self.unit,
            *self.span,
        )
        if self.previous is None:
            return smile
        between = np.linspace(*self.span, _CHECKED_POINTS)
        dip = np.max(self.previous.variance(between) * (1 + _MARGINS[2] / 2) - smile.variance(between))
        return smile._replace(a=smile.a + max(float(dip), 0.0))

    def _start(self) -> FloatArray:
        """At a fixed centre and width the variance is linear in the rest: take the best of a few such fits."""
        shifted = self.strikes - _START_CENTRES[:, None]
        radius = np.sqrt(shifted**2 + _START_WIDTHS[:, None] ** 2)
        design = np.stack([np.ones_like(radius), (radius + shifted) / 2, (radius - shifted) / 2], axis=1) / self.vols
        normal = design @ design.transpose(0, 2, 1) + 1e-9 * np.eye(3)
        linear = np.linalg.solve(normal, (design @ self.vols)[..., None])[..., 0]
        right, left = np.clip(np.sqrt(np.maximum(linear[:, 1:], 0)), 0.03, self.upper[1]).T
        least = np.maximum(linear[:, 0] + _START_WIDTHS * right * left, 0.05)
        feasible = np.transpose([least - _START_WIDTHS * right * left, right**2, left**2])
        best = np.square((feasible[:, None] @ design)[:, 0] - self.vols).sum(axis=1).argmin()
        return np.array([least[best], right[best], left[best], _START_CENTRES[best], math.log(_START_WIDTHS[best])])

    def _residuals(self, point: FloatArray, weight: float) -> FloatArray:
        """By residual and lane, until the next call."""
        _fill_residuals(point, self.targets, len(self.vols), self.grid, self.floor, self.unit, weight, self.table)
        return self.table

    def _probe(self, point: FloatArray, weight: float) -> Probe:
        return by_lane(self._residuals(point, weight), len(point), _STEP, negligible=1e-4)


@inline
def _coordinate(point: FloatArray, axis: int) -> Real:
    value: Real = point[axis]
    return value + load(_NEIGHBOURS, (axis, 0), LANES)


@kernel
def _fill_residuals(
    point: FloatArray,
    targets: FloatArray,
    quoted: int,
    grid: FloatArray,
    floor: FloatArray,
    unit: float,
    weight: float,
    table: FloatArray,
) -> None:
    """The `quoted` vols' errors, the excesses over the other vols, then each grid point's three shortfalls."""
    strikes, vols = targets[0], targets[1]
    right, left = _coordinate(point, 1), _coordinate(point, 2)
    centre, width = _coordinate(point, 3), exp(_coordinate(point, 4))
    base = _coordinate(point, 0) - width * right * left
    spread, tilt = (right * right + left * left) / 2, (right * right - left * left) / 2
    for row in range(len(strikes)):
        shifted = strikes[row] - centre
        error = sqrt(base + tilt * shifted + spread * sqrt(shifted * shifted + width * width)) - vols[row]
        store(table, (row, 0), error if row < quoted else _CEILING_WEIGHT * maximum(error, 0.0))
    for node in range(len(grid)):
        shifted, row = grid[node] - centre, len(strikes) + 3 * node
        inverse = 1 / sqrt(shifted * shifted + width * width)
        variance = base + tilt * shifted + spread / inverse
        slope, bend = tilt + spread * shifted * inverse, spread * width * width * inverse * inverse * inverse
        convexity = butterfly(grid[node] * unit, variance * unit * unit, slope * unit, bend)
        # Calls fall with the strike, and puts over strike rise, while the slope is under Birnbaum's bound on
        # Mills' ratio.
        per_deviation = 1 / sqrt(variance)
        lean = slope * per_deviation / 4
        score = (grid[node] + where(slope > 0, 0.5, -0.5) * unit * variance) * per_deviation
        steepness = lean * score + abs(lean) * sqrt(score * score + 4)
        store(table, (row, 0), weight * minimum(convexity - _MARGINS[0], 0.0))
        store(table, (row + 1, 0), weight * minimum(1 - _MARGINS[1] - steepness, 0.0))
        store(table, (row + 2, 0), weight * minimum(1 - _MARGINS[2] - floor[node] / variance, 0.0))
