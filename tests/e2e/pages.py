"""Steps through the Dagster UI."""

from playwright.sync_api import Page

from tests.e2e.harness import Server


def open_job(page: Page, server: Server, job: str) -> None:
    page.goto(f"{server.url}/jobs")
    page.locator(f"a[href$='/jobs/{job}']").click()


def materialize(page: Page, partitions: str) -> None:
    """Launch the assets on show, for one day or for a range such as `[2025-03-05...2025-03-07]`."""
    page.get_by_role("button", name="Materialize all").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_role("button", name="Show all partitions").click()  # it starts with the last 90 days
    dialog.get_by_role("textbox").fill(partitions)
    dialog.get_by_role("textbox").press("Enter")
    dialog.get_by_role("button", name="Launch").click()
