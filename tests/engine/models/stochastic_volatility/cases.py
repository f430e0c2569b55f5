"""Parameters near those of a stock index, and histories that follow them."""

from functools import cache

import numpy as np

from tailcast.models.catalogue import MODELS
from tailcast.models.stochastic_volatility.dynamics import Dynamics, VarianceLaw, simulated_sums
from tests.made_up import history_of

TRUE = {
    "sv": Dynamics(0.05, 5.0, 0.04, 0.4, -0.7),
    "svyj": Dynamics(0.05, 5.0, 0.04, 0.4, -0.7, 4.0, -0.02, 0.04),
    "svcj": Dynamics(0.05, 6.0, 0.03, 0.35, -0.7, 4.0, -0.01, 0.02, 0.02, -0.9),
}


def simulated_days(dynamics, days, paths, seed=0):
    """Returns by day and path, from the long-run variance."""
    start = VarianceLaw(np.array([dynamics.long_run_variance]), np.ones(1))
    return np.diff(simulated_sums(dynamics, start, range(1, days + 1), paths, seed), axis=0, prepend=0)


@cache
def simulated_history(name, days=1000):
    return history_of(simulated_days(TRUE[name], days, 1)[:, 0])


def adopted(name, history, method="mle", **changes):
    model = MODELS[name]
    parameters = {parameter.name: getattr(TRUE[name], parameter.name) for parameter in model.parameters}
    return model, model.adopt(history, parameters | changes, {"method": method})


def codes(notices):
    return [notice.code for notice in notices]
