"""Whichever process dies or is stopped, each task has exactly one result, and an upload is whole or absent."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import httpx2
import pandas as pd
import psutil
import pytest

from tests.operations.deployment import CLOSES, PROMPTLY
from tests.operations.servers import family_of, frozen, has_ended
from tests.service.running import ADMIN_KEY, csv_of, eventually, new_symbol, ok, refused

WAITING_FOR_LOCK = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'"


def lost_leases(deployment, job):
    return deployment.sql("SELECT sum(lost_leases) FROM tasks WHERE job_id = %s", job["id"])[0][0]


def test_a_job_spreads_over_the_workers_children(deployment):
    symbols = deployment.new_symbols(2)
    rigs = [deployment.rig(symbol) for symbol in symbols]
    for rig in rigs:
        rig.held.touch()
    job = deployment.submit(symbols)
    eventually(lambda: all(rig.starts for rig in rigs), PROMPTLY)
    for rig in rigs:
        rig.held.unlink()
    deployment.assert_done_once(job)
    assert rigs[0].starts != rigs[1].starts


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM], ids=["killed", "terminated"])
def test_a_workers_child_ends(deployment, ending):
    job, rig = deployment.held_job()
    os.kill(rig.starts[0], ending)
    eventually(lambda: len(rig.starts) == 2, PROMPTLY)
    rig.held.unlink()
    deployment.assert_done_once(job)
    assert bool(lost_leases(deployment, job)) == (ending == signal.SIGKILL)


def test_a_frozen_child_that_wakes_up_stores_nothing(deployment):
    job, rig = deployment.held_job()
    with frozen(psutil.Process(rig.starts[0])):
        rig.held.unlink()
        deployment.assert_done_once(job)
    time.sleep(1)
    deployment.assert_done_once(job)


def test_the_worker_is_killed(deployment):
    job, rig = deployment.held_job()
    family = family_of(deployment.worker)
    deployment.worker.process.kill()
    eventually(lambda: all(map(has_ended, family)), PROMPTLY)
    rig.held.unlink()
    deployment.worker.restart()
    deployment.assert_done_once(job)


def test_sigterm_hands_work_back_and_finishes_requests(deployment):
    job, rig = deployment.held_job()
    api, worker, symbol = deployment.api, deployment.worker, new_symbol()
    family = [*family_of(api), *family_of(worker)]

    def slow_file():
        content = csv_of(CLOSES).encode()
        yield content[:1000]
        time.sleep(1)
        api.process.terminate()
        time.sleep(1)
        yield content[1000:]

    with ThreadPoolExecutor(1) as threads:
        waiting = threads.submit(api.get, f"/v1/jobs/{job['id']}", wait=60)
        assert ok(api.send(slow_file(), symbol=symbol))["instruments"][0]["inserted"] == len(CLOSES)
        assert ok(waiting.result(15))["status"] == "running"
    worker.process.terminate()
    assert (api.process.wait(PROMPTLY), worker.process.wait(PROMPTLY)) == (0, 0)
    assert all(map(has_ended, family))
    assert not deployment.sql("SELECT 1 FROM tasks WHERE status = 'running'")

    rig.held.unlink()
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda running: running.restart(), (api, worker)))
    deployment.assert_done_once(job)
    assert lost_leases(deployment, job) == 0


def test_a_task_that_kills_its_process_fails_after_three_tries_and_the_others_finish(deployment):
    symbols = deployment.new_symbols(30)
    fatal = deployment.rig(symbols[20])
    fatal.fatal.touch()
    job = deployment.ended(deployment.submit(symbols))
    errors = {result["symbol"]: result["error"]["code"] for result in job["results"] if result["error"]}
    assert (job["status"], job["progress"]["done"], errors) == ("partial", 30, {symbols[20]: "worker_lost"})
    assert len(fatal.starts) == 3


def test_the_api_is_killed_in_the_middle_of_an_upload(deployment):
    api, other = deployment.api, deployment.other
    old, new = other.fitted(CLOSES[:500]), new_symbol()
    before, file = other.risk(old), csv_of(pd.DataFrame({new: CLOSES, old: CLOSES}))
    children = family_of(api)[1:]

    # The states are written last, so the upload stops there with its prices written and not committed.
    with ThreadPoolExecutor(1) as threads, deployment.connect() as blocker:
        blocker.execute("LOCK active_fits IN SHARE MODE")
        upload = threads.submit(api.send, file)
        eventually(lambda: deployment.sql(WAITING_FOR_LOCK), PROMPTLY)
        for child in children:
            child.kill()
        assert isinstance(upload.exception(PROMPTLY), httpx2.TransportError)
    refused(other.get("/v1/prices", symbol=new), 404)
    assert len(ok(other.get("/v1/prices", symbol=old))["values"]) == 500
    assert other.risk(old) == before

    # The port stays open, and new processes take over.
    headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
    with httpx2.Client(base_url=api.url, headers=headers, timeout=PROMPTLY, trust_env=False) as http:
        stored = ok(http.post("/v1/admin/prices", content=file))["instruments"]
    assert [each["inserted"] for each in stored] == [600, 100]
