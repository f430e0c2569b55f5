"""python -m studies.stochastic_volatility_recovery [HISTORIES]: bias and RMSE of `mle` and `mtmle`.

Each history is 20 years of `svyj`, with the true values of Table SM.5 in Begin and Boudreault's supplement.
"""

import sys
from itertools import product

import numpy as np

from studies.tables import print_head, print_row
from tailcast.errors import FitError
from tailcast.market.history import History
from tailcast.models.catalogue import MODELS
from tailcast.models.stochastic_volatility.dynamics import Dynamics, VarianceLaw, simulated_sums

DAYS = 20 * 252
MODEL = MODELS["svyj"]
NAMES = [parameter.name for parameter in MODEL.parameters]


def estimates(returns: np.ndarray, method: str) -> list[float] | None:
    try:
        fit = MODEL.fit(History(np.busday_offset("2000-01-03", np.arange(DAYS)), returns), {"method": method})
    except FitError:
        return None
    return None if fit.rejection else list(fit.parameters.values())


def main(histories: int = 12) -> None:
    print_head("True alpha, delta", "Method", "Fits", *NAMES)
    for seed, (delta, alpha) in enumerate(product((0.01, 0.05), (0.0, -0.05))):
        true = Dynamics(0.06, 3.0, 0.015, 0.3, -0.75, 1.0, alpha, delta)
        start = VarianceLaw(np.array([true.theta]), np.ones(1))
        paths = np.diff(simulated_sums(true, start, range(1, DAYS + 1), histories, seed), axis=0, prepend=0).T
        for method in ("mle", "mtmle"):
            found = [values for returns in paths if (values := estimates(returns, method))]
            errors = np.reshape(found, (-1, len(NAMES))) - true[: len(NAMES)]
            cells = (f"{error.mean():+.3f} ({np.sqrt(np.mean(error**2)):.3f})" for error in errors.T if found)
            print_row(f"{alpha}, {delta}", method, len(found), *cells)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
