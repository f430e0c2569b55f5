"""The stochastic-volatility filter and fits, on the 7,559 S&P 500 returns of 1990 to 2019."""

from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Row, arch_gjr, file_history, slow_down, speed_up
from tailcast.models.catalogue import MODELS
from tailcast.models.stochastic_volatility.dynamics import Dynamics
from tailcast.models.stochastic_volatility.fitting import vol_scale_of
from tailcast.models.stochastic_volatility.grid import Grid
from tests.engine.models.stochastic_volatility.plain import plain_filter

# Begin and Boudreault's estimates for this series, and the speed-up to reach at each
PUBLISHED = {
    "sv": (Dynamics(0.048, 5.762, 0.031, 0.485, -0.716), 15),
    "svyj": (Dynamics(0.013, 5.061, 0.031, 0.452, -0.774, 50.507, -0.002, 0.005), 10),
    "svcj": (Dynamics(0.007, 5.04, 0.026, 0.413, -0.751, 2.503, -0.013, 0.0, 0.012, -0.875), 10),
}


def rows() -> Iterator[Row]:
    history = file_history("sp500_daily.csv", start="1990-01-02", end="2019-12-31")
    returns, vol_scale = history.returns, vol_scale_of(history.returns)
    for name, (dynamics, target) in PUBLISHED.items():
        yield speed_up(
            f"One `{name}` likelihood; the compiled scalar float64 filter",
            lambda dynamics=dynamics: Grid(dynamics, vol_scale).log_likelihoods(returns),
            partial(plain_filter, dynamics, vol_scale, returns),
            target,
        )

    def against_arch(work: str, ours: partial, target: float) -> Row:
        return slow_down(f"{work}; arch GJR", ours, lambda: arch_gjr(history).fit(disp="off"), target, rounds=5)

    yield against_arch("Cold `sv` fit", partial(MODELS["sv"].fit, history), 2)
    yesterday = MODELS["svcj"].fit(history[:-1])
    yield against_arch("Warm `svcj` refit", partial(MODELS["svcj"].fit, history, previous=yesterday), 10)
