"""tailcast as it runs in production, in small."""

import json
from collections import Counter
from dataclasses import dataclass

import pandas as pd
import psycopg
from prometheus_client.parser import text_string_to_metric_families

from tests.made_up import closes
from tests.operations.rigged import Rig
from tests.operations.servers import Postgres, Redis, Worker
from tests.service.running import Service, csv_of, eventually, new_symbol, ok

LEASE_SECONDS = 2
PROMPTLY = 60  # seconds; far more than anything here takes, far less than any of Celery's own time-outs
CLOSES = closes(600)


@dataclass
class Deployment:
    postgres: Postgres
    redis: Redis
    api: Service
    """Two processes on one port."""
    other: Service
    """One process, as on another host."""
    worker: Worker
    """With two children."""

    def new_symbols(self, count, days=500):
        symbols = [new_symbol() for _ in range(count)]
        ok(self.other.send(csv_of(pd.DataFrame(dict.fromkeys(symbols, CLOSES[:days])))))
        return symbols

    def rig(self, symbol):
        return Rig(self.worker.settings["data_dir"], symbol)

    def submit(self, symbols):
        return ok(self.other.post("/v1/admin/refits", symbols=symbols), 202)

    def held_job(self, count=6):
        """A job, and the rig that keeps a worker within one of its tasks."""
        symbols = self.new_symbols(count)
        rig = self.rig(symbols[count // 2])
        rig.held.touch()
        job = self.submit(symbols)
        eventually(lambda: rig.starts, PROMPTLY)
        return job, rig

    def ended(self, job):
        return ok(self.other.get(f"/v1/jobs/{job['id']}", wait=PROMPTLY))

    def assert_done_once(self, job):
        job = self.ended(job)
        assert job["status"] == "succeeded", (job, self.worker.output)
        symbols = [result["symbol"] for result in job["results"]]
        assert len(symbols) == len(set(symbols)) == job["progress"]["total"]
        stored = "SELECT symbol, fits.id FROM fits JOIN instruments i ON i.id = instrument_id WHERE symbol = ANY(%s)"
        assert Counter(self.sql(stored, symbols)) == Counter(
            (each["symbol"], each["fit_id"]) for each in job["results"]
        )

    def connect(self):
        return psycopg.connect(self.postgres.url())

    def sql(self, statement, *values):
        with self.connect() as connection:
            cursor = connection.execute(statement, values or None)
            return cursor.fetchall() if cursor.description else None


def metric(service, name, **labels):
    """The sum of the series that have these labels."""
    return sum(each.value for each in samples(service) if each.name == name and labels.items() <= each.labels.items())


def samples(service):
    return [each for family in text_string_to_metric_families(service.get("/metrics").text) for each in family.samples]


def log_of(running):
    return [json.loads(line) for line in running.output.splitlines()]
