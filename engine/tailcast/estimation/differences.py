"""Maximum likelihood where a pass over the data is dear, serves one point, and is a little rough.

Slopes cost a pass for each coordinate, so they are taken only when the optimiser asks. A coordinate's `step` must
stand well clear of the roughness.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.estimation.likelihood import Coordinate, delta_method
from tailcast.numerics.optimiser import Search, Summit, climb

Parameters = Mapping[str, float]

_CENTRAL_STEPS = 2.5  # in forward steps
_SMOOTH_STEP = 1e-6  # for functions of the parameters alone
_BARRIER = 0.02  # the most log-likelihood that keeping off an edge can cost


class RoughLikelihood:
    """A log-likelihood as a function of the coordinates.

    `decode` gives a point's parameters, or None if it is infeasible. Where the optimum may lie on an edge that is no
    side of the box, `margin` falls to 0 on that edge; a slight barrier then lets a climb slide along it.
    """

    def __init__(
        self,
        coordinates: Sequence[Coordinate],
        decode: Callable[[FloatArray], Parameters | None],
        log_densities: Callable[[Parameters], FloatArray],
        search: Search,
        margin: Callable[[Parameters], float] | None = None,
    ) -> None:
        self.names = [coordinate.parameter for coordinate in coordinates]
        self.lower, self.upper, self.steps = np.array([(c.lower, c.upper, c.step) for c in coordinates]).T.copy()
        self.decode, self.margin = decode, margin
        self._log_densities, self._search = log_densities, search
        self._summits: list[Summit] = []

    def climb(self, start: FloatArray) -> Summit:
        """By forward differences, and on by central ones if those stall."""
        iterations = 0
        for central in (False, True):
            probe = partial(_Probe, self, central)
            summit = climb(probe, start, self.lower, self.upper, self._search, self._summits)
            if summit in self._summits:
                return summit
            start, iterations = summit.point, iterations + summit.iterations
            if summit.converged:
                break
        summit = replace(summit, iterations=iterations)
        if summit.converged:
            self._summits.append(summit)
        return summit

    def standard_errors(self, summit: Summit) -> dict[str, float | None]:
        """Of the parameters that have a coordinate, from the outer product of the scores; None on a bound."""
        jacobian = self.smooth_slopes(lambda found: np.array([found[name] for name in self.names]), summit.point)
        free = (summit.point > self.lower) & (summit.point < self.upper)
        errors = delta_method(summit.probe.curvature()[free][:, free], jacobian.T[:, free])
        return {name: error if is_free else None for name, error, is_free in zip(self.names, errors, free, strict=True)}

    def daily(self, parameters: Parameters | None) -> FloatArray | None:
        """None where there is no finite likelihood."""
        daily = None if parameters is None else self._log_densities(parameters)
        return daily if daily is not None and math.isfinite(daily.sum()) else None

    def neighbour(self, point: FloatArray, axis: int, step: float) -> Parameters | None:
        moved = point.copy()
        moved[axis] += step
        return self.decode(moved) if self.lower[axis] <= moved[axis] <= self.upper[axis] else None

    def smooth_slopes(self, function: Callable[[Parameters], FloatArray | float], point: FloatArray) -> FloatArray:
        """The slopes, by coordinate, of a cheap and exact function of the parameters at a feasible point."""
        here = function(self.decode(point) or {})

        def slope(axis: int) -> FloatArray | float:
            for step in (_SMOOTH_STEP, -_SMOOTH_STEP):
                if moved := self.neighbour(point, axis, step):
                    return (function(moved) - here) / step
            return 0 * here

        return np.array([slope(axis) for axis in range(len(point))])


@dataclass(eq=False)
class _Probe:
    likelihood: RoughLikelihood
    central: bool
    point: FloatArray

    def __post_init__(self) -> None:
        parameters, margin = self.likelihood.decode(self.point), self.likelihood.margin
        self._margin = margin(parameters) if margin and parameters else 1.0
        daily = self.likelihood.daily(parameters) if self._margin > 0 else None
        self._daily = np.empty(0) if daily is None else daily
        self.value = -math.inf if daily is None else float(daily.sum()) + _BARRIER * math.log(self._margin)

    def gradient(self) -> FloatArray:
        return self._slopes[0]

    def curvature(self) -> FloatArray:
        return self._slopes[1]

    @cached_property
    def _slopes(self) -> tuple[FloatArray, FloatArray]:
        scores = np.array([self._scores(axis) for axis in range(len(self.point))])
        gradient, curvature = scores.sum(axis=1), scores @ scores.T
        if margin := self.likelihood.margin:
            inward = self.likelihood.smooth_slopes(margin, self.point) / self._margin
            return gradient + _BARRIER * inward, curvature + _BARRIER * np.outer(inward, inward)
        return gradient, curvature

    def _scores(self, axis: int) -> FloatArray:
        """Each day's slope in one coordinate. Beside a bound or an infeasible point it is one-sided."""
        size = self.likelihood.steps[axis] * (_CENTRAL_STEPS if self.central else 1)
        rises: dict[float, FloatArray] = {}
        for step in (size, -size):
            if self.central or not rises:
                daily = self.likelihood.daily(self.likelihood.neighbour(self.point, axis, step))
                if daily is not None:
                    rises[step] = daily - self._daily
        if len(rises) == 2:
            return np.asarray((rises[size] - rises[-size]) / (2 * size))
        for step, rise in rises.items():
            # A one-sided slope is short by half a step of curvature, for which the squared score stands in.
            return np.asarray((rise + np.minimum(rise * rise, np.abs(rise)) / 2) / step)
        return np.zeros(len(self._daily))
