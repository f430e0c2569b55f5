"""The returns that a study runs on."""

import sys
from pathlib import Path

from benchmarks.harness import file_history
from tailcast.market.history import History
from tailcast.readers.prices import read_prices


def given_history(default_file: str, start: str, end: str) -> History:
    """The first series of the price file named on the command line, or else this span of the default one."""
    if len(sys.argv) < 2:
        return file_history(default_file, start=start, end=end)
    found = read_prices(Path(sys.argv[1]).read_bytes(), default_symbol="prices")
    if not found.instruments:
        raise found.failed[0].error
    return found.instruments[0].series.history()
