"""Uploads, refits and reads of one symbol at once, through several API processes."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from tests.operations.deployment import CLOSES
from tests.service.running import new_symbol, ok

FIRST, LAST = 560, 590


def test_each_answer_equals_a_serial_one(deployment):
    services, done = (deployment.api, deployment.other), threading.Event()
    symbol = deployment.other.fitted(CLOSES[:FIRST])
    acknowledged = []

    def upload():
        try:
            for row in range(FIRST, LAST):
                day = str(CLOSES.index[row].date())
                services[row % 2].upload(symbol, CLOSES[row : row + 1])
                acknowledged.append((time.monotonic(), day))
                if services[row % 2] is deployment.other:  # one process, which must answer from its own write
                    assert deployment.other.risk(symbol)["as_of"] == day
                time.sleep(0.08)
        finally:
            done.set()

    def refit(service):
        while not done.is_set():
            assert service.refit(symbol)["status"] == "succeeded"

    def read(service):
        answers = []
        while not done.wait(0.01):
            answers.append((time.monotonic(), service.risk(symbol)))
        return answers

    with ThreadPoolExecutor(5) as threads:
        writers = [threads.submit(upload), *(threads.submit(refit, service) for service in services)]
        timed = list(itertools.chain(*threads.map(read, services)))
    for writer in writers:
        writer.result()

    for asked, answer in timed:
        assert answer["as_of"] >= max((day for moment, day in acknowledged if moment < asked - 1), default="")
    distinct = {(each["fit_id"], each["as_of"], each["measures"][0]["var"]) for _, each in timed}
    assert len({fit_id for fit_id, _, _ in distinct}) > 1

    # The same parameters on a quiet copy of the data, filtered in one pass.
    serial, copy, copies = deployment.other, new_symbol(), {}
    serial.upload(copy, CLOSES)
    for fit_id, as_of, var in distinct:
        if fit_id not in copies:
            fit = ok(serial.get(f"/v1/fits/{fit_id}"))
            copies[fit_id] = serial.adopt(copy, fit, end=fit["end"])
        assert copies[fit_id]["end"] <= as_of
        assert abs(serial.var(copy, fit_id=copies[fit_id]["id"], as_of=as_of) / var - 1) < 1e-10
