"""The vectorised filter, against its twin, a particle filter and its own limits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from tailcast.models.stochastic_volatility.dynamics import DAY
from tailcast.models.stochastic_volatility.fitting import vol_scale_of
from tailcast.models.stochastic_volatility.grid import Grid
from tailcast.models.stochastic_volatility.parameters import COORDINATES, decoded, encoded
from tests.engine.models.stochastic_volatility.cases import TRUE, adopted, codes, simulated_history
from tests.engine.models.stochastic_volatility.plain import plain_filter
from tests.made_up import history_of
from tests.shared import real_history

VARIANTS = {
    **TRUE,
    "rising": TRUE["svcj"]._replace(rho_z=0.8),
    "unlinked": TRUE["svcj"]._replace(rho_z=0.0, delta=0.0),
    "leverage undoes the leap": TRUE["svcj"]._replace(rho_z=-8.0, nu=0.004, delta=0.0),
}


def run(dynamics, returns, refine=1):
    grid = Grid(dynamics, vol_scale_of(returns), refine)
    return grid, grid.run(returns, grid.first_belief())


@pytest.mark.parametrize("name", VARIANTS)
def test_the_filter_equals_its_twin(name):
    returns = simulated_history("svcj").returns[:400]
    grid, fast = run(VARIANTS[name], returns)
    plain = plain_filter(VARIANTS[name], vol_scale_of(returns), returns, cuts=(60.0, 30.0))
    assert_allclose(fast.log_likelihoods, plain.log_likelihoods, atol=2e-3)
    assert_allclose(fast.jump_probability, plain.jump_probability, atol=1e-3)
    law = grid.variance_law(fast.belief)
    assert_allclose(law.weights, plain.weights[np.isin(plain.variances, law.variances)], atol=1e-4)
    assert fast.variance[-1] == pytest.approx(plain.weights @ plain.variances, rel=1e-4)
    assert_array_equal(grid.log_likelihoods(returns), fast.log_likelihoods)


@pytest.mark.parametrize("name", TRUE)
def test_a_grid_three_times_finer_agrees_across_october_1987(name):
    returns = real_history("data/sp500_daily.csv", start="1986-01-01", end="1988-12-31").returns
    plain = plain_filter(TRUE[name], vol_scale_of(returns), returns, refine=3, cuts=(60.0, 22.0))
    assert run(TRUE[name], returns)[1].log_likelihoods.sum() == pytest.approx(plain.log_likelihoods.sum(), abs=0.3)


def particle_filter(p, returns, size=100_000):
    """The bootstrap filter, with exact gamma jumps. Returns the log-likelihood and the last variances."""
    random, v, total = np.random.default_rng(0), np.full(size, p.long_run_variance), 0.0
    for y in returns:
        count = random.poisson(p.omega * DAY, size)
        leap = random.gamma(count, p.nu)
        surprise = y - (p.drift - v / 2) * DAY - count * p.alpha - p.rho_z * leap
        spread, covariance = v * DAY + count * p.delta**2, p.sigma * p.rho * v * DAY
        own = np.sqrt(p.sigma**2 * v * DAY - covariance**2 / spread) * random.standard_normal(size)
        v = v + p.kappa * (p.theta - v) * DAY + covariance / spread * surprise + own + leap
        cumulative = np.cumsum(np.exp(-(surprise**2) / (2 * spread)) / np.sqrt(2 * np.pi * spread) * (v > 0))
        total += np.log(cumulative[-1] / size)
        v = v[np.searchsorted(cumulative, (np.arange(size) + random.random()) / size * cumulative[-1])]
    return total, v


@pytest.mark.parametrize("name", TRUE)
def test_the_filter_agrees_with_a_particle_filter(name):
    returns = simulated_history(name).returns[:80]
    log_likelihood, variances = particle_filter(TRUE[name], returns)
    fast = run(TRUE[name], returns)[1]
    assert fast.log_likelihoods.sum() == pytest.approx(log_likelihood, abs=0.05)
    found = fast.variance[-1], fast.variance_lower[-1], fast.variance_upper[-1]
    assert found == pytest.approx([variances.mean(), *np.quantile(variances, [0.05, 0.95])], rel=0.04)


@pytest.mark.parametrize(("rich", "vanishing", "simple"), [("svyj", "omega", "sv"), ("svcj", "nu", "svyj")])
def test_each_model_tends_to_the_simpler_one(rich, vanishing, simple):
    history = simulated_history(simple)
    fit = adopted(simple, history)[1]
    limit = adopted(rich, history, **fit.parameters, **{vanishing: 1e-12})[1]
    assert limit.log_likelihood == pytest.approx(fit.log_likelihood, abs=2e-3)
    assert limit.aic == pytest.approx(fit.aic + 2 * (len(limit.parameters) - len(fit.parameters)), abs=4e-3)


@pytest.mark.parametrize("name", VARIANTS)
def test_the_predictive_density_and_volatility_are_those_of_the_forecast(name):
    grid, before = run(VARIANTS[name], simulated_history("svcj").returns[:100])
    law = grid.return_law(before.belief)
    assert before.volatility[-1] == pytest.approx(law.volatility(), rel=1e-6)
    for y in (-0.12, -0.03, 0.0, 0.05):
        side = law if y < 0 else law.negated()
        slope = (side.cdf(-abs(y) + 1e-6) - side.cdf(-abs(y) - 1e-6)) / 2e-6
        assert grid.run(np.array([y]), before.belief).log_densities[0] == pytest.approx(np.log(slope), abs=1e-3)


def test_a_known_variance_forecasts_a_normal():
    p = TRUE["sv"]._replace(theta=(20.5 * 0.2 / 64) ** 2, sigma=1e-3)  # on a node
    grid = Grid(p, 0.2)
    expected = norm.logpdf(0.01, (p.mu - p.theta / 2) * DAY, np.sqrt(p.theta * DAY))
    assert grid.run(np.array([0.01]), grid.first_belief()).log_densities[0] == pytest.approx(expected, abs=1e-5)


def test_a_return_beyond_the_grid_keeps_the_state_and_is_warned_of():
    history = simulated_history("sv")
    model, fit = adopted("sv", history[:-1])
    state = model.step(fit, history[:-1])
    wild = history_of(np.append(history.returns[:-1], -500.0))[-1:]
    after = model.filter(fit, wild, state)
    assert not after.used[0]
    assert_array_equal(model.variance_law(fit, after.state), model.variance_law(fit, state))
    assert codes(model.notices(fit, after.state, 1)) == ["outlier", "return_not_explained"]
    assert model.notices(fit, state, 1) == []


@given(
    st.tuples(*(st.floats(c.lower, c.upper) for c in COORDINATES)), st.floats(-1.5, 1.5), st.sampled_from([5, 8, 10])
)
def test_any_point_of_the_search_keeps_the_weights_a_law(point, shock, size):
    place = {coordinate.parameter: x for coordinate, x in zip(COORDINATES[:size], point, strict=False)}
    dynamics = decoded(place, 0.2)
    assert {name: encoded(dynamics, 0.2)[name] for name in place} == pytest.approx(place, abs=1e-9)
    grid = Grid(dynamics, 0.2)
    found = grid.run(np.array([0.01, shock, 0.0, -0.02]), grid.first_belief())
    assert found.belief.weights.min() >= 0
    assert found.belief.weights.sum() == pytest.approx(1, abs=1e-5)
    assert np.isfinite([found.log_likelihoods, found.log_densities, found.volatility[1:]]).all()
