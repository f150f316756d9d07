import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import pytest
from playwright.sync_api import Browser, Page, expect, sync_playwright

from tests.e2e.harness import HOST, PATIENCE_SECONDS, Server, Stoxx, serving

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-proxy-server",
    # Covers what a page's routes cannot: web sockets, workers and the browser's own requests.
    f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {HOST}",
]
ELSEWHERE = re.compile(rf"^https?://(?!{re.escape(HOST)}[:/])")


@pytest.fixture
def stoxx(tmp_path: Path) -> Stoxx:
    return Stoxx(tmp_path)


@pytest.fixture
def starter_home(stoxx: Stoxx, tmp_path: Path) -> Path:
    """What `stoxx init` makes: one index from 2025-03-03 to 2025-03-14, not yet calculated."""
    stoxx("init", home := tmp_path / "home")
    return home


@pytest.fixture
def serve_ui(stoxx: Stoxx) -> Iterator[Callable[[Path], Server]]:
    """Starts `stoxx ui`, and with it the daemon, for a home. It is stopped when the test ends."""
    with ExitStack() as servers:
        yield lambda home: servers.enter_context(serving([stoxx.executable, "ui", home], stoxx.cwd))


@pytest.fixture(scope="module")
def browser() -> Iterator[Browser]:
    """Not for the whole test run: while Playwright is up, its event loop keeps other tests from starting one."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("There is no chromium on PATH.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=CHROMIUM_FLAGS, timeout=PATIENCE_SECONDS * 1000
        )
        yield browser
        browser.close()


@pytest.fixture
def page(browser: Browser) -> Iterator[Page]:
    """A page of a new profile, which can reach nothing but 127.0.0.1."""
    expect.set_options(timeout=PATIENCE_SECONDS * 1000)
    with browser.new_context(viewport={"width": 1600, "height": 900}, locale="en-US", timezone_id="UTC") as context:
        context.set_default_timeout(PATIENCE_SECONDS * 1000)
        context.route(ELSEWHERE, lambda route: route.abort())
        yield context.new_page()
