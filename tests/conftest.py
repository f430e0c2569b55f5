import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has every server and file, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("TAILCAST_TEST_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"Skipped where nothing may skip: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    """Tests that share servers go to one process, and others by file."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_place_of(item)[1]))
    yield
    items.sort(key=lambda item: _place_of(item)[0])


def _place_of(item):
    """Its turn and its group. Long groups go first, so that both processes end together on short ones.

    Fault tests mostly wait, so they run while the models' tests compile the kernels that the rest need.
    """
    if "deployment" in item.fixturenames:
        return 0, "deployment"
    if "storage" in item.fixturenames:
        return 2, item.callspec.params["backend"]
    file = item.path.relative_to(Path(__file__).parent)
    turn = 1 if file.is_relative_to("engine/models") else 4 if file.is_relative_to("engine") else 3
    return turn, ".".join(file.with_suffix("").parts)
