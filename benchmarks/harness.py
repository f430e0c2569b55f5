"""Timing and reporting. A part is a module with `rows()`, which yields one `Row` for each target."""

import math
import os
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from tailcast.market.history import History
from tailcast.market.series import DailySeries

DATA_VARIABLE = "TAILCAST_BENCHMARK_DATA"


@dataclass(frozen=True)
class Row:
    """`figure` meets `target` by being at least as large or, with `at_most`, at most as large."""

    work: str
    figure: float
    target: float | None
    unit: str = "x faster"
    detail: str = ""
    at_most: bool = False

    def markdown(self) -> str:
        target = ""
        if self.target is not None:
            met = self.figure <= self.target if self.at_most else self.figure >= self.target
            target = f"{'<=' if self.at_most else '>='} {self.target:g}{'' if met else ' (missed)'}"
        return f"| {self.work} | {rounded(self.figure)} {self.unit} | {target} | {self.detail} |"


def rounded(figure: float) -> str:
    """To three significant digits, without an exponent."""
    return f"{float(f'{figure:.3g}'):,g}"


def cpu_seconds(*works: Callable[[], object], rounds: int = 7) -> list[float]:
    """Each work's median CPU time. They take turns, after one run each that pays for compilation."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + 1):
        for work, taken in zip(works, times, strict=True):
            start = time.process_time()
            work()
            taken.append(time.process_time() - start)
    return [statistics.median(taken[1:]) for taken in times]


def speed_up(
    work: str, ours: Callable[[], object], peer: Callable[[], object], target: float | None, rounds: int = 7
) -> Row:
    our_time, peer_time = cpu_seconds(ours, peer, rounds=rounds)
    detail = f"{rounded(our_time * 1e3)} ms against {rounded(peer_time * 1e3)} ms"
    return Row(work, peer_time / our_time, target, detail=detail)


def slow_down(work: str, ours: Callable[[], object], peer: Callable[[], object], most: float, rounds: int) -> Row:
    """For work that is larger than its peer's, and may take `most` times as long."""
    row = speed_up(work, ours, peer, most, rounds)
    return replace(row, figure=1 / row.figure, unit="x the time", at_most=True)


def peak_megabytes(pid: int | str = "self") -> float:
    """A process's largest resident size so far. Only Linux tells it; elsewhere it is NaN."""
    status = Path(f"/proc/{pid}/status")
    return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6 if status.exists() else math.nan


def data_path(name: str) -> Path:
    """A market data file that the project may not ship. docs/performance.md lists them."""
    path = Path(os.environ.get(DATA_VARIABLE, Path(__file__).parents[2] / "shared" / "data")) / name
    if not path.exists():
        raise FileNotFoundError(f"{name} is needed: put it in the folder that {DATA_VARIABLE} names.")
    return path


def history_of(closes: pd.Series) -> History:
    closes = closes.dropna()
    return DailySeries(closes.index.to_numpy().astype("datetime64[D]"), closes.to_numpy()).history()


def file_history(name: str, column: str = "close", start: str | None = None, end: str | None = None) -> History:
    return history_of(pd.read_csv(data_path(name), index_col="date", parse_dates=True)[column]).between(start, end)


def arch_gjr(history: History) -> Any:
    """The usual peer: arch's GJR-GARCH with a skewed t and no drift, on percent returns, as arch advises."""
    from arch import arch_model

    return arch_model(100 * history.returns, mean="Zero", o=1, dist="skewt")
