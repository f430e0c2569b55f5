"""The table reader on what is not daily prices: bars, option chains and positions."""

import numpy as np
import pytest

from tailcast.readers.table import read_table
from tests.shared import shared_path


def test_stamps_keep_the_clock_and_the_offset_as_written():
    table = read_table(b"time,close\n2024-03-08T09:30:00.25-05:00,1\n2024-03-11 4:00 PM,2\n2024-03-11T20:00Z,3\n")
    stamps = table.stamps(table.date_column())
    assert stamps.days.astype(str).tolist() == ["2024-03-08", "2024-03-11", "2024-03-11"]
    assert stamps.seconds.tolist() == [34200.25, 57600, 72000]
    np.testing.assert_equal(stamps.offsets, [-18000, np.nan, 0])


@pytest.mark.parametrize("clock", ["09:30", "09:30:00", "093000", "93000", "0930", "930", "9:30 am"])
def test_a_separate_column_of_times(clock):
    table = read_table(f"Date,Time,Close\n20240308,{clock},1.5\n".encode())
    assert table.stamps(table.date_column(), times=table.find("time")[0]).seconds.tolist() == [34200]


def test_positions_with_signs_and_a_total():
    table = read_table(b'My book\n\nTicker,Market Value\nNA,"$1,500.50"\n0700,(200)\nKO,30-\nTotal,1270.5\n')
    assert table.texts(table.find("symbol")[0])[0] == ["NA", "0700", "KO"]
    assert table.numbers(table.find(synonyms=["market_value"])[0]).tolist() == [1500.5, -200, -30]


def test_title_lines_are_kept_and_names_may_repeat():
    table = read_table(b"IDX,100.5,+1.2,\nJan 5 2024 @ 14:03 ET,\nStrike,Bid,Ask,Bid,Ask,\n90,11,12,1,2,\n")
    assert table.header.preamble[0][:2] == ["IDX", "100.5"]
    assert [table.numbers(at)[0] for at in table.find(synonyms=["bid"])] == [11, 1]
    assert table.rows.tolist() == [4]


@pytest.mark.parametrize(
    ("name", "rows", "titles"),
    [
        ("cboe_datashop_2004-01-02.csv", 534, 0),
        ("cboe_quotetable_2011-01-24.csv", 960, 2),
        ("cboe_quotetable_2020-03-20.csv.gz", 9500, 2),
        ("cboe_quotetable_2022-02-04.csv.gz", 10257, 3),
        ("longformat_2019-05-09.csv.gz", 13678, 0),
        ("yfinance_2026-01-30.csv.gz", 17107, 0),
    ],
)
def test_real_chains(name, rows, titles):
    table = read_table(shared_path(f"data/chains/{name}").read_bytes())
    assert (len(table), len(table.header.preamble), table.notices) == (rows, titles, [])
    assert np.nanmax(table.numbers(table.find(synonyms=["bid", "bid_eod"])[0])) > 100
