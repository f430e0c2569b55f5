"""The one simulation loop."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tailcast.arrays import FloatArray, IntArray
from tailcast.numerics.kernels import inline, specialised_kernel
from tailcast.numerics.memory import load, spread, store, store_fields
from tailcast.numerics.noise import PATH_LANES, Noise, noise_of
from tailcast.numerics.vector import Real


class Paths(NamedTuple):
    sums: FloatArray
    """Summed returns, by horizon and path."""
    ends: FloatArray
    """The fields of the last state that were asked for, by field and path."""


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
            parameters: Any, first_state: Any, seed: int, horizons: IntArray, kept: IntArray, out: Paths
        ) -> None:
            terms, (sums, ends), last = prepare(parameters), out, np.empty((len(first_state), PATH_LANES))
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
                if len(kept):
                    store_fields(last, 0, state)
                for row in range(len(kept)):
                    store(ends, (row, first), load(last, (kept[row], 0), PATH_LANES))

        self._simulate = specialised_kernel(simulate, around=advance)

    def run(
        self,
        parameters: tuple[Any, ...],
        state: Any,
        horizons: Sequence[int],
        paths: int,
        seed: int,
        *,
        keep: Sequence[str] = (),
    ) -> Paths:
        """From `state`, a named tuple of floats. `keep` names the fields whose last values are wanted."""
        days = np.array(horizons, dtype=np.int64)
        if not len(days) or (np.diff(days, prepend=0) < 1).any():
            raise ValueError(f"Horizons must be positive and increasing, not {horizons}.")
        padded = -(-paths // PATH_LANES) * PATH_LANES
        kept = np.array([state._fields.index(name) for name in keep], dtype=np.int64)
        out = Paths(np.empty((len(days), padded)), np.empty((len(kept), padded)))
        self._simulate(parameters, state, int(seed), days, kept, out)
        return Paths(out.sums[:, :paths], out.ends[:, :paths])
