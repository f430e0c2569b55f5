"""Seeded properties: any mix of styles reads back exactly, and no damage ends in anything but an InputError."""

import contextlib
import csv
import io
import random

import numpy as np
import pytest

from tailcast.errors import InputError
from tests.engine.readers.files import CLOSES, DAYS, only, read, text
from tests.engine.readers.test_forms import FILES
from tests.engine.readers.test_prices import MANY

DATE_STYLES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%b %d, %Y", "%Y%m%d", "%Y-%m-%d 17:30+01:00"]
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]


@pytest.mark.parametrize("seed", range(150))
def test_any_mix_of_styles_reads_back_exactly(seed):
    pick, rng = random.Random(seed).choice, np.random.default_rng(seed)
    days = np.busday_offset("1975-01-02", rng.integers(12_000) + np.arange(60)).tolist()
    closes = (10 ** rng.uniform(0, 6) * np.exp(np.cumsum(rng.normal(0, 0.02, 60)))).round(2).tolist()
    style, (decimal, thousands), dress = pick(DATE_STYLES), pick(MARKS), pick(["{}", "${}", "{} EUR"])
    marks = str.maketrans({".": decimal, ",": thousands})
    rows = [[f"{d:{style}}", dress.format(f"{c:,.2f}".translate(marks))] for d, c in zip(days, closes, strict=True)]
    header = pick([[], [["DATE", "CLOSE"]], [["Prices"], [], ["Datum", "Kurs"]]])
    step = pick([1, -1])
    rows = [row[::step] for row in header + rows[:: pick([1, -1])]] + pick([[], [[], ["Source: a bank"]]])
    saved = io.StringIO()
    writer = csv.writer(saved, delimiter=pick(",;\t|"), quoting=pick([0, 1]), lineterminator=pick(["\n", "\r\n"]))
    writer.writerows(rows)
    series = only(saved.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))).series
    assert (series.dates.tolist(), series.values.tolist()) == (days, closes)


def test_a_file_cut_anywhere_never_gives_a_wrong_close_in_silence():
    content = text(row="{day},{close:.2f}")
    for length in range(len(content) - 60, len(content)):
        with contextlib.suppress(InputError):
            file = read(content[:length])
            [instrument] = file.instruments
            series = instrument.series
            assert series.dates.tolist() == DAYS[: len(series)]
            assert series.values.tolist() == CLOSES[: len(series)] or file.warnings
            np.testing.assert_allclose(series.values, CLOSES[: len(series)], atol=1)


def damaged(content, rng):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(rng.choice([min(60, len(content)), len(content)]) + 1)
        piece = rng.choice([*b'",;\n\r\t{}[]:-. 0\0\xff', rng.randrange(256)])
        content[at : at + rng.choice([0, 0, 1, 1, 5, 10_000])] = bytes([piece]) * rng.randint(0, 2)
    return bytes(content)


@pytest.mark.parametrize("seed", range(6))
def test_damage_ends_in_a_result_or_an_input_error(seed):
    rng = random.Random(seed)
    for content in (FILES | MANY).values():
        try:
            file = read(damaged(content, rng))
        except InputError as error:
            assert error.message.encode()  # noqa: PT017
        else:
            assert file.instruments or file.failed
