"""What serving processes count. No label may take a value that a caller chooses."""

import os
from functools import cache

import prometheus_client as prometheus
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from tailcast_service.core.processes import METRICS_FOLDER

_BUCKETS = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60)

prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]
_OWN = prometheus.CollectorRegistry()
_REQUESTS = prometheus.Counter("tailcast_requests", "Requests answered.", ["method", "route", "status"], registry=_OWN)
_LATENCY = prometheus.Histogram(
    "tailcast_request_duration_seconds", "Time to answer.", ["method", "route"], buckets=_BUCKETS, registry=_OWN
)
_LOOKUPS = prometheus.Counter("tailcast_cache_lookups", "Cache hits and misses.", ["cache", "result"], registry=_OWN)


def count_request(method: str, route: str, status: int, seconds: float) -> None:
    requests, latency = _series_of(method, route, status)
    requests.inc()
    latency.observe(seconds)


@cache
def _series_of(method: str, route: str, status: int) -> tuple[prometheus.Counter, prometheus.Histogram]:
    return _REQUESTS.labels(method, route, status), _LATENCY.labels(method, route)


class Lookups:
    """One cache's counters."""

    def __init__(self, name: str) -> None:
        self._hits, self._misses = _LOOKUPS.labels(name, "hit"), _LOOKUPS.labels(name, "miss")

    def count(self, hits: int = 0, misses: int = 0) -> None:
        if hits:
            self._hits.inc(hits)
        if misses:
            self._misses.inc(misses)


def counted() -> Collector:
    """The sums over all the processes of one `tailcast serve`, those that have ended included."""
    return MultiProcessCollector(None) if os.environ.get(METRICS_FOLDER) else _OWN  # type: ignore[no-untyped-call]
