"""A symbol's last option chain: smiles, surface, density and VIX."""

from datetime import timedelta
from typing import Any

import numpy as np
from starlette.concurrency import run_in_threadpool

from tailcast.market.chain import DAYS_A_YEAR
from tailcast_service.core.database import Database
from tailcast_service.dashboard import charts, repository
from tailcast_service.dashboard.charts import Figure, axis
from tailcast_service.dashboard.schemas import OptionsView
from tailcast_service.options.markets import Markets
from tailcast_service.options.schemas import Density, GridQuery, VixQuery, VolSurface
from tailcast_service.options.service import Options

_OPEN_SMILES = 7  # the legend opens the others
_SMILE_POINTS = 80
_VISIBLE_DENSITY = 1e-3  # of its peak


class OptionsPage:
    def __init__(self, database: Database, markets: Markets, options: Options) -> None:
        self._database = database
        self._markets = markets
        self._options = options

    async def page(self, view: OptionsView) -> dict[str, Any]:
        symbols = await run_in_threadpool(self._symbols)
        values = {"view": view, "symbols": symbols}
        if not (symbol := view.symbol or next(iter(symbols), None)):
            return values
        query = GridQuery(symbol=symbol, model=view.model, as_of=view.as_of)
        surface, densities = await self._options.surface(query), await self._options.densities(query)
        vix = await run_in_threadpool(self._options.vix, VixQuery(symbol=symbol, as_of=view.as_of))
        return values | {
            "surface": surface,
            "density": densities.densities[0],
            "vix": vix,
            "smiles": await run_in_threadpool(self._smiles, query),
            "surface_chart": _surface(surface),
            "density_chart": _density(densities.densities[0]),
            "warnings": [*surface.warnings, *vix.warnings],
        }

    def _symbols(self) -> list[str]:
        with self._database.read() as connection:
            return repository.symbols_with_chains(connection)

    def _smiles(self, query: GridQuery) -> Figure:
        market = self._markets.get(query)
        expiries, traces = list(self._markets.quotes(query.symbol, market.curve.day).by_expiry()), []
        opened = np.linspace(0, len(expiries) - 1, _OPEN_SMILES).round()
        for index, quotes in enumerate(expiries):
            years = quotes.years[:1]
            forward, grid = market.curve.forward(years), np.linspace(quotes.log_strikes[0], quotes.log_strikes[-1], _SMILE_POINTS)
            name = str(market.curve.day + timedelta(round(years[0] * DAYS_A_YEAR)))
            colour = charts.colour(int(np.searchsorted(np.unique(opened), index)))
            group: dict[str, Any] = {"legendgroup": name, "visible": index in opened or "legendonly"}
            traces += [
                charts.line(name, forward * np.exp(grid), market.surface.vols(grid, years), colour, **group),
                charts.points(
                    name, forward * np.exp(quotes.log_strikes), quotes.vols, colour, showlegend=False, **group
                ),
            ]
        return charts.figure(traces, axis("Strike"), axis(percent=True), hovermode="closest")


def _surface(surface: VolSurface) -> Figure:
    contours = {
        "type": "contour",
        "x": surface.strikes,
        "y": [round(years * DAYS_A_YEAR) for years in surface.years],
        "z": surface.vols,
        "colorscale": [[0, "#eaf2ff"], [0.5, "#6fa0ee"], [1, "#173f8a"]],
        "line": {"width": 0.5, "color": "white"},
        "colorbar": {"tickformat": ".1~%", "thickness": 10, "outlinewidth": 0},
        "hovertemplate": "Strike %{x}, %{y} days: %{z:.2%}<extra></extra>",
    }
    return charts.figure([contours], axis("Strike"), axis("Days to expiry"), hovermode="closest")


def _density(density: Density) -> Figure:
    strikes, heights = np.array(density.strikes), np.array(density.density)
    visible = strikes[np.abs(heights) >= _VISIBLE_DENSITY * heights.max()]
    curve = charts.line("Density", strikes, heights, fill="tozeroy", fillcolor=f"{charts.BLUE}22")
    return charts.figure([curve], axis("Price at expiry", range=visible[[0, -1]].tolist()), axis(exponentformat="none"))
