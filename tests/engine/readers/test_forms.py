"""The same series, however it is saved, reads the same."""

import gzip
import io
import json
import zipfile
from datetime import date, datetime

import pandas as pd
import pytest

from tests.engine.readers.files import CLOSES, DAYS, assert_is_the_series, codes, only, read, text, workbook
from tests.shared import shared_path

FRAME = pd.DataFrame({"date": pd.to_datetime(DAYS), "close": CLOSES})
ISO = [str(day) for day in DAYS]
RECORDS = [{"date": day, "close": close} for day, close in zip(ISO, CLOSES, strict=True)]
PAIRS = [list(record.values()) for record in RECORDS]
CELLS = [["Date", "Close"], *zip(DAYS, CLOSES, strict=True)]
LINES = text().splitlines(keepends=True)


def german(close):
    return f"{close:,.2f}".translate(str.maketrans(",.", ".,"))


def serial(day):
    return (day - date(1899, 12, 30)).days


def epoch(day):
    return (day - date(1970, 1, 1)).days * 86400


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("prices.csv", content)
    return packed.getvalue()


TEXTS = {
    "clean": text(),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "doubled cr": text(end="\r\r\n"),
    "no final line end": text().rstrip(),
    "lines as single cells": text('"date,close"', '"{day},{close}"'),
    "initials": text("t,o,h,l,c,v", lambda d, c: f"{epoch(d)}000,1,2,1,{c},700"),
    "volume beside an unknown name": text("Date,SPX,Traded Volume", "{day},{close},700"),
    "three header rows": text("Price,Close,Low,Remarks\nTicker,X,X,seen\nDate,,,seen", "{day},{close},1,seen"),
    "tabs": text("date\tclose", "{day}\t{close}"),
    "spaces": text("date      close", "{day}   {close}"),
    "markdown": text("| date | close |\n|---|--:|", "| {day} | {close} |"),
    "fenced": f"```csv\n{text()}```\n",
    "declared separator": text("sep=;\ndate;close", "{day};{close}"),
    "german": text("Datum;Schlusskurs", lambda d, c: f"{d:%d.%m.%Y};{german(c)} €"),
    "german without header": text("", lambda d, c: f"{d:%d.%m.%y};{german(c)}"),
    "french": text("Séance;Clôture (EUR)", lambda d, c: f"{d:%d/%m/%Y};{german(c).replace('.', chr(0x202F))}"),
    "swiss": text("Datum;Kurs", lambda d, c: f"{d};CHF {c:,.2f}".replace(",", "'")),
    "quoted decimal commas": text("Fecha,Último", lambda d, c: f'{d},"{german(c)}"'),
    "dollars": text("Date, Close/Last", lambda d, c: f'{d.month}/{d.day}/{d.year}, "${c:,.2f}"'),
    "exponents": text(row="{day},{close:.8E}"),
    "brackets in names": text("<DATE>,<VOL>,<CLOSE>", "{day:%Y%m%d},1000,{close}"),
    "japanese": text("日付,出来高,終値", "{day:%Y年%m月%d日},5,{close}"),
    "no header": text(""),
    "no header under a title": "My prices\n\n" + text(""),
    "dates last": text("close,volume,date", "{close},20240105,{day}"),
    "unknown names": text("foo,bar"),
    "row numbers": text(",date,X", lambda d, c: f"{DAYS.index(d)},{d},{c}"),
    "row names of R": text('"close"', '"{day}",{close}'),
    "title": 'Report\n"Exported 1 May, 2024"\n\n' + text(),
    "details above": "From,2024-01-02\nTo,2024-03-04\nMade,2024-03-05\nRows,45\nCurrency,USD\n" + text(),
    "comments": "# made 2024-03-05, by hand\n" + "".join([*LINES[:9], "# checked, 2024\n", *LINES[9:]]),
    "units row": text("date,close\n,USD"),
    "repeated header": "".join([*LINES[:9], "\n", LINES[0], *LINES[9:]]),
    "empty rows": "".join([*LINES[:9], "\n , \n  \n", *LINES[9:], ",\n,,,\n"]),
    "total": text() + "Total,45123.5\n",
    "footer": text() + "\nHighest:,1100.5\nDownloaded on 2024-03-05, 10:00, from the bank, with no warranty\n",
    "newest first": "".join([LINES[0], *LINES[:0:-1]]),
    "separator after data only": text(row="{day},{close},"),
    "separator after header only": text("date,close,"),
    "note over two lines": text("date,note,close", '{day},"a\nb",{close}'),
    "weekday column": text("Day,Date,Close", "{day:%a},{day},{close}"),
    "offsets": text(row="{day} 00:00:00+09:00,{close}"),
    "late evening": text(row="{day}T23:30:00.000-05:00,{close}"),
    "twelve-hour clock": text(row="{day:%m/%d/%Y} 4:00:00 PM,{close}"),
    "month names": text(row='"{day:%A, %B %d, %Y}",{close}'),
    "short month names": text(row="{day:%d-%b-%y},{close}"),
    "sas": text(row="{day:%d%b%Y},{close}"),
    "two-digit years": text(row="{day:%m/%d/%y},{close}"),
    "two-digit years first": text(row="{day:%y/%m/%d},{close}"),
    "compact stamps": text(row="{day:%Y%m%d}160000,{close}"),
    "serial numbers": text(row=lambda d, c: f"{serial(d)},{c}"),
    "epoch seconds": text("time,close", lambda d, c: f"{epoch(d)},{c}"),
    "epoch milliseconds": text("timestamp,close", lambda d, c: f"{epoch(d)}000,{c}"),
}
DOCUMENTS = {
    "records": RECORDS,
    "rows": {"rows": RECORDS, "warnings": []},
    "nested wrappers": {"status": "ok", "data": {"symbol": "X", "prices": RECORDS}},
    "unknown wrapper": {"count": 45, "quotations": RECORDS},
    "arrays": PAIRS,
    "arrays with header": {"rows": [["date", "close"], *PAIRS]},
    "columns": {"symbol": "X", "dates": ISO, "values": CLOSES, "warnings": []},
    "by date": dict(PAIRS),
    "by symbol": {"X": RECORDS},
    "pairs by symbol": {"X": PAIRS},
    "series list": [{"symbol": "X", "dates": ISO, "values": CLOSES}],
    "numbered fields": {
        "Meta Data": {"2. Symbol": "X"},
        "Time Series (Daily)": {day: {"4. close": str(close), "5. volume": "7"} for day, close in PAIRS},
    },
}
ORIENTS = ("records", "split", "index", "columns", "values", "table")
FILES = {
    **TEXTS,
    **{f"json {name}": json.dumps(document) for name, document in DOCUMENTS.items()},
    **{f"pandas {orient}": FRAME.to_json(orient=orient, date_format="iso") for orient in ORIENTS},
    **{
        f"pandas indexed {orient}": FRAME.set_index("date").to_json(orient=orient, date_format="iso")
        for orient in ("split", "index", "columns", "table")
    },
    **{name: TEXTS["french"].encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "json lines": FRAME.to_json(orient="records", lines=True, date_format="iso"),
    "json under a comment": "// prices\n" + json.dumps(RECORDS),
    "cp1252": TEXTS["german"].encode("cp1252"),
    "stray byte": text("Séance,Clôture,note", "{day},{close},é").encode().replace(b"note", b"not\xe9"),
    "cp1251": text("Дата;Объем;Закрытие", "{day};5;{close}").encode("cp1251"),
    "shift-jis": TEXTS["japanese"].encode("cp932"),
    "gzip": gzip.compress(text().encode()),
    "zip": zipped(text()),
    "parquet": FRAME.to_parquet(),
    "parquet gzipped": gzip.compress(FRAME.to_parquet()),
    "parquet float32": FRAME.astype({"close": "float32"}).to_parquet(),
    "parquet zoned index": FRAME.set_index("date").tz_localize("Asia/Tokyo").rename_axis(None).to_parquet(),
    "parquet text": FRAME.astype(str).assign(tags=[[1]] * len(DAYS)).to_parquet(),
    "xlsx": workbook(Prices=CELLS),
    "xlsx with notes": workbook(Notes=[["Read me"]], Prices=[[], [None, "Title"], *([None, *r] for r in CELLS)]),
    "xlsx stamps and text": workbook(
        Prices=[(datetime.fromisoformat(f"{d} 16:00"), german(c) if c > 1000 else c) for d, c in CELLS[1:]]
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_reads_as_the_clean_file(name):
    assert_is_the_series(only(FILES[name]))


@pytest.mark.parametrize("name", ["clean", "german", "title", "empty rows", "xlsx", "parquet", "json rows"])
def test_a_sound_file_has_no_warnings(name):
    file = read(FILES[name])
    assert codes(file) + codes(file.instruments[0]) == []


@pytest.mark.parametrize(
    ("name", "code"),
    [("total", "rows_skipped"), ("cp1252", "encoding_guessed"), ("serial numbers", "serial_dates")],
)
def test_a_guess_or_a_dropped_row_is_reported(name, code):
    assert codes(read(FILES[name])) == [code]


def test_a_workbook_says_which_sheet_was_read():
    content = workbook(A=[*CELLS, (date(2024, 6, 3), 1.5)], B=CELLS)
    assert codes(read(content)) == ["sheets_ignored"]
    assert_is_the_series(only(content, symbol="B"))


def test_stored_numbers_ignore_the_decimal_mark():
    for content in (workbook(A=[(DAYS[0], 1.234)]), '[{"date": "2024-01-02", "close": 1.234}]'):
        for decimal in (None, ","):
            assert only(content, decimal=decimal).series.values.tolist() == [1.234]


@pytest.mark.parametrize(
    "name", ["fred_dexuseu", "yahoo_gdaxi", "yfinance_ge", "investing_bitcoin", "nasdaq_ko", "stooq_wig20"]
)
def test_vendor_file(name):
    expected = json.loads(shared_path("data/vendor-files/expected.json").read_text())[f"{name}.csv"]
    instrument = only(shared_path(f"data/vendor-files/{name}.csv").read_bytes())
    series = instrument.series
    assert instrument.column == expected["price_column"]
    assert len(series) == expected["prices"]
    assert (str(series.dates[0]), series.values[0]) == (expected["first_date"], expected["first_value"])
    assert (str(series.dates[-1]), series.values[-1]) == (expected["last_date"], expected["last_value"])
    assert series.values.sum() == pytest.approx(expected["sum_of_prices"], abs=1e-4)
    dropped = [int(notice.message.split()[1]) for notice in instrument.warnings]
    assert sum(dropped) == expected["missing_rows"]
