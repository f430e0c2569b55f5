"""Values from a float64 filter with exact gamma jumps, on a grid three times finer."""

import numpy as np
import pytest

from tailcast.models.catalogue import MODELS
from tailcast.models.stochastic_volatility.dynamics import Dynamics
from tailcast.models.stochastic_volatility.moments import Moments, sample_moments, targeted
from tests.engine.models.expected import assert_risk
from tests.shared import real_history, reference


def section(name):
    return reference("stochastic-volatility")[name]


def history_in(case):
    history = real_history(f"data/{case['file']}", case["column"], case["first_return"], case["last_return"])
    assert len(history) == case["n"]
    return history


def by_side(figures):
    nested = {"long": {}, "short": {}}
    for key, values in figures.items():
        side, level = key.split("_")
        nested[side][level] = values
    return nested


@pytest.mark.parametrize(("group", "row"), [*(("fixed", row) for row in range(7)), *(("optima", r) for r in range(6))])
def test_given_parameters(group, row):
    case, within = section(group)[row], section("tolerances")
    model, history = MODELS[case["model"]], history_in(case)
    fit = model.adopt(history, case["params"])
    filtered, found = model.filter(fit, history), fit.diagnostics
    assert fit.log_likelihood == pytest.approx(case["loglik"], abs=within["loglik_abs"])
    assert fit.log_likelihood + found["finer_grid_change"] == pytest.approx(case["loglik"], abs=0.02)
    assert found["predictive_loglik"] == pytest.approx(case["predictive_loglik"], abs=within["predictive_loglik_abs"])
    assert found["moments"] == pytest.approx(case["moments"], rel=within["moments_rel"], abs=0)

    variances, weights = model.variance_law(fit, filtered.state)
    mean = filtered.daily["variance"][-1]
    expected = case["filtered_variance_mean"], case["filtered_variance_sd"]
    deviation = np.sqrt(weights @ (variances - mean) ** 2)
    assert (mean, deviation) == pytest.approx(expected, rel=within["filtered_variance_rel"])
    assert_risk(fit, filtered.state, by_side(case["next_day"]), within["var_es_rel"])
    if "ten_day" in case:
        assert_risk(fit, filtered.state, by_side(case["ten_day"]), within["ten_day_rel_with_200000_paths"], 10, 200_000)
    if "cvm_x100" in case:
        assert found["cvm_x100"] == pytest.approx(case["cvm_x100"], rel=within["cvm_rel"])
    if "jump_probability" in case:
        by_date = dict(zip(history.dates.astype(str), filtered.daily["jump_probability"], strict=True))
        for day, probability in case["jump_probability"].items():
            assert by_date[day] == pytest.approx(probability, abs=within["jump_probability_abs"])
        expected = pytest.approx(case["expected_jump_days"], rel=within["expected_jump_days_rel"])
        assert found["expected_jump_days"] == expected


@pytest.mark.parametrize("row", range(6))
def test_cold_fits_reach_the_optima(row):
    case = section("optima")[row]
    model, history = MODELS[case["model"]], history_in(case)
    fit = model.fit(history, {"method": case["method"]})
    assert fit.rejection is None
    assert fit.log_likelihood > case["loglik"] - section("tolerances")["optimum_loglik_shortfall"]
    if "omega" in fit.parameters:
        assert model.filter(fit, history).daily["jump_probability"][history.dates == np.datetime64("2007-02-27")] > 0.9


@pytest.mark.parametrize("row", range(3))
def test_targeted_parameters(row):
    case, moments = section("targeting")[row], section("sample_moments_sp500_1990_2019")
    assert sample_moments(history_in(section("optima")[0]).returns)._asdict() == pytest.approx(moments, rel=1e-9)
    found = targeted(Dynamics(mu=0.0, theta=0.0, **case["free"]), Moments(**moments))
    solved = {name: getattr(found, name) for name in case["solved"]}
    assert solved == pytest.approx(case["solved"], rel=section("tolerances")["targeted_params_rel"])
