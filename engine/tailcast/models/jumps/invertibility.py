"""Whether a filter forgets its start: the top Lyapunov exponent along the observed returns."""

import math
from collections.abc import Callable
from typing import Any

from tailcast.arrays import FloatArray
from tailcast.models.jumps.density import State, with_jumps
from tailcast.numerics.kernels import specialised_kernel
from tailcast.numerics.vector import Real

_NUDGE = 1e-6
_FORGOTTEN = 1e-12


class Lyapunov:
    def __init__(self, step: Callable[[Any, State, Real], tuple[State, Real]]) -> None:
        def lyapunov(parameters: Any, returns: FloatArray, psi: FloatArray, delta: FloatArray) -> float:
            terms = with_jumps(parameters)
            along_psi, along_delta, growth, days = 1.0, 0.0, 0.0, 0
            for day in range(len(returns)):
                if math.isnan(returns[day]):
                    continue
                log_h, log_chi = psi[day] + _NUDGE * along_psi, delta[day] + _NUDGE * along_delta
                start = State(math.exp(log_h), math.exp(log_chi), log_h, log_chi, 0.0, 0.0)
                nudged, _ = step(terms, start, returns[day])
                along_psi = (nudged.log_variance - psi[day + 1]) / _NUDGE
                along_delta = (nudged.log_intensity - delta[day + 1]) / _NUDGE
                length = math.sqrt(along_psi**2 + along_delta**2)
                if length > 0:
                    along_psi, along_delta = along_psi / length, along_delta / length
                else:  # a clamp erased the nudge
                    along_psi, along_delta, length = 1.0, 0.0, _FORGOTTEN
                growth, days = growth + math.log(length), days + 1
            return growth / days

        self._kernel = specialised_kernel(lyapunov, around=step)

    def exponent(self, parameters: Any, returns: FloatArray, states: Any) -> float:
        """The mean daily log growth of a nudge to the filter's `states`. Negative means that it dies out."""
        values = parameters._make(map(float, parameters))
        return self._kernel(values, returns.copy(), states.log_variance, states.log_intensity)
