import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import exponnorm, norm

from tailcast.distributions.exponential_mixture import ExponentialNormalMixture, exponential_normal_density

WEIGHTS, MEANS = np.array([0.9, 0.07, 0.03]), np.array([0.001, -0.02, 0.01])
DEVIATIONS, SCALES = np.array([0.01, 0.002, 0.02]), np.array([0.0, -0.03, 0.004])
LAW = ExponentialNormalMixture(WEIGHTS, MEANS, DEVIATIONS, SCALES)


def density(x):
    falling, rising = exponnorm.pdf(-x, 15, 0.02, 0.002), exponnorm.pdf(x, 0.2, 0.01, 0.02)
    return WEIGHTS @ [norm.pdf(x, 0.001, 0.01), falling, rising]


def integral(function, upper):
    return quad(function, -1.5, upper, points=[min(-0.02, upper - 0.01)], epsabs=1e-14, limit=200)[0]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("tail", [1e-6, 0.01, 0.2])
def test_the_tail_matches_numerical_integrals(side, tail):
    law = LAW if side == 1 else LAW.negated()
    quantile = float(law.quantile(tail))
    assert integral(lambda x: density(side * x), quantile) == pytest.approx(tail, rel=1e-6)
    assert integral(lambda x: x * density(side * x), quantile) / tail == pytest.approx(law.tail_mean(tail), rel=1e-6)


def test_volatility_is_the_standard_deviation():
    mean, square = (integral(lambda x, power=power: x**power * density(x), 0.5) for power in (1, 2))
    assert LAW.volatility() == pytest.approx(np.sqrt(square - mean**2))


def test_quantiles_invert_the_distribution_function_far_out():
    probabilities = np.append(np.geomspace(1e-16, 0.5, 30), [0.9, 0.999999])
    assert_allclose(LAW.cdf(LAW.quantile(probabilities)), probabilities, rtol=1e-8)
    assert_allclose(LAW.cdf(np.array([-1e3, 1e3])), [0, 1])


@pytest.mark.parametrize("scale", [0.0, 1e-300, -1e-12])
def test_a_vanishing_exponential_leaves_the_normal(scale):
    x = np.linspace(-8, 8, 33)
    assert_allclose(exponential_normal_density(x, np.ones(1), scale), norm.pdf(x), rtol=1e-9)
