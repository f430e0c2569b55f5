"""One made-up series, and ways to write and read it."""

import io

import numpy as np
import openpyxl
import pytest

from tailcast.errors import InputError
from tailcast.readers.prices import PriceFormat, read_prices

DAYS = np.busday_offset("2024-01-02", np.arange(45)).tolist()
CLOSES = (990 + np.cumsum(np.random.default_rng(1).normal(2, 6, len(DAYS)))).round(2).tolist()


def text(header="date,close", row="{day},{close}", end="\n"):
    lines = [row(d, c) if callable(row) else row.format(day=d, close=c) for d, c in zip(DAYS, CLOSES, strict=True)]
    return end.join([header, *lines] if header else lines) + end


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def read(content, *, stored=None, default_symbol="X", **form):
    content = content.encode() if isinstance(content, str) else content
    last_stored = stored and (lambda symbols: {name: stored[name] for name in symbols if name in stored})
    return read_prices(content, PriceFormat(**form), last_stored=last_stored, default_symbol=default_symbol)


def only(content, **form):
    file = read(content, **form)
    assert not file.failed
    [instrument] = file.instruments
    return instrument


def assert_is_the_series(instrument):
    assert instrument.series.dates.tolist() == DAYS
    assert instrument.series.values.tolist() == CLOSES


def refusal(content, **form):
    """The error that the whole file meets."""
    with pytest.raises(InputError) as caught:
        read(content, **form)
    return caught.value


def failure(content, **form):
    """The error of the file's only symbol."""
    file = read(content, **form)
    assert not file.instruments
    [failed] = file.failed
    return failed.error


def codes(result):
    return [notice.code for notice in result.warnings]
