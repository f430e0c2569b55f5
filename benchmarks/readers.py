"""The table reader on large files: CPU time beside a bare `pandas.read_csv`, and peak memory.

Run `python benchmarks/readers.py`. Each file is read in a fresh process. Memory is measured on Linux only.
"""

import io
import multiprocessing
import re
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from tailcast.readers.prices import read_prices
from tailcast.readers.table import read_table

RNG = np.random.default_rng(0)


def closes(count):
    return (100 + RNG.random(count)).round(2)


def weekdays(count):
    return np.busday_offset("2010-01-04", np.arange(count))


def wide(symbols, days):
    return {"date": weekdays(days), **{f"S{number}": closes(days) for number in range(symbols)}}


def long(symbols, days):
    names = pa.array([f"S{number}" for number in range(symbols)]).take(np.tile(np.arange(symbols), days))
    return {"date": np.repeat(weekdays(days), symbols), "symbol": names, "close": closes(symbols * days)}


def bars(count):
    stamps = np.datetime64("2010-01-01T00:00:00") + 60 * np.arange(count)
    prices = {name: closes(count) for name in ("open", "high", "low", "close")}
    return {"timestamp": stamps, **prices, "volume": RNG.integers(1, 99_999, count)}


def read_bars(content):
    table = read_table(content)
    return table.stamps(table.date_column()), [table.numbers(at) for at in table.find("open", "close")]


def peak_megabytes():
    status = Path("/proc/self/status")
    return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 1024 if status.exists() else np.nan


def measure(read, path):
    read_prices(b"date,A\n2020-01-02,1\n")
    idle = peak_megabytes()
    content = path.read_bytes()
    start = time.process_time()
    read(content)
    ours, peak = time.process_time() - start, peak_megabytes() - idle
    start = time.process_time()
    pd.read_csv(io.BytesIO(content))
    return len(content) / 2**20, ours, time.process_time() - start, peak


CASES = {
    "long, 20,000 symbols x 1 day": (read_prices, lambda: long(20_000, 1)),
    "wide, 20,000 symbols x 1 day": (read_prices, lambda: wide(20_000, 1)),
    "long, 2,000 symbols x 2,500 days": (read_prices, lambda: long(2000, 2500)),
    "wide, 2,000 symbols x 2,500 days": (read_prices, lambda: wide(2000, 2500)),
    "1 million bars": (read_bars, lambda: bars(1_000_000)),
    "5 million bars": (read_bars, lambda: bars(5_000_000)),
}


def main():
    print(f"{'file':34}{'MB':>7}{'CPU s':>8}{'pandas s':>10}{'peak MB':>9}")
    for name, (read, make) in CASES.items():
        with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as pool:
            path = Path(folder, "table.csv")
            pyarrow.csv.write_csv(pa.table(make()), path, pyarrow.csv.WriteOptions(quoting_style="none"))
            size, ours, peer, peak = pool.apply(measure, (read, path))
        print(f"{name:34}{size:7.1f}{ours:8.2f}{peer:10.2f}{peak:9.0f}")


if __name__ == "__main__":
    main()
