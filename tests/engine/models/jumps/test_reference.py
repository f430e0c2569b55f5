"""The jump models against values computed independently on the S&P 500."""

import numpy as np
import pytest

from tailcast.models.catalogue import MODELS
from tests.engine.models.expected import assert_risk
from tests.made_up import clustered_returns, history_of
from tests.shared import real_history, reference


def model_and_options(name):
    return (MODELS["sdsdj2"], {"damped": False}) if name == "sdsdj2_raw" else (MODELS[name], {})


def history_in(case):
    return real_history(f"data/{case['file']}", "close", case["first_return"], case["last_return"])


def test_fixed_parameters():
    for case in reference("score-driven-jumps")["fixed"]:
        (model, options), history = model_and_options(case["model"]), history_in(case)
        fit = model.adopt(history, case["params"], options)
        state = model.step(fit, history)
        assert (fit.n_observations, fit.diagnostics["clamp_hits"]) == (case["n"], case["clamp_hits"])
        assert fit.log_likelihood == pytest.approx(case["loglik"], abs=1e-5)
        assert fit.diagnostics["lyapunov"] == pytest.approx(case["lyapunov"], abs=0.003)
        assert state[:2] == pytest.approx([case["next_state"]["h"], case["next_state"]["chi"]], rel=1e-7)
        assert_risk(fit, state, case["one_day"], rel=1e-7)
        if "ten_day" in case:
            assert_risk(fit, state, case["ten_day"], rel=0.02, horizon=10, paths=1_000_000)
            assert fit.diagnostics["explosion_share"] == 0


def test_a_density_that_underflows():
    case, model = reference("score-driven-jumps")["underflow_step"], MODELS["sdj"]
    fit = model.adopt(history_of(clustered_returns(300)), case["params"] | {"h1": case["h"]})
    filtered = model.filter(fit, history_of([case["x"]]))
    assert filtered.log_densities[0] == pytest.approx(case["log_density"], abs=1e-5)
    assert filtered.state[0] == pytest.approx(case["next_h"], rel=1e-7)
    lanes = model.recursion.log_densities(*model._kernel_inputs(fit.parameters, fit.constants), np.array([case["x"]]))
    assert lanes[0] == pytest.approx(case["log_density"], abs=1e-5)


@pytest.mark.parametrize("name", ["sdj", "sdsdj1", "sdsdj2", "garchj", "dvsdj", "sdsdj2_raw"])
def test_fits_reach_the_optima(name):
    values, (model, options) = reference("score-driven-jumps"), model_and_options(name)
    [optimum] = [each for each in values["optima"] if each["model"] == name]
    history = history_in(values["fixed"][0])
    plain = model.fit(history, options | {"shrink": 0})
    assert plain.rejection is None
    assert plain.log_likelihood >= optimum["required_loglik_shrink_0"]
    if name not in ("dvsdj", "sdsdj2_raw"):  # these have many modes
        shrunk = model.fit(history)
        assert shrunk.diagnostics["objective"] == pytest.approx(optimum["shrink_1"]["objective"], abs=0.02)
    if name == "sdj":
        assert plain.standard_errors["beta_psi"] == pytest.approx(1.6e-3, rel=0.05)
