"""What a fit's user should know: how the model's law compares with the sample, and whether the grid was fine enough."""

import math
from collections.abc import Iterator

import numpy as np

from tailcast.arrays import DateArray, FloatArray
from tailcast.models.fit import Fit
from tailcast.models.stochastic_volatility.dynamics import Dynamics
from tailcast.models.stochastic_volatility.grid import Grid, Pass
from tailcast.models.stochastic_volatility.moments import Moments, model_moments, sample_moments
from tailcast.models.stochastic_volatility.stationary import cramer_von_mises
from tailcast.notices import Notice

_FINER_BY = 2  # added to the fit's own refine
_FINER_CUTS = (60.0, 22.0)
_LARGEST_GRID_ERROR = 0.5  # in log-likelihood
_MOST_ZEROS = 0.1  # as a share of the sample
_LARGEST_MISMATCH = 1e-3  # of a moment, in standard units


def diagnosed(fit: Fit, used: FloatArray, run: Pass) -> Fit:
    """The fit with the family's diagnostics and warnings, given its returns and its pass over them."""
    dynamics, vol_scale = Dynamics(**fit.parameters), fit.constants["vol_scale"]
    finer = Grid(dynamics, vol_scale, float(fit.options["refine"]) + _FINER_BY).log_likelihoods(used, _FINER_CUTS)
    change = float(finer.sum() - np.nansum(run.log_likelihoods))
    implied, observed = model_moments(dynamics), sample_moments(used)
    diagnostics = {
        "moments": implied._asdict(),
        "sample_moments": observed._asdict(),
        "cvm_x100": 100 * cramer_von_mises(Grid(dynamics, vol_scale), used),
        "finer_grid_change": change if math.isfinite(change) else None,
    }
    if dynamics.omega:
        diagnostics["expected_jump_days"] = float(np.nansum(run.jump_probability))
    warnings = (*_grid_notices(change), *_zero_notices(used), *_target_notices(fit, implied, observed))
    return fit.with_findings(*warnings, **diagnostics)


def lost_day_notices(dates: DateArray) -> list[Notice]:
    if not len(dates):
        return []
    more = f" and on {len(dates) - 1} earlier days" if len(dates) > 1 else ""
    message = (
        f"No variance on the model's grid can explain the return on {dates[-1]}{more}, so the forecast takes no "
        "account of it. Check the data; if the move is real, refit or use another model."
    )
    return [Notice("return_not_explained", message)]


def _grid_notices(change: float) -> Iterator[Notice]:
    if not abs(change) <= _LARGEST_GRID_ERROR:
        message = (
            f"A finer grid moves the log-likelihood by {change:+.1f}, so the estimates depend on the grid. Look for "
            "wild or stale prices; then refit with a larger refine, or with a model that has jumps."
        )
        yield Notice("coarse_grid", message)


def _zero_notices(used: FloatArray) -> Iterator[Notice]:
    if (share := float(np.mean(used == 0))) > _MOST_ZEROS:
        message = (
            f"{share:.0%} of the returns are zero. This model reads stale prices as calm days, and can understate "
            "the risk after them. The default model leaves them out."
        )
        yield Notice("many_zeros", message)


def _target_notices(fit: Fit, implied: Moments, observed: Moments) -> Iterator[Notice]:
    """Only parameters from elsewhere can miss."""
    units = np.array([math.sqrt(observed.variance), observed.variance, 1, observed.kurtosis])
    misses = np.abs(np.subtract(implied, observed) / units)[: 4 if "omega" in fit.parameters else 2]
    if fit.options["method"] == "mtmle" and misses.max() > _LARGEST_MISMATCH:
        message = "These parameters do not give this sample's moments. Refit with method mtmle to target them."
        yield Notice("moments_not_matched", message)
