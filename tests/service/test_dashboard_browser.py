"""The dashboard in Chromium. Every test also requires a clean console, and no request to another host."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tailcast.options.synthetic import chain_csv
from tests.made_up import closes
from tests.markets import made_up_chain
from tests.service.running import ADMIN_KEY, PATIENCE, READ_KEY, Service, ok

ODD = "<b>A&B</b>"
_FLAGS = ["gpu", "quic", "background-networking", "component-update", "sync"]


@pytest.fixture(scope="module")
def browser():
    if not (path := next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)):
        pytest.skip("There is no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[f"--disable-{flag}" for flag in _FLAGS])


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    with Service(data_dir=tmp_path_factory.mktemp("dashboard")) as service:
        assert "tailcast load" in service.get("/").text
        for seed, symbol in enumerate([ODD, "PLAIN"]):
            service.upload(symbol, closes(900, seed))
        service.refit(ODD, "PLAIN", models=["auto", "sdj"])
        ok(service.http.post("/v1/admin/chains", params={"symbol": ODD}, content=chain_csv(made_up_chain())))
        yield service


@pytest.fixture
def page(browser, site):
    faults = []
    with browser.new_context(base_url=site.url) as context:
        context.set_default_timeout(PATIENCE * 1000)
        context.request.post("/dashboard/key", form={"key": READ_KEY})
        page = context.new_page()
        page.on("console", lambda message: "401 (Unauthorized)" in message.text or faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url.startswith(site.url) or faults.append(request.url))
        yield page
    assert not faults


def tab_to(page, target):
    for _ in range(40):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    pytest.fail(f"Tab does not reach {target}")


def enter(page):
    with page.expect_navigation():
        page.keyboard.press("Enter")


@pytest.mark.parametrize("width", [1280, 360])
def test_every_page_draws_fits_the_window_and_keeps_a_symbol_as_text(page, width):
    def check(charts):
        page.wait_for_load_state()
        expect(page.locator(".chart")).to_have_count(charts)
        for chart in page.locator(".chart").all():
            expect(chart.locator(".trace path, .contour path").first).to_be_attached()
        assert ODD in page.inner_text("main")
        assert page.locator("b").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= width

    page.set_viewport_size({"width": width, "height": 800})
    page.goto("/")
    check(charts=0)
    expect(page.locator(".spark")).to_have_count(2)
    page.get_by_role("link", name=ODD).click()
    check(charts=5)
    expect(page.get_by_role("heading", name="Jump probability")).to_be_visible()
    page.get_by_role("link", name="Its options").click()
    check(charts=4)
    page.get_by_role("link", name="Portfolio").click()
    page.get_by_role("button", name="Show the risk").click()
    expect(page.get_by_role("heading", name="Who contributes")).to_be_visible(timeout=PATIENCE * 1000)
    check(charts=0)
    page.get_by_role("link", name="Jobs").click()
    page.locator("tbody a").last.click()
    check(charts=0)


def test_the_keyboard_alone_signs_in_searches_and_values_a_book(page, site):
    page.context.clear_cookies()
    page.goto("/?sort=symbol")
    expect(page.get_by_label("Key")).to_be_focused()
    page.keyboard.type(ADMIN_KEY)
    enter(page)
    assert (page.url, page.evaluate("document.cookie")) == (f"{site.url}/?sort=symbol", "")

    tab_to(page, page.get_by_role("searchbox"))
    page.keyboard.type("pla")
    enter(page)
    expect(page.locator("tbody .symbol")).to_have_text(["PLAIN"])

    tab_to(page, page.get_by_role("link", name="Portfolio"))
    enter(page)
    tab_to(page, page.get_by_label("Positions"))
    page.keyboard.press("ControlOrMeta+A")
    page.keyboard.insert_text(f"Symbol\tValue\nPLAIN\t2000000\n{ODD}\t-500000")
    tab_to(page, page.get_by_role("button", name="Show the risk"))
    enter(page)
    positions = [{"symbol": "PLAIN", "value": 2e6}, {"symbol": ODD, "value": -5e5}]
    risk, stress = (ok(site.post(f"/v1/portfolios/{route}", positions=positions)) for route in ("risk", "stress"))
    for amount in (risk["var"], risk["cvar"], risk["positions"][0]["component_var"], stress["cvar"]):
        assert f"{amount:,.0f}" in page.inner_text("main")
    crash = ok(site.post("/v1/portfolios/stress", positions=positions, window="2011-08"))
    expect(page.get_by_role("row", name="2011-08").first).to_contain_text(f"{abs(crash['pnl']):,.0f}")


def test_jobs_appear_without_a_reload_with_their_failures_and_reports(page, site):
    page.goto("/dashboard/jobs")
    site.upload("SHORT", closes(5))
    [failure] = site.refit("SHORT")["results"]
    site.finished(ok(site.post("/v1/admin/backtests", symbols=["PLAIN"], refit="never"), 202))
    expect(page.locator("tbody tr").first).to_contain_text(re.compile(r"succeeded.*Backtest", re.S), timeout=30_000)
    expect(page.get_by_role("row", name="SHORT")).to_contain_text(failure["error"]["message"])
    page.get_by_role("link", name="Report").click()
    expect(page.locator("body")).to_contain_text("PLAIN")
