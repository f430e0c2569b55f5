from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from tailcast.estimation.likelihood import Coordinate, Likelihood
from tailcast.numerics.optimiser import Search, climb


@dataclass
class LeastSquares:
    residuals: np.ndarray
    jacobian: np.ndarray

    @property
    def value(self):
        return -self.residuals @ self.residuals / 2

    def gradient(self):
        return -self.jacobian.T @ self.residuals

    def curvature(self):
        return self.jacobian.T @ self.jacobian


@given(seed=st.integers(0, 10_000))
def test_one_step_solves_a_quadratic_in_a_box(seed):
    random = np.random.default_rng(seed)
    design, observed, bound = random.normal(size=(12, 6)), 5 * random.normal(size=12), np.ones(6)
    summit = climb(lambda x: LeastSquares(design @ x - observed, design), np.zeros(6), -bound, bound, Search())
    assert (summit.converged, summit.iterations) == (True, 1)
    assert summit.point == pytest.approx(optimize.lsq_linear(design, observed, (-1, 1), "bvls").x)


def rosenbrock(x):
    return LeastSquares(np.array([100 * (x[1] - x[0] ** 2), 10 * (1 - x[0])]), np.array([[-200 * x[0], 100], [-10, 0]]))


def test_a_curved_valley_and_an_infeasible_start():
    box = np.full(2, -5.0), np.full(2, 5.0)
    assert climb(rosenbrock, np.array([-1.2, 1]), *box, Search()).point == pytest.approx([1, 1], abs=1e-3)
    lost = climb(lambda x: rosenbrock(x * np.nan), np.zeros(2), *box, Search())
    assert (lost.converged, lost.value) == (False, -np.inf)


def test_a_normal_mean_with_a_prior():
    sample = np.random.default_rng(0).normal(1, 1, 400)
    likelihood = Likelihood(
        [Coordinate("mean", -5, 5, deviation=0.1), Coordinate("idle", 0, 1)],
        lambda points: {"mean": points[0], "idle": points[1]},
        lambda lanes: -((sample[:, None] - lanes["mean"]) ** 2) / 2,
        lanes=4,
        search=Search(),
        shrink=1,
    )
    summit = likelihood.climb([0, 0])
    mean = sample.sum() / 500
    assert likelihood.parameters(summit) == pytest.approx({"mean": mean, "idle": 0}, abs=1e-4)
    information = np.sum((sample - mean) ** 2) + 100
    assert likelihood.standard_errors(summit) == {"mean": pytest.approx(information**-0.5, rel=1e-3), "idle": None}
