"""Moments, fits, their diagnostics and bad input, on simulated histories."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailcast.errors import FitError, InputError
from tailcast.models.catalogue import MODELS
from tailcast.models.stochastic_volatility.moments import model_moments, sample_moments, targeted, targeted_near
from tests.engine.models.stochastic_volatility.cases import TRUE, adopted, codes, simulated_days, simulated_history
from tests.made_up import history_of


@pytest.mark.parametrize("name", TRUE)
def test_the_moments_are_those_of_a_long_simulation(name):
    days = simulated_days(TRUE[name], 2300, 1600)[300:]
    batches = np.array([sample_moments(batch.ravel()) for batch in np.split(days, 16, axis=1)])
    errors = batches.std(axis=0, ddof=1) / np.sqrt(len(batches))
    assert (np.abs(np.subtract(sample_moments(days.ravel()), model_moments(TRUE[name]))) < 4 * errors).all()


@given(st.floats(0.3, 30), st.floats(-0.05, 0.05), st.floats(0.005, 0.1), st.floats(-1, 1))
def test_targeting_finds_parameters_with_any_moments_that_the_model_has(omega, alpha, delta, rho_z):
    true = TRUE["svcj"]._replace(omega=omega, alpha=alpha, delta=delta, rho_z=rho_z)
    found = targeted(true._replace(mu=0.0, theta=0.0, alpha=0.0, delta=0.0), model_moments(true))
    assert model_moments(found) == pytest.approx(model_moments(true), rel=1e-6, abs=1e-12)


def test_targeting_by_omega_reaches_jumps_of_one_size():
    true = TRUE["svcj"]._replace(alpha=-0.04, delta=0.0)
    guess = true._replace(theta=0.035, omega=3.0, alpha=-0.035)
    found = targeted_near(true._replace(mu=0.0, theta=0.0, omega=0.0, alpha=0.0), model_moments(true), guess)
    assert found == pytest.approx(true, rel=1e-7)
    assert targeted_near(true, model_moments(true)._replace(kurtosis=2.9), true) is None


@pytest.mark.parametrize(("name", "matched"), [("sv", 2), ("svyj", 4), ("svcj", 4)])
def test_a_targeted_fit_has_the_samples_moments(name, matched):
    fit = MODELS[name].fit(simulated_history("svyj", 600), {"method": "mtmle"})
    implied, observed = (list(fit.diagnostics[key].values())[:matched] for key in ("moments", "sample_moments"))
    assert fit.rejection is None
    assert implied == pytest.approx(observed, rel=1e-6)
    assert fit.standard_errors["theta"] is None
    assert fit.standard_errors["kappa"] > 0


@pytest.mark.parametrize("name", ["svyj", "svcj"])
def test_thin_tails_cannot_be_targeted_with_jumps(name):
    returns = np.random.default_rng(2).normal(0, 0.01, 500)
    assert sample_moments(returns).kurtosis < 3
    with pytest.raises(FitError, match="Use sv with method mtmle") as caught:
        MODELS[name].fit(history_of(returns), {"method": "mtmle"})
    assert caught.value.code == "moments_infeasible"


@pytest.mark.parametrize("name", ["sv", "svyj"])
def test_a_fit_recovers_the_truth_within_its_standard_errors(name):
    history = simulated_history(name, 2500)
    fit = MODELS[name].fit(history)
    assert fit.log_likelihood > adopted(name, history)[1].log_likelihood
    for parameter, value in fit.parameters.items():
        assert value == pytest.approx(getattr(TRUE[name], parameter), abs=3 * fit.standard_errors[parameter])
    assert fit.aic == pytest.approx(2 * (len(fit.parameters) - fit.diagnostics["predictive_loglik"]))
    assert fit.diagnostics["predictive_loglik"] > fit.log_likelihood - 0.1
    assert abs(fit.diagnostics["finer_grid_change"]) < 0.5


def test_the_true_law_is_nearer_the_sample_than_a_wrong_one():
    history = simulated_history("svcj", 2500)
    right, wrong = (adopted("svcj", history, theta=theta)[1].diagnostics["cvm_x100"] for theta in (0.03, 0.1))
    assert right < 0.05 < 0.2 < wrong


def test_a_fit_reports_progress_and_stops_when_that_raises():
    history, shares = simulated_history("svyj", 600), []
    MODELS["svyj"].fit(history, progress=shares.append)
    assert len(shares) > 50
    assert shares == sorted(shares)
    assert 0 < shares[0] < shares[-1] < 1

    def cancel(share):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        MODELS["svyj"].fit(history, progress=cancel)


def test_a_warm_refit_needs_few_passes():
    history, passes = simulated_history("svyj", 600), []
    yesterday = MODELS["svyj"].fit(history[:-1])
    assert MODELS["svyj"].fit(history, previous=yesterday, progress=passes.append).converged
    assert len(passes) < 50


def hostile(kind):
    returns, random = simulated_history("sv").returns[:250].copy(), np.random.default_rng(0)
    if kind == "zeros":
        returns[random.random(250) < 0.3] = 0
    elif kind == "constant variance":
        returns = random.normal(0, 0.01, 250)
    elif kind != "short":
        returns[150] = np.log1p(kind)
    return history_of(returns)


@pytest.mark.parametrize("kind", [-0.73, 0.4, "zeros", "constant variance", "short"])
@pytest.mark.parametrize(("name", "method"), [("sv", "mle"), ("svyj", "mle"), ("svcj", "mtmle")])
def test_bad_input_gives_finite_numbers_or_a_reason(kind, name, method):
    model, history = MODELS[name], hostile(kind)
    if method == "mtmle" and kind in (-0.73, "constant variance"):
        with pytest.raises(FitError, match="kurtosis"):
            model.fit(history, {"method": method})
        return
    fit = model.fit(history, {"method": method})
    json.dumps(fit.to_json(), allow_nan=False)
    assert "short_sample" in codes(fit.warnings)
    assert ("many_zeros" in codes(fit.warnings)) == (kind == "zeros")
    assert fit.converged or fit.rejection.code == "not_converged"
    law = model.distribution(fit, model.step(fit, history))
    assert -np.inf < law.tail_mean(0.01) <= law.quantile(0.01) < 0


def test_a_grid_that_is_too_coarse_for_a_wild_day_is_warned_of():
    assert {"outlier", "coarse_grid"} <= set(codes(adopted("sv", hostile(-0.73))[1].warnings))


def test_parameters_from_elsewhere_are_checked():
    history = simulated_history("svcj")
    with pytest.raises(InputError, match="under 1"):
        adopted("svcj", history, rho_z=50.0)
    assert "moments_not_matched" in codes(adopted("svcj", history, "mtmle")[1].warnings)


def test_a_price_that_grows_at_a_fixed_rate_is_refused():
    with pytest.raises(FitError, match="same every day"):
        MODELS["sv"].fit(history_of(np.full(300, 1e-4)))


@pytest.mark.parametrize("name", TRUE)
@pytest.mark.parametrize("side", [1, -1])
def test_simulated_tails_match_the_mixture(name, side):
    history = simulated_history(name)
    model, fit = adopted(name, history)
    state = model.step(fit, history)
    law, draws = model.distribution(fit, state), side * model.simulate(fit, state, [1], 1_000_000, 0).sums[0]
    law = law if side == 1 else law.negated()
    for tail in (0.002, 0.025):
        beyond = draws[draws < law.quantile(tail)]
        assert len(beyond) == pytest.approx(tail * len(draws), abs=4 * np.sqrt(tail * len(draws)))
        assert beyond.mean() == pytest.approx(law.tail_mean(tail), abs=4 * beyond.std() / np.sqrt(len(beyond)))
