import os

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
    """Its turn and its group. Fault tests mostly wait, so they run while the engine's tests compile the kernels."""
    if "deployment" in item.fixturenames:
        return 0, "deployment"
    if "storage" in item.fixturenames:
        return 3, item.callspec.params["backend"]
    return 2 if item.path.parent.name == "operations" else 1, f"{item.path.parent.name}.{item.path.stem}"
