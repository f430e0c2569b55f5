"""The one simulation loop."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tailcast.arrays import FloatArray, IntArray
from tailcast.numerics.kernels import inline, specialised_kernel
from tailcast.numerics.memory import spread, store, store_fields
from tailcast.numerics.noise import PATH_LANES, Noise, noise_of
from tailcast.numerics.vector import Real


class Paths(NamedTuple):
    sums: FloatArray
    """Summed returns, by horizon and path."""
    ends: FloatArray
    """The last state, by field and path; empty unless asked for."""


@inline
def unchanged(parameters: Any) -> Any:
    return parameters


@inline
def known_start(terms: Any, state: Any, noise: Noise) -> Any:
    return state


class Simulator:
    """A model's paths, compiled from its `inline` functions on named tuples.

    - `prepare(parameters) -> terms` works out once what every day needs. Parameters may hold arrays.
    - `begin(terms, state, noise) -> state` draws a first state that is not known exactly.
    - `advance(terms, state, noise) -> (state, return)` is one day. Each field of the state is a vector of paths.
    """

    def __init__(
        self,
        advance: Callable[[Any, Any, Noise], tuple[Any, Real]],
        prepare: Callable[[Any], Any] = unchanged,
        begin: Callable[[Any, Any, Noise], Any] = known_start,
    ) -> None:
        def simulate(
            parameters: Any, first_state: Any, seed: int, horizons: IntArray, sums: FloatArray, ends: FloatArray
        ) -> None:
            terms = prepare(parameters)
            for first in range(0, sums.shape[1], PATH_LANES):
                state = begin(terms, spread(first_state, PATH_LANES), noise_of(seed, 0, first))
                total = spread(0.0, PATH_LANES)
                row = 0
                for day in range(1, horizons[-1] + 1):
                    state, day_return = advance(terms, state, noise_of(seed, day, first))
                    total += day_return
                    if day == horizons[row]:
                        store(sums, (row, first), total)
                        row += 1
                if ends.size:
                    store_fields(ends, first, state)

        self._simulate = specialised_kernel(simulate, around=advance)

    def run(
        self,
        parameters: tuple[Any, ...],
        state: tuple[float, ...],
        horizons: Sequence[int],
        paths: int,
        seed: int,
        *,
        keep_ends: bool = False,
    ) -> Paths:
        days = np.array(horizons, dtype=np.int64)
        if not len(days) or (np.diff(days, prepend=0) < 1).any():
            raise ValueError(f"Horizons must be positive and increasing, not {horizons}.")
        padded = -(-paths // PATH_LANES) * PATH_LANES
        sums, ends = np.empty((len(days), padded)), np.empty((len(state), padded if keep_ends else 0))
        self._simulate(parameters, state, int(seed), days, sums, ends)
        return Paths(sums[:, :paths], ends[:, :paths])
