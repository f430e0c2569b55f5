import sqlite3
from contextlib import closing

import pytest

from tests.made_up import closes
from tests.service.running import Service, ok, refused

CLOSES = closes(600)


def rename(file, old, new):
    with closing(sqlite3.connect(file, isolation_level=None)) as connection:
        for table in ("fits", "active_fits"):
            connection.execute(f"UPDATE {table} SET model = ? WHERE model = ?", [new, old])
        connection.execute("UPDATE fits SET content = json_set(content, '$.model', model)")


def test_fits_of_a_model_that_left_the_catalogue_lie_idle_until_it_is_back(tmp_path):
    file = tmp_path / "retired.db"
    with Service(data_dir=tmp_path, database_url=f"sqlite:///{file}") as service:
        symbol = service.fitted(CLOSES[:-5])
        fit = service.fit(symbol, "hs")
    rename(file, "hs", "retired")

    with service:
        service.upload(symbol, CLOSES[-5:])
        assert [each["model"] for each in service.refit()["results"]] == ["garch-sd"]
        refused(service.get("/v1/risk", symbol=symbol, fit_id=fit["id"]), 422, "unknown_model")
        assert ok(service.get(f"/v1/fits/{fit['id']}"))["model"] == "retired"
        for page in (service.get("/"), service.get("/dashboard/symbol", symbol=symbol), service.get("/metrics")):
            assert page.status_code == 200
    rename(file, "retired", "hs")

    with service:
        fresh = service.fitted(CLOSES, "hs")
        assert service.var(symbol, model="hs") == pytest.approx(service.var(fresh, model="hs"), rel=1e-12)
