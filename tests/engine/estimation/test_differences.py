import numpy as np
import pytest

from tailcast.estimation.differences import RoughLikelihood
from tailcast.estimation.likelihood import Coordinate
from tailcast.numerics.optimiser import Search

SAMPLE = np.random.default_rng(0).normal([[1.0], [2.0]], 1, (2, 2000))
MEANS = SAMPLE.mean(axis=1)


def likelihood(upper=5.0, edge=np.inf, passes=None):
    """Of the means of two normal samples, whose sum may not pass `edge`, with the roughness of float32."""

    def log_densities(p):
        if passes is not None:
            passes.append(p)
        return -((SAMPLE - np.array([[p["a"]], [p["b"]]])).astype(np.float32) ** 2).sum(axis=0).astype(float) / 2

    return RoughLikelihood(
        [Coordinate("a", -5, upper, 0.004), Coordinate("b", -5, 5, 0.004)],
        lambda point: {"a": point[0], "b": point[1]} if point.sum() <= edge else None,
        log_densities,
        Search(fresh_curvatures=3, stop_gain=1e-4),
    )


def test_the_optimum_and_its_errors_are_those_of_a_mean():
    rough = likelihood()
    summit = rough.climb(np.zeros(2))
    assert summit.converged
    assert summit.point == pytest.approx(MEANS, abs=5e-4)  # plain forward differences would be 2e-3 off
    assert list(rough.standard_errors(summit).values()) == pytest.approx([2000**-0.5] * 2, rel=0.05)


def test_a_start_at_the_optimum_costs_one_pass_and_one_for_each_coordinate():
    passes = []
    assert likelihood(passes=passes).climb(MEANS).converged
    assert len(passes) == 3


def test_no_pass_leaves_the_box_and_a_bound_has_no_standard_error():
    passes = []
    rough = likelihood(upper=0.5, passes=passes)
    summit = rough.climb(np.zeros(2))
    assert summit.point == pytest.approx([0.5, MEANS[1]], abs=1e-3)
    assert max(p["a"] for p in passes) == 0.5
    assert rough.standard_errors(summit)["a"] is None


def test_slopes_beside_an_infeasible_point_are_one_sided():
    summit = likelihood(edge=MEANS.sum() + 0.002).climb(np.zeros(2))
    assert summit.converged
    assert summit.point == pytest.approx(MEANS, abs=5e-4)


def test_an_infeasible_start_is_no_summit():
    summit = likelihood(edge=-1).climb(np.zeros(2))
    assert (summit.converged, summit.value) == (False, -np.inf)
