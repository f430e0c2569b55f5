"""python -m studies.jump_filters [HISTORIES]: how closely each jump model follows a Bates model's true variance.

The design is that of section 5.1 in Ballestra, D'Innocenzo and Guizzardi: histories of 1,000 days, with the
parameters of their Table 8. A history counts only if every model's fit to it could be served.
"""

import sys

import numpy as np

from studies.tables import print_head, print_row
from tailcast.arrays import FloatArray
from tailcast.market.history import History
from tailcast.models import jumps
from tailcast.models.jumps.base import JumpModel

DAYS, DAY = 1000, 1 / 252
DRIFT, REVERSION, MEAN_VARIANCE, VOL_OF_VARIANCE, CORRELATION = 0.03, 2.0, 0.04, 0.25, -0.5
JUMPS_A_YEAR, JUMP_MEAN, JUMP_DEVIATION = 0.2, -0.58, 0.4


def bates_history(seed: int) -> tuple[History, FloatArray]:
    """Euler steps. Also gives the annualised variance behind each return."""
    random = np.random.default_rng(seed)
    price_shocks, other_shocks, jump_shocks = random.standard_normal((3, DAYS))
    variance_shocks = CORRELATION * price_shocks + np.sqrt(1 - CORRELATION**2) * other_shocks
    variances = np.full(DAYS, MEAN_VARIANCE)
    for day, shock in enumerate(variance_shocks[:-1]):
        v = variances[day]
        variances[day + 1] = abs(v + REVERSION * (MEAN_VARIANCE - v) * DAY + VOL_OF_VARIANCE * np.sqrt(v * DAY) * shock)
    counts = random.poisson(JUMPS_A_YEAR * DAY, DAYS)
    leaps = counts * JUMP_MEAN + np.sqrt(counts) * JUMP_DEVIATION * jump_shocks
    returns = (DRIFT - variances / 2) * DAY + np.sqrt(variances * DAY) * price_shocks + leaps
    return History(np.arange(DAYS).astype("datetime64[D]"), returns), variances


def errors(model: JumpModel, history: History, truth: FloatArray) -> list[float]:
    """Mean absolute and squared error of the diffusive variance forecast; NaN for a rejected fit."""
    fit = model.fit(history)
    miss = model.filter(fit, history).daily["diffusive_volatility"][:-1] ** 2 / DAY - truth[1:]
    return [np.nan, np.nan] if fit.rejection else [np.mean(abs(miss)), np.mean(miss**2)]


def main(count: int) -> None:
    histories = map(bates_history, range(count))
    found = np.array([[errors(model, *history) for model in jumps.MODELS] for history in histories])
    rejected = np.isnan(found[..., 0])
    kept = found[~rejected.any(axis=1)]
    print(f"{len(kept)} of {count} histories count. The true annualised variance averages {MEAN_VARIANCE}.\n")
    print_head("Model", "Rejected fits", "Median MAE", "Mean MAE / `sdj`", "Mean MSE / `sdj`", "Median MSE / `sdj`")
    means, medians = kept.mean(axis=0), np.median(kept, axis=0)
    for row, model in enumerate(jumps.MODELS):
        ratios = (f"{ratio:.3g}" for ratio in (*(means[row] / means[0]), medians[row, 1] / medians[0, 1]))
        print_row(f"`{model.name}`", rejected[:, row].sum(), f"{medians[row, 0]:.4f}", *ratios)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
