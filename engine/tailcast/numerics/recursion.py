"""The filter and the likelihood of a model whose state follows from the returns alone."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tailcast.arrays import FloatArray
from tailcast.numerics.kernels import specialised_kernel
from tailcast.numerics.memory import load_fields, store, store_fields
from tailcast.numerics.paths import unchanged
from tailcast.numerics.vector import Real


class Recursion:
    """Two kernels from one `inline` step: on floats for filtering, on `lanes` parameter sets at once for fitting.

    - `prepare(parameters) -> terms` works out once what every day needs.
    - `step(terms, state, y) -> (state, log density of y)` is one day.

    `parameters` and `state` are the named tuples of floats that these take. Lanes run `width` at a time, by default
    all together; it must be a power of two, and a long step runs faster in narrow vectors, which fit the registers.
    """

    def __init__(
        self,
        parameters: Any,
        state: Any,
        step: Callable[[Any, Any, Real], tuple[Any, Real]],
        prepare: Callable[[Any], Any] = unchanged,
        lanes: int = 8,
        width: int | None = None,
    ) -> None:
        at_once = width or lanes

        def filter_days(values: Any, current: Any, returns: FloatArray, states: FloatArray, logs: FloatArray) -> None:
            terms = prepare(values)
            store_fields(states, 0, current)
            for day in range(len(returns)):
                if np.isnan(returns[day]):
                    logs[day] = np.nan
                else:
                    current, logs[day] = step(terms, current, returns[day])
                store_fields(states, day + 1, current)

        def score_days(values: FloatArray, first: FloatArray, returns: FloatArray, logs: FloatArray) -> None:
            for group in range(len(values)):
                terms = prepare(load_fields(parameters, values[group], at_once))
                current = load_fields(state, first[group], at_once)
                for day in range(len(returns)):
                    current, log_density = step(terms, current, returns[day])
                    store(logs, (day, group * at_once), log_density)

        self.parameters, self.state, self.lanes, self._at_once = parameters, state, lanes, at_once
        self._filter_days = specialised_kernel(filter_days, around=step)
        self._score_days = specialised_kernel(score_days, around=step)

    def filter(
        self, parameters: Sequence[float], state: Sequence[float], returns: FloatArray
    ) -> tuple[Any, FloatArray]:
        """The state before each return and after the last, as a tuple of arrays, and each return's log density.

        A return that is NaN changes nothing.
        """
        states, logs = np.empty((len(state), len(returns) + 1)), np.empty(len(returns))
        values, first = self.parameters(*map(float, parameters)), self.state(*map(float, state))
        self._filter_days(values, first, np.array(returns, dtype=np.float64), states, logs)
        return self.state(*states), logs

    def log_densities(self, parameters: Sequence[Any], state: Sequence[Any], returns: FloatArray) -> FloatArray:
        """By day and lane. Each field is one number or one for each lane. `returns` holds no NaN."""
        logs = np.empty((len(returns), self.lanes))
        self._score_days(self._by_lane(parameters), self._by_lane(state), returns, logs)
        return logs

    def _by_lane(self, fields: Sequence[Any]) -> FloatArray:
        """By group of lanes, field and lane."""
        matrix = np.empty((len(fields), self.lanes))
        for row, field in enumerate(fields):
            matrix[row] = field
        return np.ascontiguousarray(matrix.reshape(len(fields), -1, self._at_once).swapaxes(0, 1))
