import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest

import tailcast
from tests.made_up import closes

CLOSES = closes()


def test_three_lines_give_a_risk_table():
    fitted = tailcast.fit(CLOSES)
    table = fitted.risk(level=[0.975, 0.99], horizon=[1, 10], notional=1e6)
    assert list(table["method"]) == ["exact", "simulation"] * 2
    assert (table["cvar_amount"] > table["var_amount"]).all()
    assert table["target_date"][0] == date(2012, 4, 23)
    assert repr(fitted).startswith("garch-sd on 599 returns")
    assert list(fitted.parameters) == ["estimate", "standard_error"]
    assert list(fitted.states()) == ["volatility", "level"]


@pytest.mark.parametrize(
    "series",
    [
        CLOSES[::-1],
        pd.concat([CLOSES, CLOSES[-3:]]),
        CLOSES.tz_localize("Asia/Tokyo"),
        CLOSES.set_axis(CLOSES.index.strftime("%Y-%m-%d")),
        CLOSES.set_axis(CLOSES.index.date),
        CLOSES.to_period("D"),
        CLOSES.astype("Float64"),
    ],
)
def test_the_same_closes_in_another_form_give_the_same_table(series):
    pd.testing.assert_frame_equal(tailcast.fit(series).risk(), tailcast.fit(CLOSES).risk())


def test_missing_closes_and_splits_are_warned_of():
    with pytest.warns(tailcast.TailcastWarning, match="1 missing closes"):
        tailcast.fit(CLOSES.mask(CLOSES.index == "2011-03-01"))
    split = CLOSES.where(CLOSES.index < "2011-03-01", CLOSES / 4)
    with pytest.warns(tailcast.TailcastWarning, match="2011-03-01"):
        tailcast.fit(split)
    settled = tailcast.fit(split, splits={"2011-03-01": 4})
    assert settled.warnings == ()
    assert settled.risk()["var"][0] == pytest.approx(tailcast.fit(CLOSES).risk()["var"][0])


@pytest.mark.parametrize(
    ("series", "cause"),
    [
        (CLOSES.to_frame(), "one pandas Series"),
        (CLOSES.reset_index(drop=True), "indexed by date"),
        (CLOSES.set_axis(CLOSES.index.strftime("%d/%m/%Y")), "indexed by date"),
        (CLOSES.map("${}".format), "must be numbers"),
        (np.log(CLOSES).diff(), "not a positive price"),
        (pd.concat([CLOSES, 2 * CLOSES[-1:]]), "two different closes on 2012-04-20"),
        (CLOSES[::5], "Daily data are needed"),
        (CLOSES * 0 + 5, "never changes"),
        (CLOSES[:0], "at least 60"),
    ],
)
def test_bad_input_names_its_cause(series, cause):
    with pytest.raises(tailcast.TailcastError, match=cause):
        tailcast.fit(series)


def test_importing_the_package_loads_nothing_heavy():
    check = "import sys, tailcast; sys.exit(bool({'numba', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
