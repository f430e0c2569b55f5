"""The service as users run it: real uvicorn on SQLite, with keys, and one worker."""

import asyncio
import json
import tempfile
import time
from collections.abc import Callable, Iterator
from urllib.parse import urlsplit

import pandas as pd
import psutil

from benchmarks.harness import Row, rounded
from tests.made_up import closes
from tests.service.running import READ_KEY, Service, csv_of, ok

CONNECTIONS = 32
REQUESTS = 2_000
ROUNDS = 5
SYMBOLS = 250


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        with Service("demo", data_dir=folder) as service:
            megabytes = psutil.Process(service.process.pid).memory_info().rss / 1e6
        yield Row("The serving process after the demo", megabytes, 400, "MB", "resident", at_most=True)
        started = time.perf_counter()
        with Service(data_dir=folder) as service:
            seconds, times = time.perf_counter() - started, psutil.Process(service.process.pid).cpu_times()
            detail = f"by the clock; {rounded(times.user + times.system)} s of CPU"
            yield Row("A second start, until ready", seconds, 5, "s", detail, at_most=True)
            yield _throughput(service)
            yield from _many_symbols(service)


def _throughput(service: Service) -> Row:
    """With one core saturated, throughput is the inverse of the server's CPU time for a request."""
    paths = ["/healthz", "/v1/risk?symbol=SPX&level=0.99&level=0.975"]
    rounds = [[request_seconds(service, [path] * REQUESTS) for path in paths] for _ in range(ROUNDS)]
    empty, risk = pd.DataFrame(rounds).median()
    detail = f"{rounded(risk * 1e6)} against {rounded(empty * 1e6)} µs of server CPU"
    return Row("One-day `GET /v1/risk` at two levels; `/healthz`", empty / risk, 0.4, "of its throughput", detail)


def _many_symbols(service: Service) -> Iterator[Row]:
    table = pd.DataFrame({f"S{seed}": closes(2500, seed) for seed in range(SYMBOLS)})
    ok(service.send(csv_of(table[:-1])))
    service.refit()
    nightly = service_seconds(service, lambda: (ok(service.send(csv_of(table[-1:]))), service.refit()))
    work = f"Append a close and refit warm, {SYMBOLS} symbols of 2,500 days"
    yield Row(work, nightly / SYMBOLS * 1e3, None, "ms a symbol", "CPU of API and worker")

    first = request_seconds(service, [f"/v1/risk?symbol={symbol}" for symbol in table])
    yield Row("The first `GET /v1/risk` after a change, from SQL", first * 1e3, None, "ms", "server CPU")
    batch = json.dumps({"requests": [{"symbol": symbol} for symbol in table] * 4})
    ok(service.http.post("/v1/risk", content=batch))
    together = service_seconds(service, lambda: [service.http.post("/v1/risk", content=batch) for _ in range(50)])
    alone = request_seconds(service, [f"/v1/risk?symbol={symbol}" for symbol in table] * 8)
    together /= 50 * 4 * SYMBOLS
    detail = f"{rounded(together * 1e6)} against {rounded(alone * 1e6)} µs a request"
    yield Row(f"A batch of {4 * SYMBOLS:,} risk requests; as many calls", alone / together, 20, detail=detail)


def service_seconds(service: Service, work: Callable[[], object]) -> float:
    """Spent by the service's processes during `work`."""
    api = psutil.Process(service.process.pid)
    processes = [api, *api.children()]
    before = sum(sum(process.cpu_times()[:2]) for process in processes)
    work()
    return sum(sum(process.cpu_times()[:2]) for process in processes) - before


def request_seconds(service: Service, paths: list[str]) -> float:
    return service_seconds(service, lambda: asyncio.run(_get_all(service.url, paths))) / len(paths)


async def _get_all(url: str, paths: list[str]) -> None:
    """Bare sockets: an HTTP library would cost more than the server does, and so leave it idle."""
    address, pending = urlsplit(url), iter(paths)

    async def connection() -> None:
        reader, writer = await asyncio.open_connection(address.hostname, address.port)
        for path in pending:
            writer.write(f"GET {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {READ_KEY}\r\n\r\n".encode())
            head = await reader.readuntil(b"\r\n\r\n")
            assert head.startswith(b"HTTP/1.1 200"), head
            await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0]))
        writer.close()

    await asyncio.gather(*(connection() for _ in range(CONNECTIONS)))
