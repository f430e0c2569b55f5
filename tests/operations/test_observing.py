"""Metrics and logs."""

import hashlib
import time

import httpx2
import numpy as np
import pandas as pd

from tests.operations.deployment import CLOSES, log_of, metric, samples
from tests.service.running import ADMIN_KEY, READ_KEY, eventually, new_symbol, ok, refused


def test_requests_and_cache_hits_add_up_over_the_processes(deployment):
    api, symbol = deployment.api, deployment.other.fitted(CLOSES)
    time.sleep(1)

    def counts():
        timed = metric(api, "tailcast_request_duration_seconds_count", route="/v1/risk")
        lookups = [
            metric(api, "tailcast_cache_lookups_total", cache="answers", result=each) for each in ("hit", "miss")
        ]
        return pd.Series([metric(api, "tailcast_requests_total", route="/v1/risk", status="200"), timed, *lookups])

    before = counts()
    headers = {"Authorization": f"Bearer {READ_KEY}", "Connection": "close"}  # so that either process may answer
    for _ in range(40):
        ok(api.http.get("/v1/risk", params={"symbol": symbol}, headers=headers))
    eventually(lambda: (counts() - before)[0] == 40, 5)
    _, timed, hits, misses = counts() - before
    assert (timed, hits + misses) == (40, 40)
    assert hits > misses > 0


def test_no_label_takes_a_callers_value(deployment):
    service, [symbol] = deployment.other, deployment.new_symbols(1)
    for path in (f"/v1/jobs/{symbol}", f"/{symbol}", f"/v1/risk?symbol={symbol}"):
        service.http.get(path)
    values = {value for each in samples(service) for value in each.labels.values()}
    assert "/v1/jobs/{id}" in values
    assert not [value for value in values if symbol in value]


def test_the_queue_and_its_failures(deployment):
    job, rig = deployment.held_job(count=1)
    assert metric(deployment.api, "tailcast_queue_depth", kind="refit", status="running") == 1
    assert metric(deployment.api, "tailcast_oldest_job_age_seconds", kind="refit") > 0
    rig.held.unlink()
    deployment.ended(job)
    failures = metric(deployment.api, "tailcast_failed_tasks", kind="refit")
    assert deployment.other.refit(*deployment.new_symbols(2, days=3))["status"] == "failed"
    assert metric(deployment.api, "tailcast_failed_tasks", kind="refit") == failures + 2
    assert metric(deployment.api, "tailcast_oldest_job_age_seconds") == 0


def test_stale_data_and_fits(deployment):
    service = deployment.other
    fresh = CLOSES.set_axis(pd.bdate_range(end=pd.Timestamp.today().normalize(), periods=len(CLOSES)))

    def stale():
        return pd.Series([metric(service, f"tailcast_stale_{what}") for what in ("symbols", "fits")])

    before, symbol = stale(), service.fitted(fresh[:-20])
    assert list(stale() - before) == [1, 0]
    service.upload(symbol, fresh)
    assert list(stale() - before) == [0, 1]
    service.fit(symbol)
    assert list(stale() - before) == [0, 0]


def test_red_traffic_lights(deployment):
    service, symbol = deployment.other, deployment.other.fitted(CLOSES[:300], "hs")
    before = metric(service, "tailcast_red_traffic_lights", side="long")
    falls = np.linspace(0.05, 0.15, 300)  # each the worst so far
    service.upload(symbol, pd.Series(CLOSES.iloc[299] * np.exp(-falls.cumsum()), CLOSES.index[300:], name="close"))
    assert metric(service, "tailcast_red_traffic_lights", side="long") == before + 1


def test_admin_requests_are_logged_with_their_id_and_a_fingerprint(deployment):
    service, symbol = deployment.other, new_symbol() + '"'
    sent = service.http.post("/v1/admin/prices", params={"symbol": symbol}, headers={"X-Request-ID": "mine-1"})
    assert sent.headers["X-Request-ID"] == "mine-1"
    [line] = eventually(lambda: [each for each in log_of(service) if each.get("request_id") == "mine-1"], 5)
    fingerprint = hashlib.sha256(ADMIN_KEY.encode()).hexdigest()[:12]
    assert (line["key"], line["symbol"], line["status"]) == (fingerprint, symbol, 422)

    headers = {"Authorization": "Bearer mistyped-secret", "X-Request-ID": "not plain"}
    stranger = httpx2.post(f"{service.url}/v1/admin/refits", headers=headers, trust_env=False)
    refused(stranger, 401)
    eventually(lambda: stranger.headers["X-Request-ID"] in service.output, 5)
    assert not [text for text in (ADMIN_KEY, "mistyped-secret", "not plain") if text in service.output]
    assert log_of(deployment.worker)
