"""Results go to standard output; progress, warnings and errors go to standard error."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

AsJson = Annotated[bool, typer.Option("--json", help="Print the service's reply as JSON.")]

# Symbols and messages are users' text, so nothing in them is markup.
_PLAIN: dict[str, Any] = {"markup": False, "emoji": False, "highlight": False}
out = Console(**_PLAIN)
err = Console(stderr=True, **_PLAIN)


def say(text: str) -> None:
    out.print(text, soft_wrap=True)


def complain(text: str) -> None:
    err.print(f"Error: {text}", style="red", soft_wrap=True)


def show_warnings(warnings: Iterable[Mapping[str, str]], about: str = "") -> None:
    for warning in warnings:
        err.print(f"Warning ({warning['code']}): {about}{warning['message']}", style="yellow", soft_wrap=True)


def show_json(reply: object) -> None:
    print(json.dumps(reply, indent=2))


def show_table(rows: Sequence[Mapping[str, object]], text_columns: int = 1) -> None:
    """Never narrowed to the terminal, which would cut digits off."""
    if not rows:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(rows[0]):
        table.add_column(name, justify="left" if index < text_columns else "right", no_wrap=True)
    for row in rows:
        table.add_row(*map(str, row.values()))
    Console(width=10_000, **_PLAIN).print(table)


def progress_bar() -> Progress:
    """It shows only on a terminal, so that cron mails stay clean."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    return Progress(*columns, TimeElapsedColumn(), console=err, transient=True, disable=not err.is_terminal)
