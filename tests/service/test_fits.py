import numpy as np
import pytest

from tailcast.market.series import DailySeries
from tailcast.models.catalogue import MODELS, model_named
from tests.made_up import closes
from tests.service.running import codes, new_symbol, ok, refused

CLOSES = closes(600)
HISTORY = DailySeries(CLOSES.index.to_numpy().astype("datetime64[D]"), CLOSES.to_numpy()).history()


def day(row):
    return str(CLOSES.index[row].date())


def test_the_catalogue(service):
    listed = {model["name"]: model for model in ok(service.get("/v1/models"))["items"]}
    assert list(listed) == list(MODELS)
    assert listed["garch-sd"]["aliases"] == ["auto"]
    assert {option["name"]: option["default"] for option in listed["hs"]["options"]} == {"window": 250}


def test_a_fit_and_its_states_are_the_engines(service, symbol):
    service.upload(symbol, CLOSES)
    fit, model = service.fit(symbol), model_named("auto")
    expected = model.fit(HISTORY)
    assert (fit["model"], fit["purpose"], fit["active"], fit["converged"]) == ("garch-sd", "risk", True, True)
    assert (fit["start"], fit["end"], fit["n_observations"]) == (day(1), day(-1), 599)
    assert fit["parameters"] == pytest.approx(expected.parameters)
    assert fit["log_likelihood"] == pytest.approx(expected.log_likelihood)
    assert fit["standard_errors"].keys() == fit["parameters"].keys()

    states = ok(service.get("/v1/states", symbol=symbol, start=day(-10)))
    assert states["in_sample"]
    assert states["dates"] == [day(row) for row in range(-10, 0)]
    assert states["states"].keys() == model.states.keys()
    assert states["volatility"] == pytest.approx(model.filter(expected, HISTORY).daily["volatility"][-10:])
    assert states["volatility"][-1] == pytest.approx(service.risk(symbol)["volatility"])


def test_an_unchanged_refit_returns_the_fit_it_made_before(service, symbol):
    service.upload(symbol, CLOSES)
    early, late = service.fit(symbol, end=day(400)), service.fit(symbol)
    assert service.fit(symbol) == late
    assert service.fit(symbol, end=day(400))["id"] == early["id"]
    listed = ok(service.get("/v1/fits", symbol=symbol, model="auto"))["items"]
    assert [(fit["id"], fit["active"]) for fit in listed] == [(late["id"], False), (early["id"], True)]
    cursor = ok(service.get("/v1/fits", symbol=symbol, limit=1))["next_cursor"]
    assert ok(service.get("/v1/fits", symbol=symbol, cursor=cursor))["items"] == listed[1:]


def test_a_refit_keeps_options_start_and_window(service, symbol):
    service.upload(symbol, CLOSES[:590])
    first = service.fit(symbol, options={"shrink": 2}, start=day(100), window=300)
    service.upload(symbol, CLOSES[590:])
    second = service.fit(symbol)
    assert (second["options"], second["start"], second["n_observations"]) == (first["options"], day(300), 300)
    assert service.fit(symbol, window=None)["start"] == day(100)
    assert service.fit(symbol, start=None)["start"] == day(1)
    assert service.fit(symbol, options={"shrink": 3})["options"] == first["options"] | {"shrink": 3}


def test_a_failed_refit_leaves_the_active_fit_serving(service):
    symbol = service.fitted(CLOSES)
    before = service.risk(symbol)
    assert service.refit(symbol, window=5)["status"] == "failed"
    assert service.risk(symbol) == before
    assert service.fit(symbol)["id"] == before["fit_id"]


def test_the_nightly_refit(service):
    plain, pinned, imported, unfitted = (new_symbol() for _ in range(4))
    for each in (plain, pinned, imported, unfitted):
        service.upload(each, CLOSES[:590])
    service.refit(plain, models=["ewma-t", "hs"], options={"window": 300})
    fit = service.fit(pinned)
    assert ok(service.post(f"/v1/admin/fits/{fit['id']}/activate?pin=true"))["pinned"]
    assert service.adopt(imported, fit)["pinned"]
    for each in (plain, pinned, imported):
        service.upload(each, CLOSES[590:])

    def nightly():
        ours = [each for each in service.refit()["results"] if each["symbol"] in (plain, pinned, imported, unfitted)]
        return {(each["symbol"], each["model"]): each["fit_id"] for each in ours}

    made = nightly()
    assert set(made) == {(plain, "ewma-t"), (plain, "hs"), (unfitted, "garch-sd")}
    assert ok(service.get(f"/v1/fits/{made[plain, 'hs']}"))["options"] == {"window": 300}
    assert service.risk(plain, model="ewma-t")["fit_end"] == day(-1)
    assert nightly() == made
    assert service.risk(pinned)["fit_id"] == fit["id"]
    assert service.fit(pinned)["end"] == day(-1)


def test_as_of_takes_the_newest_fit_that_had_ended_and_was_not_rolled_back(service, symbol):
    service.upload(symbol, CLOSES)
    first, second = service.fit(symbol, end=day(300)), service.fit(symbol, end=day(400))
    assert service.risk(symbol, as_of=day(399))["fit_id"] == first["id"]
    assert service.risk(symbol, as_of=day(400))["fit_id"] == second["id"]
    assert "fit_id" in refused(service.get("/v1/risk", symbol=symbol, as_of=day(299)), 409)
    assert codes(service.risk(symbol, as_of=day(299), fit_id=second["id"])) == {"look_ahead"}

    assert ok(service.post(f"/v1/admin/fits/{first['id']}/activate", pin=False))["active"]
    assert service.risk(symbol) == service.risk(symbol, fit_id=first["id"])
    service.fit(symbol)
    assert ok(service.get(f"/v1/fits/{second['id']}"))["rolled_back"]
    assert service.risk(symbol, as_of=day(450))["fit_id"] == first["id"]


def test_a_correction_refilters_and_warns_until_the_refit(service):
    symbol, other = service.fitted(CLOSES), new_symbol()
    fit = ok(service.get("/v1/fits", symbol=symbol))["items"][0]
    corrected = CLOSES * np.where(CLOSES.index == day(595), 1.03, 1)
    service.upload(symbol, corrected[595:596])
    service.upload(other, corrected)
    service.adopt(other, fit)
    assert service.var(symbol) == pytest.approx(service.var(other), rel=1e-12)
    assert codes(service.risk(symbol)) == {"sample_changed"}
    assert service.fit(symbol)["fingerprint"] != fit["fingerprint"]
    assert not service.risk(symbol)["warnings"]


def test_imported_parameters_for_percent_returns_are_flagged_on_every_answer(service):
    symbol = service.fitted(CLOSES, "garch-gjr")
    [fit] = ok(service.get("/v1/fits", symbol=symbol))["items"]
    assert "parameters_misfit" not in codes(service.adopt(symbol, fit))
    in_percent = fit["parameters"] | {"omega": fit["parameters"]["omega"] * 100**2}
    assert "parameters_misfit" in codes(service.adopt(symbol, fit, parameters=in_percent))
    assert "parameters_misfit" in codes(service.risk(symbol, model="garch-gjr"))


def test_a_refit_for_a_past_date_says_that_it_takes_over_and_how_to_undo_that(service):
    symbol = service.fitted(CLOSES)
    current = service.risk(symbol)["fit_id"]
    [past] = service.refit(symbol, end=day(400))["results"]
    assert "older_fit_active" in codes(past)
    [again] = service.refit(symbol)["results"]
    assert "older_fit_active" not in codes(again)
    assert service.risk(symbol)["fit_id"] == current
    assert service.risk(symbol, as_of=day(400))["fit_id"] == past["fit_id"]


def test_bad_imports_and_refits_change_nothing(service):
    symbol = service.fitted(CLOSES)
    [fit] = ok(service.get("/v1/fits", symbol=symbol))["items"]
    for change, named in (({"nu": 1}, "nu"), ({"nu": True}, "nu"), ({"rho": 0.1}, "rho")):
        request = {"symbol": symbol, "model": "auto", "parameters": fit["parameters"] | change}
        assert named in refused(service.post("/v1/admin/fits", **request), 422)
    for request, named in (
        ({"models": ["garch"]}, "garch-sd"),
        ({"options": {"shrink": -1}}, "shrink"),
        ({"options": {"shrnk": 1}}, "shrnk"),
        ({"start": day(5), "end": day(1)}, "start"),
        ({"symbols": []}, "symbols"),
    ):
        assert named in refused(service.post("/v1/admin/refits", **{"symbols": [symbol]} | request), 422)
    refused(service.post("/v1/admin/refits", symbols=[new_symbol()]), 404, "unknown_symbol")
    assert ok(service.get("/v1/fits", symbol=symbol))["items"] == [fit]
    assert service.refit(new_symbol(), symbol)["results"][0]["error"]["code"] == "unknown_symbol"


def test_an_idempotency_key_gives_the_same_job(service):
    symbol = service.fitted(CLOSES)

    def submit(**request):
        body = {"symbols": [symbol], **request}
        return service.http.post("/v1/admin/refits", json=body, headers={"Idempotency-Key": symbol})

    job = service.finished(ok(submit(), 202))
    assert job["progress"] == {"done": 1, "total": 1, "share": 1}
    assert ok(submit(), 202) == job
    refused(submit(window=100), 409, "idempotency_key_reused")
    assert ok(service.get("/v1/jobs", limit=1))["items"][0]["id"] == job["id"]
    assert ok(service.post(f"/v1/admin/jobs/{job['id']}/cancel")) == job
