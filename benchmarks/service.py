"""The service as users run it: real uvicorn on SQLite, with keys, and one worker."""

import tempfile
import time
from collections.abc import Callable, Iterator

import pandas as pd
import psutil

from benchmarks.harness import Row, rounded
from benchmarks.load import get_all
from tests.service.running import Service

REQUESTS = 2_000
ROUNDS = 5


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        with Service("demo", data_dir=folder) as service:
            service.wait_for_output("something on every page")
            megabytes = psutil.Process(service.process.pid).memory_info().rss / 1e6
        yield Row("The serving process after the demo", megabytes, 400, "MB", "resident", at_most=True)
        started = time.perf_counter()
        with Service(data_dir=folder) as service:
            seconds, times = time.perf_counter() - started, psutil.Process(service.process.pid).cpu_times()
            detail = f"by the clock; {rounded(times.user + times.system)} s of CPU"
            yield Row("A second start, until ready", seconds, 5, "s", detail, at_most=True)
            yield _throughput(service)


def _throughput(service: Service) -> Row:
    """With one core saturated, throughput is the inverse of the server's CPU time for a request."""
    paths = ["/healthz", "/v1/risk?symbol=SPX&level=0.99&level=0.975"]
    rounds = [[request_seconds(service, [path] * REQUESTS) for path in paths] for _ in range(ROUNDS)]
    empty, risk = pd.DataFrame(rounds).median()
    detail = f"{rounded(risk * 1e6)} against {rounded(empty * 1e6)} µs of server CPU"
    return Row("One-day `GET /v1/risk` repeated; `/healthz`", empty / risk, 0.4, "of its throughput", detail)


def service_seconds(service: Service, work: Callable[[], object]) -> float:
    """Spent by the service's processes during `work`."""
    api = psutil.Process(service.process.pid)
    processes = [api, *api.children()]
    before = sum(sum(process.cpu_times()[:2]) for process in processes)
    work()
    return sum(sum(process.cpu_times()[:2]) for process in processes) - before


def request_seconds(service: Service, paths: list[str]) -> float:
    return service_seconds(service, lambda: get_all(service.url, paths)) / len(paths)
