"""What the filtered shocks say: their copula, and whether they follow their NIG laws."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from tailcast.arrays import FloatArray
from tailcast.distributions.nig import score_map
from tailcast.models.jivr.marginal import Marginal


def normal_scores(marginals: Sequence[Marginal], shocks: FloatArray) -> FloatArray:
    return np.array([score_map(p.zeta, p.phi).scores_of(row) for p, row in zip(marginals, shocks, strict=True)])


def copula_log_likelihood(scores: FloatArray, correlations: FloatArray) -> float:
    excess = np.linalg.inv(correlations) - np.eye(len(correlations))
    return -float(scores.shape[1] * np.linalg.slogdet(correlations)[1] + np.sum(excess * (scores @ scores.T))) / 2


def cramer_von_mises(scores: FloatArray) -> float:
    """Of one series' normal scores."""
    count = len(scores)
    return float(1 / (12 * count) + np.sum((ndtr(np.sort(scores)) - (np.arange(count) + 0.5) / count) ** 2))
