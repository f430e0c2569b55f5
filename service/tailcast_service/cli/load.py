import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from tailcast_service.cli.client import FAILED, Client, CommandError, given
from tailcast_service.cli.output import AsJson, complain, progress_bar, show_json, show_table, show_warnings
from tailcast_service.cli.refit import Models, show_job, submit_refit

_LONGEST_STEM = 64
_DATE_IN_NAME = re.compile(r"\d{4}-\d\d-\d\d")
_ROUTES = {"looks_like_chain": "chains", "intraday_data": "bars", "looks_like_realized": "realized"}

Queries = Mapping[str, Mapping[str, Any]]
"""By route."""


def load(
    files: Annotated[list[Path], typer.Argument(exists=True, dir_okay=False, readable=True)],
    symbol: Annotated[
        str | None, typer.Option("--symbol", "-s", help="By default as the file says, or else its name.")
    ] = None,
    column: Annotated[str | None, typer.Option(help="The column that holds the values.")] = None,
    kind: Annotated[str | None, typer.Option(help="price (default), log_return or simple_return.")] = None,
    unit: Annotated[str | None, typer.Option(help="Of returns: fraction or percent.")] = None,
    date_format: Annotated[str | None, typer.Option(help="Such as %d/%m/%Y.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: . or ,")] = None,
    calendar: Annotated[str | None, typer.Option(help="An exchange's code, such as XNYS.")] = None,
    date: Annotated[str | None, typer.Option(help="Of a chain: its trading day, such as 2019-05-09.")] = None,
    roots: Annotated[str | None, typer.Option(help="Of a chain: the roots to keep, such as SPX,SPXW.")] = None,
    rate: Annotated[float | None, typer.Option(help="Of a chain: the interest rate, 0.04 for 4%.")] = None,
    min_price: Annotated[float | None, typer.Option(help="Of a chain: drop cheaper quotes (0.375).")] = None,
    tz: Annotated[str | None, typer.Option(help="Of bars: the zone of the trading hours (America/New_York).")] = None,
    start: Annotated[str | None, typer.Option(help="Of bars: the local opening time (09:30).")] = None,
    end: Annotated[str | None, typer.Option(help="Of bars: the local closing time (16:00).")] = None,
    minutes: Annotated[int | None, typer.Option(help="Of bars: the minutes between sampled prices (10).")] = None,
    stamp: Annotated[
        str | None, typer.Option(help="Of bars: whether a stamp marks the end (default) or start.")
    ] = None,
    bar_seconds: Annotated[float | None, typer.Option(help="Of bars: their length, if too few show it.")] = None,
    stamp_tz: Annotated[str | None, typer.Option(help="Of bars: the zone of bare stamps, if not --tz.")] = None,
    intervals: Annotated[int | None, typer.Option(help="Of realized measures: the returns in a full day.")] = None,
    models: Models = None,
    fit: Annotated[bool, typer.Option(help="Fit the symbols that have no fit yet.")] = True,
    as_json: AsJson = False,
) -> None:
    """Upload prices, bars, realized measures or option chains, and fit what is new. A bad file stops no other."""
    client = Client.from_settings()
    shared = {"symbol": symbol, "date_format": date_format, "decimal": decimal}
    sampling: dict[str, object] = {"tz": tz, "start": start, "end": end, "minutes": minutes}
    sampling |= {"stamp": stamp, "bar_seconds": bar_seconds, "stamp_tz": stamp_tz}
    queries: Queries = {
        "prices": {**shared, "column": column, "kind": kind, "unit": unit, "calendar": calendar},
        "bars": {**shared, **sampling, "column": column, "calendar": calendar},
        "realized": {**shared, "intervals": intervals, "calendar": calendar},
        "surface-factors": shared,
        "chains": {**shared, "date": date, "roots": roots, "rate": rate, "min_price": min_price},
    }
    first = "bars" if given(sampling) else "prices" if intervals is None else "realized"
    with progress_bar() as bar:
        uploads = [_upload(client, path, queries, first) for path in bar.track(files, description="Uploading")]
    if not as_json:
        _show_uploads(uploads)

    stored = [each["symbol"] for upload in uploads for each in upload["instruments"]]
    request = _refit_of_new(client, stored, models) if fit and stored else None
    job = client.finished(submit_refit(client, request), "Fitting") if request else None
    if as_json:
        show_json({"uploads": uploads, "job": job})
    elif job:
        show_job(job)
    if any(upload["failed"] or "error" in upload for upload in uploads) or (job and job["status"] != "succeeded"):
        raise typer.Exit(FAILED)


def _upload(client: Client, path: Path, queries: Queries, first: str) -> dict[str, Any]:
    """By the `first` route, unless the service finds other data. A chain may have its date in its file's name."""
    stem = Path(path.name.removesuffix(".gz")).stem.strip()[:_LONGEST_STEM]
    named, content = {"default_symbol": stem if stem and stem.isprintable() else None}, path.read_bytes()

    def send(kind: str, query: Mapping[str, Any]) -> dict[str, Any]:
        try:
            reply: dict[str, Any] = client.call("POST", f"/v1/admin/{kind}", {**named, **query}, content=content)
        except CommandError as error:
            if error.exit_code != FAILED:
                raise
            reply = {"error": error.problem}
        return {"file": str(path), "instruments": [], "failed": [], "warnings": []} | reply

    reply = send(first, queries[first])
    codes = [each.get("code") for each in (reply.get("error", {}), *reply["warnings"])]
    if route := next((_ROUTES[code] for code in codes if code in _ROUTES), None):
        reply = send(route, queries[route])
    elif "looks_like_factors" in codes:
        found = {"symbol": reply["instruments"][0]["symbol"], "default_symbol": None}
        reply = send("surface-factors", {**queries["surface-factors"], **found})
    if reply.get("error", {}).get("code") == "date_required" and (dated := _DATE_IN_NAME.search(path.name)):
        reply = send("chains", {**queries["chains"], "date": dated[0]})
    return reply


def _refit_of_new(client: Client, symbols: Sequence[str], models: list[str] | None) -> dict[str, Any] | None:
    """Named models are fitted to every symbol. Otherwise new closes need no refit, only new symbols do."""
    if models:
        return {"symbols": symbols, "models": models}
    fitted = {each["symbol"] for each in client.items("/v1/instruments") if each["fits"]}
    new = [symbol for symbol in symbols if symbol not in fitted]
    return {"symbols": new} if new else None


def _show_uploads(uploads: Sequence[Mapping[str, Any]]) -> None:
    titles = {"symbol": "Symbol", "column": "Column", "rows": "Rows", "first_date": "From", "last_date": "To"}
    titles |= {"inserted": "New", "revised": "Revised"}
    stored = [each for upload in uploads for each in upload["instruments"]]
    show_table([{title: each[name] for name, title in titles.items()} for each in stored], text_columns=2)
    show_table([_chain_row(upload, day) for upload in uploads for day in upload.get("surfaces", ())], text_columns=2)
    for upload in uploads:
        show_warnings(upload["warnings"], f"{upload['file']}: ")
        for failure in upload["failed"]:
            complain(f"{upload['file']}: {failure.get('symbol') or failure['date']}: {failure['error']['message']}")
        if "error" in upload:
            complain(f"{upload['file']}: {upload['error']['detail']}")


def _chain_row(upload: Mapping[str, Any], day: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "Symbol": upload["symbol"],
        "Chain": day["date"],
        "Kept": day["quotes_kept"],
        "Dropped": sum(day["dropped"].values()),
        "Factor RMSE": f"{day['rmse']:.2%}",
        "SVI RMSE": f"{day['svi_rmse']:.2%}",
        "VIX": f"{day['vix']:.2f}" if day["vix"] else "",
    }
