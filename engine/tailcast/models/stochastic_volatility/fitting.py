"""The search for a model's parameters, by plain or by moment-targeted maximum likelihood."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.errors import FitError
from tailcast.estimation.differences import Parameters, RoughLikelihood
from tailcast.models.fit import not_finite
from tailcast.models.protocol import Progress, ticker
from tailcast.models.stochastic_volatility.dynamics import DAY, Dynamics
from tailcast.models.stochastic_volatility.grid import Grid
from tailcast.models.stochastic_volatility.moments import sample_moments, targeted, targeted_near
from tailcast.models.stochastic_volatility.parameters import COORDINATES, PARAMETERS, decoded, encoded
from tailcast.numerics.optimiser import Search, Summit

_SEARCH = Search(fresh_curvatures=3, ridge=0.1, longest_step=1.0, stop_gain=0.01, converged_gain=0.1)
_BRIEF = replace(_SEARCH, most_iterations=10)
_TARGETED = ("mu", "theta", "alpha", "delta")
_LARGEST_LEAP = 0.9  # of rho_z * nu; at 1 the price has no mean
_MOST_RETREATS = 30
_USUAL_PASSES = {"sv": (30, 15), "svyj": (400, 70), "svcj": (1200, 400)}  # of a cold fit, by mle and by mtmle


class Optimum(NamedTuple):
    parameters: Parameters
    standard_errors: dict[str, float | None]
    """None on a bound, and for what targeting solves."""
    summit: Summit


def vol_scale_of(returns: FloatArray) -> float:
    """The sample's annualised volatility, which scales the grid and the coordinates."""
    return float(returns.std()) / math.sqrt(DAY)


def estimate(
    name: str, method: str, returns: FloatArray, refine: float, previous: Dynamics | None, progress: Progress
) -> Optimum:
    """Climb from `previous` and, if that does not converge, from all the usual starts."""
    targeting = method == "mtmle"
    fitter = _Fitter(returns, refine, ticker(progress, _USUAL_PASSES[name][targeting]))
    found = fitter.best(name, targeting, previous)
    if found is not None:
        return found
    if not targeting or name == "sv":
        raise not_finite(name)
    raise FitError(
        "moments_infeasible",
        f"No parameters of {name} were found that give this sample's skewness of {fitter.moments.skewness:.2f} and "
        f"kurtosis of {fitter.moments.kurtosis:.2f}; none exist unless the kurtosis is over 3 plus the squared "
        "skewness. Use sv with method mtmle, which targets the mean and variance alone, or use method mle.",
    )


class _Fitter:
    """The climbs on one sample. A model's starts include the optima of simpler problems."""

    def __init__(self, returns: FloatArray, refine: float, tick: Callable[[], None]) -> None:
        self.moments = sample_moments(returns)
        self._returns, self._refine, self._scale = returns, refine, vol_scale_of(returns)
        self._tick = tick
        self._cold_optimum = cache(self.best)

    def best(self, name: str, targeting: bool, previous: Dynamics | None = None) -> Optimum | None:
        """None if no start is feasible."""
        likelihood = self._likelihood(name, _TARGETED if targeting else (), partial(targeted, target=self.moments))
        two_ways = targeting and name != "sv"
        ends = []
        if previous is not None:
            ends.append(self._climb_in_delta(name, previous) if two_ways else self._climb(likelihood, previous))
        if not any(end and end.summit.converged for end in ends):
            for start in self._starts(name, targeting):
                ends.append(end := self._climb(likelihood, start, persist=not two_ways))
                if two_ways and end and not end.summit.converged:
                    ends.append(self._climb_in_delta(name, Dynamics(**end.parameters)))
        best = max(filter(None, ends), key=lambda end: (end.summit.converged, end.summit.value), default=None)
        if best is None or not targeting:
            return best
        # The errors of what is solved would leave out the sampling error of the moments, which is most of theirs.
        errors = {key: None if key in _TARGETED else error for key, error in best.standard_errors.items()}
        return best._replace(standard_errors=errors)

    def _starts(self, name: str, targeting: bool) -> Iterator[Dynamics]:
        scale, level, deviation = self._scale, self._scale**2, math.sqrt(self.moments.variance)
        plain = Dynamics(self.moments.mean / DAY + level / 2, 5.0, level, 2.2 * scale, -0.5)
        if name == "sv":
            yield plain
            return
        for omega, alpha, delta in ((2.0, -1.0, 2.5), (25.0, -0.2, 0.7)):  # rare and large, or frequent and small
            start = plain._replace(omega=omega, alpha=alpha * deviation, delta=delta * deviation)
            if name == "svcj":
                nu, rho_z = 1.5 * level / omega, -0.3 * deviation / level
                start = start._replace(theta=0.7 * level, sigma=1.8 * scale, nu=nu, rho_z=rho_z)
            yield start
        if name == "svcj" and (simpler := self._cold_optimum("svyj", targeting)):
            yield Dynamics(**simpler.parameters, nu=0.3 * level / max(simpler.parameters["omega"], 1))
        if not targeting and (matched := self._cold_optimum(name, True)):
            yield Dynamics(**matched.parameters)

    def _likelihood(
        self, name: str, solved: Collection[str], solve: Callable[[Dynamics], Dynamics | None]
    ) -> RoughLikelihood:
        """Over the model's coordinates but those, if any, that `solve` sets."""
        declared = PARAMETERS[name]
        coordinates = [c for c in COORDINATES[: len(declared)] if c.parameter not in solved]

        def decode(point: FloatArray) -> Parameters | None:
            free = decoded({c.parameter: x for c, x in zip(coordinates, point.tolist(), strict=True)}, self._scale)
            if free.rho_z * free.nu > _LARGEST_LEAP or (dynamics := solve(free) if solved else free) is None:
                return None
            found = {parameter.name: getattr(dynamics, parameter.name) for parameter in declared}
            return found if all(p.lower <= found[p.name] <= p.upper for p in declared) else None

        search = _BRIEF if "delta" in solved and name != "sv" else _SEARCH  # `_climb_in_delta` takes over
        return RoughLikelihood(coordinates, decode, self._log_likelihoods, search)

    def _log_likelihoods(self, parameters: Parameters) -> FloatArray:
        self._tick()
        return Grid(Dynamics(**parameters), self._scale, self._refine).log_likelihoods(self._returns)

    def _climb_in_delta(self, name: str, start: Dynamics) -> Optimum | None:
        """A targeted climb with delta free and omega solved, so that jumps of one size are a mere side of the box."""
        solve = partial(targeted_near, target=self.moments, guess=start)
        return self._climb(self._likelihood(name, ("mu", "theta", "alpha", "omega"), solve), start)

    def _climb(self, likelihood: RoughLikelihood, start: Dynamics, persist: bool = True) -> Optimum | None:
        """From `start`, moved if need be towards a calmer variance, which leaves more kurtosis to the jumps."""
        place = encoded(start, self._scale)
        for _ in range(_MOST_RETREATS + 1):
            point = np.clip([place[name] for name in likelihood.names], likelihood.lower, likelihood.upper)
            if likelihood.decode(point):
                break
            place |= {name: place[name] - 0.1 for name in ("sigma", "omega", "nu")} | {"rho_z": 0.8 * place["rho_z"]}
        summit = likelihood.climb(point, persist=persist)
        parameters = likelihood.decode(summit.point) if summit.value > -math.inf else None
        return Optimum(parameters, likelihood.standard_errors(summit), summit) if parameters else None
