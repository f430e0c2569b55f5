"""The GARCH and EWMA models against values computed independently on real data."""

import numpy as np
import pytest

from tailcast.distributions.skew_t import SkewT, shape_of, tails_of
from tailcast.models.catalogue import MODELS
from tailcast.models.ewma.steps import skew_t_scores
from tests.engine.models.expected import assert_risk
from tests.made_up import history_of
from tests.shared import real_history, reference

SPAN = ("1999-01-05", "2015-02-06")
CURRENCIES, SHARES = ("eur", "gbp", "aud", "jpy", "cad", "sek"), ("aa", "ba", "ge", "ibm", "ko", "t")


def scheme(name):
    return MODELS["ewma-" + name.replace("_", "-")]


def series(column, span=SPAN):
    return real_history("data/fx_daily.csv" if column in CURRENCIES else "data/stocks_daily.csv", column, *span)


def checked_case(model, history, case):
    fit = model.adopt(history, case["params"], {"zeros": case.get("zeros", "runs")})
    state = model.step(fit, history)
    assert fit.n_observations == case["n_used"]
    assert fit.log_likelihood == pytest.approx(case["loglik"], abs=1e-5)
    fields = dict(zip(model.recursion.state._fields, state, strict=False))
    fields = {"level": 0.0, "g": state[0], **fields}
    assert {name: fields[name] for name in case["final_state"]} == pytest.approx(case["final_state"], rel=1e-7)
    assert_risk(fit, state, case["next_day"], rel=1e-7)
    return fit, state


def test_garch_at_fixed_parameters():
    for case in reference("default-model")["fixed"]:
        fit, state = checked_case(MODELS[case["model"]], series(case["column"]), case)
        assert_risk(fit, state, case["next_day_money"], rel=1e-3, in_money=True)
        assert_risk(fit, state, case["ten_day"], rel=0.02, horizon=10, paths=200_000)


def test_ewma_at_fixed_parameters():
    values = reference("sd-ewma")
    ten_days = {case["scheme"]: case for case in values["ten_day"]}
    for case in values["fixed"]:
        fit, state = checked_case(scheme(case["scheme"]), series(case["column"]), case)
        if case["column"] == "eur" and case["scheme"] in ten_days:
            assert_risk(fit, state, ten_days.pop(case["scheme"]), rel=0.02, horizon=10, paths=200_000)
    assert not ten_days


def test_ewma_guards():
    eur = series("eur").returns
    frozen, crash = np.concatenate([eur[:3000], np.zeros(250), eur[3000:3020]]), np.append(eur[:300], -0.5)
    for case in reference("sd-ewma")["guards"]:
        checked_case(scheme(case["scheme"]), history_of(frozen if "zeros" in case["case"] else crash), case)


def test_skew_t_densities_and_scores():
    for case in reference("sd-ewma")["densities"]:
        tails = tails_of(case["nu"])
        scores, log_density = skew_t_scores(tails, shape_of(tails, case["eps"]), case["y"])
        expected = [case[f"{kind}_{name}"] for kind in ("score", "info") for name in ("f", "eps", "nu")]
        assert [*scores, log_density] == pytest.approx([*expected, case["logpdf"]], rel=1e-7)
        assert SkewT(1.0, case["nu"], case["eps"]).cdf(case["y"]) == pytest.approx(case["cdf"], rel=1e-7)


@pytest.mark.parametrize("column", CURRENCIES + SHARES)
def test_fits_reach_the_optima(column):
    for name, optimum in reference("default-model")["optima"]["by_column"][column].items():
        fit = MODELS[name].fit(series(column))
        assert fit.diagnostics["objective"] == pytest.approx(optimum["objective"], abs=0.02), name
    for name, optimum in reference("sd-ewma")["optima"]["by_column"][column].items():
        fit = scheme(name).fit(series(column))
        assert fit.converged
        assert fit.log_likelihood > optimum["loglik"] - 0.05, name


def test_hit_counts_of_the_papers_table_2():
    table = reference("sd-ewma")["table2_no_updating"]
    sample, later = series("eur", table["fit_span"]), series("eur", table["test_span"])
    for name, expected in table["schemes"].items():
        model = scheme(name)
        fit = model.fit(sample)
        assert fit.log_likelihood > expected["loglik"] - 0.05
        forecasts = model.forecasts(fit, later, model.step(fit, sample))
        for level in ("0.995", "0.99", "0.95"):
            hits = np.sum(later.returns < forecasts.quantile(1 - float(level)))
            assert abs(hits - expected[level]["hits"]) <= 1, (name, level)
