"""The skewed t's two parameters, as every family that uses it declares them."""

from collections.abc import Mapping

from tailcast.estimation.declarations import Parameter
from tailcast.notices import Notice

NU = Parameter("nu", 2.5, 99.0, "Degrees of freedom; fewer mean heavier tails")
EPS = Parameter("eps", -0.6, 0.6, "Skew; positive makes the left tail heavier")


def heavy_tail_notices(parameters: Mapping[str, float]) -> list[Notice]:
    if parameters.get("nu", NU.upper) > NU.lower + 1e-9:
        return []
    message = f"nu is on its lower bound of {NU.lower}: the tails may be heavier still. Is the price pegged or stale?"
    return [Notice("parameter_on_bound", message)]
