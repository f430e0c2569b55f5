"""What was released keeps working: the HTTP interface, and stored data. And no request gives a 500."""

import copy
import json
from contextlib import ExitStack

import pytest

from tests.operations.fuzzing import fuzz
from tests.operations.openapi_snapshot import SNAPSHOT, breaking_changes, current_schema
from tests.operations.stored_database import CHANGING, recorded_calls, releases, restored
from tests.service.running import Service, ok
from tests.service.storage import BACKENDS

RELEASED = json.loads(SNAPSHOT.read_text())


def test_the_http_interface_has_only_grown():
    assert breaking_changes(RELEASED, current_schema()) == []


def shape(schema, name):
    shapes = schema["components"]["schemas"]
    return (shapes | {"RiskRequest": shapes["RiskBatch"]["properties"]["requests"]["items"]})[name]


def fields(schema, name):
    return shape(schema, name)["properties"]


def required(schema, name):
    return shape(schema, name)["required"]


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (lambda schema: schema["paths"].pop("/v1/states"), "GET /v1/states is gone"),
        (lambda schema: schema["paths"]["/v1/risk"]["get"]["parameters"].pop(), "is gone"),
        (lambda schema: fields(schema, "Measure").pop("paths"), ".paths is gone"),
        (lambda schema: fields(schema, "Measure")["var"].update(type="string"), ".var has another type"),
        (lambda schema: required(schema, "Measure").remove("var"), ".var is now optional"),
        (lambda schema: required(schema, "RiskRequest").append("seed"), ".seed is now required"),
        (lambda schema: fields(schema, "RiskRequest")["seed"].update(default=1), ".seed has another default"),
        (lambda schema: fields(schema, "RiskRequest")["seed"].update(maximum=9), ".seed has a tighter bound"),
        (lambda schema: fields(schema, "RiskRequest")["side"]["items"]["enum"].pop(), "has lost a choice"),
    ],
)
def test_a_breaking_change_is_found(change, finding):
    changed = copy.deepcopy(RELEASED)
    change(changed)
    assert any(finding in found for found in breaking_changes(RELEASED, changed))


def test_additions_break_nothing():
    grown = copy.deepcopy(RELEASED)
    grown["paths"]["/v1/new"] = grown["paths"]["/v1/risk"]
    fields(grown, "Measure")["new"] = fields(grown, "RiskRequest")["new"] = {"type": "string"}
    required(grown, "Measure").append("new")
    fields(grown, "RiskRequest")["side"]["items"]["enum"].append("both")
    assert breaking_changes(RELEASED, grown) == []


def assert_still_gives(now, then, where):
    """New fields may appear. Some kernels work in float32, whose last digits depend on the CPU."""
    if isinstance(then, dict):
        for name in then.keys() - CHANGING:
            assert_still_gives(now[name], then[name], f"{where}.{name}")
    elif isinstance(then, list):
        for each, earlier in zip(now, then, strict=True):
            assert_still_gives(each, earlier, where)
    else:
        assert now == (pytest.approx(then, rel=1e-5) if isinstance(then, float) else then), where


@pytest.fixture(scope="module")
def service_on(tmp_path_factory):
    """Starts a service on a release's database, once."""
    started = {}

    def service(release, backend):
        if (release, backend) not in started:
            settings = stack.enter_context(restored(release, backend, tmp_path_factory.mktemp("stored")))
            # The lower limits keep what the fuzzer asks for quick.
            limits = {"max_path_days": 2_000_000, "max_batch_path_days": 5_000_000}
            started[release, backend] = stack.enter_context(Service(**settings, **limits, local_workers=0))
        return started[release, backend]

    with ExitStack() as stack:
        yield service


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("release", releases())
def test_a_released_database_opens_and_gives_the_same_answers(service_on, release, backend):
    service = service_on(release, backend)
    for request, reply in recorded_calls(release):
        assert_still_gives(ok(service.http.request(**request)), reply, str(request))


def test_no_request_gives_a_500_or_a_reply_outside_the_schema(service_on, tmp_path):
    """Last, as it changes the data. On Postgres, which refuses more values than SQLite does."""
    result = fuzz(service_on(releases()[-1], "postgres"), tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
