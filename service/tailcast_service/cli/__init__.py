"""The `tailcast` command. Its modules import the service only when they run it, so that clients start fast."""

import os
import sys

import typer
from pydantic import ValidationError

from tailcast.errors import TailcastError
from tailcast_service.cli import backtest, demo, load, portfolio, prune, refit, risk, serve
from tailcast_service.cli.client import UNAVAILABLE, USAGE, CommandError
from tailcast_service.cli.output import complain
from tailcast_service.core.processes import LEAN_ARROW, ONE_BLAS_THREAD

app = typer.Typer(
    help="Risk forecasts from daily market data.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    demo.demo,
    serve.serve,
    serve.worker,
    serve.migrate,
    load.load,
    refit.refit,
    risk.risk,
    portfolio.portfolio,
    backtest.backtest,
    prune.prune,
):
    app.command()(command)


def main() -> None:
    for name, value in (ONE_BLAS_THREAD | LEAN_ARROW).items():
        os.environ.setdefault(name, value)
    try:
        app()
    except CommandError as error:
        complain(error.message)
        sys.exit(error.exit_code)
    except ValidationError as error:
        for finding in error.errors():
            complain(f"TAILCAST_{str(finding['loc'][0]).upper()}: {finding['msg']}.")
        sys.exit(USAGE)
    except TailcastError as error:
        complain(error.message)
        sys.exit(UNAVAILABLE)
