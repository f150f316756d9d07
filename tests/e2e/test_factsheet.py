"""Factsheets in a real browser: on screen, in print, and as a chart in the UI."""

import re
from collections.abc import Callable
from pathlib import Path

import pytest
from playwright.sync_api import Page, expect

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.demo.home import demo_home
from stoxx_assets.home import Home
from stoxx_assets.publishing.factsheets.writing import is_due, write_due
from stoxx_assets.store.backends import store_of
from tests.e2e.harness import Server, Stoxx
from tests.factsheets import INDEX_ID, INDEX_NAME, write_market
from tests.homes import calculate, write


def watch(page: Page) -> tuple[list[str], list[str]]:
    """The complaints and the requests from now on."""
    complaints: list[str] = []
    requests: list[str] = []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    return complaints, requests


def printed_pages(page: Page) -> int:
    pdf = page.pdf(prefer_css_page_size=True)
    width, height = map(float, re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf)[0])
    assert (width, height) == pytest.approx((210 / 25.4 * 72, 297 / 25.4 * 72), abs=1)
    return len(re.findall(rb"/Type /Page\b", pdf))


def test_a_factsheet_opens_without_an_error_or_a_request(page: Page, stoxx: Stoxx, tmp_path: Path) -> None:
    calculate(home := write_market(tmp_path / "home"))
    factsheet, _, overview = (Path(line).as_uri() for line in stoxx("report", home, INDEX_ID).splitlines())
    complaints, requests = watch(page)

    page.goto(overview)
    page.get_by_role("link", name=INDEX_NAME).click()
    page.wait_for_load_state("networkidle")

    expect(page.get_by_role("heading", level=1)).to_have_text(INDEX_NAME)
    expect(page.get_by_role("cell", name="<img src=x>", exact=True)).to_be_visible()
    expect(page.locator("svg[role=img]")).to_have_count(3)
    expect(page.locator("img, script")).to_have_count(0)
    assert (complaints, requests) == ([], [overview, factsheet])
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_each_of_the_demos_factsheets_prints_on_two_a4_pages(page: Page, tmp_path: Path) -> None:
    home = demo_home(tmp_path / "demo", clock.today())
    calculate(home.root)
    write_due(home, Observer())
    factsheets, (complaints, requests) = sorted(home.published.glob("factsheets/factsheet_*.html")), watch(page)
    assert len(factsheets) == len(list(home.indices.glob("*.toml")))
    for path in factsheets:
        page.goto(path.as_uri())
        assert printed_pages(page) == 2, path.name
    assert (complaints, requests) == ([], [path.as_uri() for path in factsheets])


def test_the_ui_shows_the_level_chart(
    page: Page, stoxx: Stoxx, starter_home: Path, serve_ui: Callable[[Path], Server]
) -> None:
    write(starter_home, {"stoxx.toml": "[schedule]\nenabled = false\n[sensor]\nenabled = false"})
    stoxx("run", starter_home)
    assert (starter_home / "published/factsheets/factsheet_EXAMPLE_20250314.html").exists()
    with store_of(home := Home(starter_home)).reading() as session:
        assert not is_due(home, session)
    page.goto(f"{serve_ui(starter_home).url}/assets/factsheets")
    page.get_by_text("Show Markdown").first.click()
    expect(page.get_by_role("img", name="Closing levels")).to_have_js_property("naturalWidth", 720)
