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
_SMOOTH_STEP = 1e-5  # for the parameters themselves, which are not rough


class RoughLikelihood:
    """A log-likelihood as a function of the coordinates. `decode` gives None for an infeasible point."""

    def __init__(
        self,
        coordinates: Sequence[Coordinate],
        decode: Callable[[FloatArray], Parameters | None],
        log_densities: Callable[[Parameters], FloatArray],
        search: Search,
    ) -> None:
        self.names = [coordinate.parameter for coordinate in coordinates]
        self.lower, self.upper, self.steps = np.array([(c.lower, c.upper, c.step) for c in coordinates]).T.copy()
        self.decode, self._log_densities, self._search = decode, log_densities, search
        self._summits: list[Summit] = []

    def climb(self, start: FloatArray, *, persist: bool = True) -> Summit:
        """By forward differences. If those stall, `persist` goes on by central ones, at twice the cost."""
        summit = self._climb(start, central=False)
        if persist and not summit.converged and summit.value > -math.inf:
            further = self._climb(summit.point, central=True)
            summit = replace(further, iterations=summit.iterations + further.iterations)
        if summit.converged and summit not in self._summits:
            self._summits.append(summit)
        return summit

    def _climb(self, start: FloatArray, central: bool) -> Summit:
        return climb(partial(_Probe, self, central), start, self.lower, self.upper, self._search, self._summits)

    def standard_errors(self, summit: Summit) -> dict[str, float | None]:
        """From the outer product of the scores, by the delta method; None on a bound."""
        here = self.decode(summit.point) or {}
        jacobian = np.zeros((len(here), len(self.names)))
        for axis in range(len(self.names)):
            for step in (-_SMOOTH_STEP, _SMOOTH_STEP):
                if moved := self.neighbour(summit.point, axis, step):
                    jacobian[:, axis] = [(moved[name] - value) / step for name, value in here.items()]
        free = (summit.point > self.lower) & (summit.point < self.upper)
        errors = delta_method(summit.probe.curvature()[free][:, free], jacobian[:, free])
        on_bound = (name for name, is_free in zip(self.names, free, strict=True) if not is_free)
        return dict(zip(here, errors, strict=True)) | dict.fromkeys(on_bound)

    def daily(self, parameters: Parameters | None) -> FloatArray | None:
        """None where there is no finite likelihood."""
        daily = None if parameters is None else self._log_densities(parameters)
        return daily if daily is not None and math.isfinite(daily.sum()) else None

    def neighbour(self, point: FloatArray, axis: int, step: float) -> Parameters | None:
        moved = point.copy()
        moved[axis] += step
        return self.decode(moved) if self.lower[axis] <= moved[axis] <= self.upper[axis] else None


@dataclass(eq=False)
class _Probe:
    likelihood: RoughLikelihood
    central: bool
    point: FloatArray

    def __post_init__(self) -> None:
        daily = self.likelihood.daily(self.likelihood.decode(self.point))
        self._daily, self.value = (np.empty(0), -math.inf) if daily is None else (daily, float(daily.sum()))

    def gradient(self) -> FloatArray:
        return np.asarray(self._scores.sum(axis=1))

    def curvature(self) -> FloatArray:
        return self._scores @ self._scores.T

    @cached_property
    def _scores(self) -> FloatArray:
        return np.array([self._daily_slopes(axis) for axis in range(len(self.point))])

    def _daily_slopes(self, axis: int) -> FloatArray:
        """Beside a bound or an infeasible point they are one-sided."""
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
