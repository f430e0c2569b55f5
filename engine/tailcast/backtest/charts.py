"""The report's three charts, as inline SVG. They hold only numbers and dates, and take their colours from `STYLE`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from tailcast.arrays import DateArray, FloatArray, IntArray
from tailcast.backtest.coverage import FEWEST_LIGHT_DAYS, traffic_light
from tailcast.backtest.forecasts import Forecasts

STYLE = """
svg { width: 100%; height: auto; font-size: 12px; }
svg text { fill: #59636e; }
svg path { fill: none; stroke-linejoin: round; }
svg .grid { stroke: #e4e7eb; }
svg .returns { stroke: #9aa5b1; }
svg .forecast { stroke: #1f5fa8; stroke-width: 1.4; }
svg .hit { fill: #c62828; stroke: #fff; stroke-width: .6; }
svg .band { fill: #e4e7eb; }
svg .ideal { stroke: #59636e; stroke-dasharray: 4 3; }
svg .green { fill: #3d9457; } svg .yellow { fill: #e6ac00; } svg .red { fill: #c62828; }
"""

_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 16, 10, 24
_RAREST, _COMMONEST = 0.001, 0.5

Ticks = Iterable[tuple[float, str]]


@dataclass(frozen=True)
class _Frame:
    """A plot of `width` by `height` pixels that shows the ranges `across` and `up`."""

    width: int
    height: int
    across: tuple[float, float]
    up: tuple[float, float]

    def x(self, values: FloatArray | IntArray | float) -> FloatArray:
        return np.asarray(np.interp(values, self.across, (_LEFT, self.width - _RIGHT)))

    def y(self, values: FloatArray | float) -> FloatArray:
        return np.asarray(np.interp(values, self.up, (self.height - _BOTTOM, _TOP)))

    def line(self, xs: FloatArray | IntArray, ys: FloatArray, style: str) -> str:
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(self.x(xs), self.y(ys), strict=True))
        return f'<path class="{style}" d="M{points}"/>'

    def svg(self, label: str, x_ticks: Ticks, y_ticks: Ticks, marks: Sequence[str]) -> str:
        axes = []
        for value, text in y_ticks:
            axes.append(f'<path class="grid" d="M{_LEFT},{self.y(value):.1f}H{self.width - _RIGHT}"/>')
            axes.append(f'<text x="{_LEFT - 6}" y="{self.y(value) + 4:.1f}" text-anchor="end">{text}</text>')
        for value, text in x_ticks:
            axes.append(f'<path class="grid" d="M{self.x(value):.1f},{_TOP}V{self.height - _BOTTOM}"/>')
            axes.append(f'<text x="{self.x(value):.1f}" y="{self.height - 6}" text-anchor="middle">{text}</text>')
        body = "".join([*axes, *marks])
        return f'<svg viewBox="0 0 {self.width} {self.height}" role="img" aria-label="{label}">{body}</svg>'


def returns_chart(table: Forecasts, width: int = 920, height: int = 260) -> str:
    """Returns as bars, VaR as a line, and a dot on each breach."""
    dates, bound = np.asarray(table.dates), -table.var if table.case.side == "long" else table.var
    low, high = min(table.returns.min(), bound.min(), 0), max(table.returns.max(), bound.max(), 1e-9)
    frame = _Frame(width, height, (-0.5, len(table) - 0.5), (low - 0.04 * (high - low), high + 0.04 * (high - low)))
    starts = _columns(len(table), width)
    tops, bottoms = (frame.y(most(0, most.reduceat(table.returns, starts))) for most in (np.maximum, np.minimum))
    bars = "".join(f"M{x:.1f},{a:.1f}V{b:.1f}" for x, a, b in zip(frame.x(starts), tops, bottoms, strict=True))
    dots = [
        f'<circle class="hit" cx="{frame.x(row):.1f}" cy="{frame.y(table.returns[row]):.1f}" r="3">'
        f"<title>{dates[row]}: return {table.returns[row]:.2%}, VaR {table.var[row]:.2%}</title></circle>"
        for row in np.flatnonzero(table.hits).tolist()
    ]
    means = np.add.reduceat(bound, starts) / np.diff(starts, append=len(table))
    marks = [f'<path class="returns" d="{bars}"/>', frame.line(starts, means, "forecast"), *dots]
    y_ticks = [(value, f"{100 * value:.4g}%") for value in _round_values(low, high)]
    return frame.svg("Returns against VaR, with the breaches marked", _date_ticks(dates, 10), y_ticks, marks)


def traffic_light_chart(table: Forecasts, width: int = 580, height: int = 220) -> str:
    """The hits in the 250 days up to each date, coloured by zone."""
    first = min(FEWEST_LIGHT_DAYS, len(table)) - 1
    edges = np.append(first + _columns(len(table) - first, width // 2), len(table))
    lights = [traffic_light(table.hits[:stop], table.case.probability, table.case.horizon) for stop in edges[1:]]
    most = max(5, *(light.hits for light in lights))
    frame = _Frame(width, height, (0, len(table)), (-most / 30, most))
    bars = dict.fromkeys(("green", "yellow", "red"), "")
    for left, right, light in zip(frame.x(edges[:-1]), frame.x(edges[1:]), lights, strict=True):
        bars[light.zone] += f"M{left:.1f},{height - _BOTTOM}V{frame.y(light.hits):.1f}H{right:.1f}V{height - _BOTTOM}z"
    marks = [f'<path class="{zone}" d="{shape}"/>' for zone, shape in bars.items() if shape]
    y_ticks = [(value, f"{value:g}") for value in _round_values(0, most)]
    return frame.svg("The traffic light through time", _date_ticks(np.asarray(table.dates), 7), y_ticks, marks)


def calibration_chart(table: Forecasts, width: int = 330, height: int = 220) -> str:
    """How often losses of each forecast probability came about, within the band that chance allows."""
    span = float(np.log(_RAREST)), float(np.log(_COMMONEST))
    frame, places = _Frame(width, height, span, span), np.linspace(*span, 80)
    promised = np.exp(places)
    observed = np.searchsorted(np.sort(np.asarray(table.tail_pit)), promised) / len(table)
    margin = 1.96 * np.sqrt(promised * (1 - promised) * table.case.horizon / len(table))
    outline = np.append(promised + margin, (promised - margin)[::-1])
    marks = [
        frame.line(np.append(places, places[::-1]), np.log(np.maximum(outline, _RAREST)), "band"),
        frame.line(places[[0, -1]], places[[0, -1]], "ideal"),
        frame.line(places, np.log(np.maximum(observed, _RAREST)), "forecast"),
    ]
    ticks = [(float(np.log(share)), f"{100 * share:g}%") for share in (0.001, 0.01, 0.05, 0.2, 0.5)]
    return frame.svg("Observed against forecast probability", ticks, ticks, marks)


def _columns(count: int, most: int) -> IntArray:
    """The first row of each of at most `most` even groups, so that a long record draws no more than shows."""
    return np.unique(np.arange(most) * count // most)


def _round_values(low: float, high: float) -> list[float]:
    power = 10 ** np.floor(np.log10((high - low) / 6))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 6)
    return [float(step * count) for count in range(int(np.ceil(low / step)), int(high / step) + 1)]


def _date_ticks(dates: DateArray, most: int) -> Ticks:
    for unit in "YMD":
        periods = dates.astype(f"datetime64[{unit}]")
        if len(rows := 1 + np.flatnonzero(periods[1:] != periods[:-1])) > 2:
            break
    return [(row, str(periods[row])) for row in rows[:: len(rows) // most + 1].tolist()]
