import csv
import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest

import tailcast
from tests.made_up import closes
from tests.service.running import READ_KEY, codes, eventually, new_symbol, ok, refused

CLOSES = closes(900)
START = str(CLOSES.index[500].date())
EVALUATE = "/v1/backtests/evaluate"


def backtest(service, *symbols, **request):
    job = service.finished(ok(service.post("/v1/admin/backtests", symbols=symbols, **request), 202))
    return ok(service.get(f"/v1/backtests/{job['backtest_id']}"))


@pytest.fixture(scope="module")
def finished(service):
    """Of a symbol that is both markup and a formula."""
    symbol = f"=<script>{new_symbol()}"
    service.upload(symbol, CLOSES)
    fit = service.fit(symbol)
    cases = {"levels": [0.99, 0.95], "sides": ["long", "short"], "horizons": [1, 3], "paths": 2000}
    reply = backtest(service, symbol, "nobody", models=["auto", "hs"], start=START, refit="monthly", **cases)
    assert [each["id"] for each in ok(service.get("/v1/fits", symbol=symbol))["items"]] == [fit["id"]]
    return symbol, reply


def test_a_job_gives_what_python_gives(finished):
    symbol, reply = finished
    cases = {"level": [0.99, 0.95], "side": ["long", "short"], "horizon": [1, 3], "paths": 2000}
    own = tailcast.run_backtest(CLOSES, ["auto", "hs"], start=START, refit="monthly", **cases)
    served = pd.json_normalize(reply["results"])
    for name in ("model", "level", "side", "horizon", "n", "hits", "verdict.status"):
        assert served[name].tolist() == own.results[name].tolist()
    for name in ("losses.fz0", "tests.kupiec.p_value", "tests.acerbi_szekely.z2_p_value"):
        assert served[name].tolist() == pytest.approx(own.results[name].tolist(), rel=1e-5)
    ranks = [rank["mcs_p_value"] for each in reply["comparisons"] for rank in each["ranking"]]
    assert ranks == pytest.approx(own.ranking["mcs_p_value"].tolist(), abs=1e-3)
    first = reply["results"][0]
    assert (first["symbol"], first["start"], first["n"], first["refits"]) == (symbol, START, 400, 18)
    assert reply["status"] == "partial"
    assert {each["error"]["code"] for each in reply["failed"]} == {"unknown_symbol"}


def test_the_daily_table_comes_as_json_or_csv_and_can_be_evaluated_again(service, finished):
    symbol, reply = finished
    route, case = f"/v1/backtests/{reply['id']}/forecasts", {"model": "auto", "level": 0.95, "side": "short"}
    assert len(ok(service.get(route))["forecasts"]) == sum(result["n"] for result in reply["results"])
    rows = ok(service.get(route, **case, horizon=1))["forecasts"]
    assert [row["return"] for row in rows] == pytest.approx(np.log(CLOSES).diff()[500:].tolist())
    assert all(row["hit"] == (row["return"] > row["var"]) and row["symbol"] == symbol for row in rows)

    text = service.get(route, **case, horizon=3, format="csv").text
    assert text == service.http.get(route, params=case | {"horizon": 3}, headers={"Accept": "text/csv"}).text
    assert {row["symbol"] for row in csv.DictReader(io.StringIO(text))} == {f"'{symbol}"}
    again, stored = ok(service.http.post(EVALUATE, content=text)), reply["results"][7]
    for name in ("level", "side", "horizon", "n", "hits", "losses", "verdict"):
        assert again[name] == stored[name]
    refused(service.http.post(EVALUATE, content=service.get(route, format="csv").text), 422, "mixed_forecasts")
    for missing in ({"level": 0.9}, {"model": "sv"}, {"symbol": "other"}):
        refused(service.get(route, **missing), 404, "not_in_backtest")
    refused(service.get(route, symbol="nobody"), 409, "no_results")


def test_the_report_stands_alone_and_keeps_text_as_text(service, finished):
    response = service.get(f"/v1/backtests/{finished[1]['id']}/report")
    assert response.headers["content-type"].startswith("text/html")
    assert response.text.index("Verdict on 16 forecasts") < response.text.index("<svg")
    assert response.text.count("<svg") == 3 * 16
    assert "=&lt;script&gt;" in response.text
    assert "nobody, hs could not be tested" in response.text
    assert not any(text in response.text for text in ("<script", "http:", "https:", "src="))


def test_bad_requests_are_refused_by_name(service, finished):
    symbol = finished[0]
    for request, status, code in (
        ({"window": 900}, 422, "window_too_long"),
        ({"window": 600, "start": START}, 422, "window_too_long"),
        ({"start": "2030-01-01"}, 422, "no_forecast_days"),
        ({"start": "1990-01-01"}, 422, "no_forecast_days"),
        ({"horizons": [250]}, 422, "too_few_days"),
        ({"horizons": [2], "levels": [0.99999]}, 422, "level_beyond_sample"),
        ({"refit": "weekly"}, 422, "invalid_request"),
        ({"levels": [99]}, 422, "invalid_request"),
        ({"models": ["nonsense"]}, 422, "unknown_model"),
        ({"options": {"nonsense": 1}}, 422, None),
        ({"symbols": ["nobody"]}, 404, "unknown_symbol"),
    ):
        refused(service.post("/v1/admin/backtests", **{"symbols": [symbol]} | request), status, code)
    for other in ("nonsense", service.refit(symbol)["id"]):
        for part in ("", "/forecasts", "/report"):
            refused(service.get(f"/v1/backtests/{other}{part}"), 404, "unknown_backtest")


def test_a_running_backtest_shows_progress_and_can_be_cancelled(service, symbol):
    service.upload(symbol, closes(3000))
    request = {"symbols": [symbol], "refit": "daily", "horizons": [20], "paths": 500_000}
    job = ok(service.post("/v1/admin/backtests", **request), 202)
    eventually(lambda: ok(service.get(f"/v1/jobs/{job['id']}"))["progress"]["share"] > 0)
    assert ok(service.post(f"/v1/admin/jobs/{job['id']}/cancel"))["status"] == "cancelled"
    reply = ok(service.get(f"/v1/backtests/{job['backtest_id']}"))
    assert (reply["results"], codes(reply)) == ([], {"incomplete"})
    refused(service.get(f"/v1/backtests/{job['id']}/report"), 409, "no_results")
    assert service.fit(symbol)["active"]  # the worker is free again


def test_the_command_ranks_and_saves(service, finished, tmp_path):
    report, daily = tmp_path / "report.html", tmp_path / "daily.csv"
    done = service.run("backtest", finished[0], "-m", "hs", "-m", "auto", "--report", report, "--forecasts", daily)
    assert done.returncode == 0, done.stderr
    assert done.stdout.index("1. garch-sd") < done.stdout.index("2. hs")
    assert "Verdict" in report.read_text()
    assert len(pd.read_csv(daily)) == 2 * 450


def flat(*hit_days, days=250):
    returns = [-0.03 if day in hit_days else 0 for day in range(days)]
    return {"returns": returns, "var": [0.02] * days, "cvar": [0.025] * days}


def test_lists_and_tables_are_evaluated_alike(service):
    lists = flat(3, 299, days=300)
    reply = ok(service.http.post(EVALUATE, json=lists, headers={"Authorization": f"Bearer {READ_KEY}"}))
    assert (reply["n"], reply["hits"], reply["tests"]["traffic_light"]["hits"]) == (300, 2, 1)
    table = pd.DataFrame(lists, CLOSES.index[:300]).rename(columns={"var": "VaR", "cvar": "ES"})
    newest_first = table[::-1].to_csv(index_label="Date", sep=";", decimal=",").encode()
    for body in (
        {"content": newest_first},
        {"files": {"file": gzip.compress(newest_first)}},
        {"content": json.dumps(table.to_dict("records"))},
        {"content": gzip.compress(json.dumps(lists).encode())},
    ):
        assert ok(service.http.post(EVALUATE, **body)) == reply
    assert ok(service.http.post(EVALUATE, params={"side": "short"}, content=newest_first))["hits"] == 0


@pytest.mark.parametrize("hit_days", [(), range(250), (249,)])
def test_degenerate_records_give_valid_json(service, hit_days):
    response = service.post(EVALUATE, **flat(*hit_days), pit=[0.001 if day in hit_days else 0.5 for day in range(250)])
    assert json.loads(response.text, parse_constant=pytest.fail)["hits"] == len(hit_days)


def test_bad_forecasts_are_refused_by_name(service):
    for change, code, named in (
        ({"var": [0.02] * 249}, "unequal_lengths", "249 values of var"),
        ({"var": [-0.02] * 250, "cvar": [-0.025] * 250}, "negative_var", "positive loss"),
        ({"cvar": [0.025] * 249 + [0.01]}, "cvar_below_var", "row 250"),
        ({"pit": [1.5] * 250}, "invalid_pit", "pit"),
        (flat(days=1), "too_few_days", "at least 2"),
        ({"returns": [None] * 250}, "invalid_request", "returns.0"),
        ({"levels": 0.95}, "invalid_request", "levels"),
    ):
        assert named in refused(service.post(EVALUATE, **flat() | change), 422, code)
    refused(
        service.http.post(EVALUATE, params={"level": 0.95}, json=flat() | {"level": 0.9}), 422, "conflicting_values"
    )
    refused(service.http.post(EVALUATE, content="return,price\n0.1,2\n0.2,3\n"), 422, "missing_column")
    refused(service.http.post(EVALUATE, content="return,var\n0.1,2\n0.2,\n0.1,3\n"), 422, "non_finite_value")
    for body in ("", "{", "{}", "[]", '{"returns": [NaN, 1], "var": [1, 1]}'):
        refused(service.http.post(EVALUATE, content=body), 422)
