"""The dashboard's overview of many symbols, from real uvicorn on SQLite."""

import statistics
import tempfile
from collections.abc import Iterator

import pandas as pd

from benchmarks.harness import Row
from benchmarks.service import service_seconds
from tests.made_up import closes
from tests.service.running import Service, ok

SYMBOLS = 2_000
DAYS = 2_500
DISTINCT_SERIES = 50
VIEWS = [{}, {"sort": "change"}, {"sort": "symbol", "page": 30}, {"search": "S1"}, {"sort": "var", "reverse": True}]


def rows() -> Iterator[Row]:
    series = [closes(DAYS, seed) for seed in range(DISTINCT_SERIES)]
    table = pd.DataFrame({f"S{number}": series[number % DISTINCT_SERIES] for number in range(SYMBOLS)})
    with tempfile.TemporaryDirectory() as folder, Service(data_dir=folder) as service:
        ok(service.send(table.rename_axis("date").to_parquet()))
        assert service.refit()["status"] == "succeeded"

        def milliseconds(**view: object) -> float:
            return 1e3 * service_seconds(service, lambda: service.get("/", **view).raise_for_status())

        milliseconds(search="S0")  # loads the templates
        first = milliseconds()
        later = statistics.mean(milliseconds(**view) for view in VIEWS * 4)
    work = f"The dashboard's overview, {SYMBOLS:,} symbols of {DAYS:,} days"
    yield Row(work, later, None, "ms", "of server CPU, for a sort, search or page")
    yield Row("The same, the first view since every symbol changed", first, None, "ms", "of server CPU")
