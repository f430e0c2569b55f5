from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from tailcast.errors import InputError
from tailcast_service.cli.client import FAILED, USAGE, Client, CommandError, given
from tailcast_service.cli.output import AsJson, say, show_json, show_table, show_warnings

_FILE: dict[str, Any] = {"exists": True, "dir_okay": False}
_HEADINGS = {
    "value": "Value",
    "component_var": "VaR share",
    "component_cvar": "CVaR share",
    "standalone_var": "VaR alone",
    "pnl": "Profit",
}


def portfolio(
    file: Annotated[Path, typer.Argument(help="A table of symbol, and value or quantity.", **_FILE)],
    trades: Annotated[Path | None, typer.Option(help="A like table: what would these add?", **_FILE)] = None,
    model: Annotated[str | None, typer.Option("--model", "-m", help="For rows that name none.")] = None,
    level: Annotated[float | None, typer.Option(help="0.99 by default.")] = None,
    horizon: Annotated[int | None, typer.Option(help="Trading days, 1 by default.")] = None,
    as_of: Annotated[str | None, typer.Option(help="Use no data after this date.")] = None,
    seed: int | None = None,
    shock: Annotated[list[str] | None, typer.Option(help="Stress: SYMBOL=RETURN, as in SPX=-0.1; repeatable.")] = None,
    propagate: Annotated[bool, typer.Option("--propagate", help="Let the other symbols follow the shocks.")] = False,
    window: Annotated[str | None, typer.Option(help="Stress: replay START..END, or a window such as 2008.")] = None,
    worst_year: Annotated[bool, typer.Option("--worst-year", help="Stress: the CVaR of the worst year.")] = False,
    decimal: Annotated[str | None, typer.Option(help="The files' decimal mark, if that is ambiguous.")] = None,
    as_json: AsJson = False,
) -> None:
    """Print a book's VaR and CVaR and who contributes, or a stress test of it."""
    stresses = sum(map(bool, (shock, window, worst_year)))
    for_risk = {"trades": trades and read_book(trades, model, decimal), "level": level, "horizon": horizon}
    if stresses + bool(given(for_risk)) > 1 or (propagate and not shock):
        choices = "--shock (with --propagate), --window, --worst-year, or --trades, --level and --horizon"
        raise CommandError(f"Ask for one thing at a time: {choices}.", USAGE)
    body: dict[str, Any] = {"positions": read_book(file, model, decimal), "as_of": as_of, "seed": seed, **for_risk}
    body |= {"shocks": shock and dict(map(_shock, shock)), "propagate": propagate or None}
    body |= {"window": window.split("..") if window and ".." in window else window}
    reply = Client.from_settings().call("POST", f"/v1/portfolios/{'stress' if stresses else 'risk'}", json=given(body))
    if as_json:
        show_json(reply)
        return
    show_table([_row(position) for position in reply["positions"]])
    say(_summary(reply))
    show_warnings(reply["warnings"])


def read_book(file: Path, model: str | None = None, decimal: str | None = None) -> list[dict[str, Any]]:
    from tailcast.readers.positions import read_positions

    try:
        positions, notices = read_positions(file.read_bytes(), decimal)
    except InputError as error:
        raise CommandError(f"{file}: {error.message}", FAILED) from None
    show_warnings(map(asdict, notices), f"{file}: ")
    return [{"model": model, **position} for position in positions] if model else positions


def _shock(text: str) -> tuple[str, float]:
    symbol, _, size = text.rpartition("=")
    try:
        shock = float(size.removesuffix("%")) / (100 if size.endswith("%") else 1)
    except ValueError:
        shock = None
    if not symbol or shock is None or not abs(shock) < float("inf"):
        raise CommandError(f"A shock looks like SPX=-0.1 or SPX=-10%, not {text!r}.", USAGE)
    return symbol, shock


def _row(position: Mapping[str, Any]) -> dict[str, object]:
    amounts = {heading: f"{position[field]:,.2f}" for field, heading in _HEADINGS.items() if field in position}
    return {"Symbol": position["symbol"], **amounts}


def _summary(reply: Mapping[str, Any]) -> str:
    span = " from {} to {}".format(*reply["window"]) if reply.get("window") else ""
    if "pnl" in reply:
        return f"As of {reply['as_of']}, the profit{span} is {reply['pnl']:,.2f}."
    if "var" not in reply:
        return f"As of {reply['as_of']}, stressed CVaR is {reply['cvar']:,.2f}, in the year{span}."
    lines = {f"As of {reply['as_of']}, level {reply['level']}, {reply['horizon']}-day": reply}
    lines |= {"Diversification": reply["diversification"], "The trades add": reply["incremental"]}
    return "\n".join(f"{what}: VaR {it['var']:,.2f}, CVaR {it['cvar']:,.2f}" for what, it in lines.items() if it)
