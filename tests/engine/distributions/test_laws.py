import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate

from tailcast.distributions.laplace import Laplace
from tailcast.distributions.normal import Normal
from tailcast.distributions.normal_mixture import NormalMixture
from tailcast.distributions.skew_t import SkewT

variances = st.floats(1e-8, 1e-2)
laws = st.one_of(
    st.builds(Normal, variances),
    st.builds(SkewT, variances, st.floats(3.5, 99), st.floats(-0.6, 0.6)),
    st.builds(Laplace, variances, st.floats(0.2, 0.8)),
    st.builds(
        lambda share, gap: NormalMixture(np.array([1 - share, share]), np.array([0, gap]), np.array([0.01, 0.03])),
        st.floats(0, 0.5),
        st.floats(-0.1, 0.1),
    ),
)


@given(law=laws, tail=st.floats(1e-4, 0.2))
def test_the_tail_mean_is_the_integral_of_the_cdf(law, tail):
    for side in (law, law.negated()):
        depths = side.volatility() * np.sinh(np.linspace(0, 12, 2001))
        expected = side.quantile(tail) - integrate.simpson(side.cdf(side.quantile(tail) - depths), x=depths) / tail
        assert side.tail_mean(tail) == pytest.approx(expected, rel=1e-6)
        assert side.tail_expectation(tail, lambda y: y) == pytest.approx(expected, rel=1e-4)
        assert side.tail_mean(tail) < side.quantile(tail)


@given(law=laws)
def test_quantile_and_cdf_are_inverse_on_both_sides(law):
    probabilities = np.linspace(0.001, 0.999, 41)
    quantiles = law.quantile(probabilities)
    assert_allclose(law.cdf(quantiles), probabilities, rtol=1e-8)
    assert_allclose(-law.negated().quantile(1 - probabilities), quantiles, atol=1e-7 * law.volatility())


@pytest.mark.parametrize(
    "law",
    [
        SkewT(4.0, 7.0, 0.4),
        Laplace(4.0, 0.3),
        NormalMixture(np.array([0.5, 0.5]), np.array([0.0, 2.0]), np.sqrt([1.0, 5.0])),
    ],
)
def test_volatility_is_the_standard_deviation(law):
    mean, square = (integrate.quad(lambda p, k=k: law.quantile(p) ** k, 0, 1, epsabs=1e-6)[0] for k in (1, 2))
    assert np.sqrt(square - mean**2) == pytest.approx(2, rel=1e-5)
    assert law.volatility() == pytest.approx(2)
