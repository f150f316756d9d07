"""The UI that `stoxx ui` serves, in a real browser."""

import re
from collections.abc import Callable
from datetime import date
from pathlib import Path

import pytest
from playwright.sync_api import Page, expect

from tests.e2e.harness import Server, Stoxx, wait_for
from tests.e2e.pages import materialize, open_job
from tests.e2e.runs import Run
from tests.homes import assert_same_results, calculate, copy_home, edit, stored, write


@pytest.fixture
def starter_home(starter_home: Path) -> Path:
    """Without the schedules and the sensor, so that the clicks do the work."""
    return write(starter_home, {"stoxx.toml": "[schedule]\nenabled = false\n[sensor]\nenabled = false"})


def calculated_copy(home: Path, last: date | None = None) -> Path:
    calculate(copy := copy_home(home, home.with_name("reference")), last=last)
    return copy


def test_a_partition_is_materialized_by_clicking(
    page: Page, stoxx: Stoxx, starter_home: Path, serve_ui: Callable[[Path], Server]
) -> None:
    stoxx("run", starter_home, "--to", "2025-03-04")
    before = stoxx.export(starter_home, "index_levels")
    server = serve_ui(starter_home)

    open_job(page, server, "calculate")
    materialize(page, "2025-03-05")

    # The notice that links to the run soon fades, so a slow machine could miss it.
    query = """{ runsOrError(filter: {tags: [{key: "dagster/partition", value: "2025-03-05"}]}) {
        ... on Runs { results { runId } }
    } }"""
    (launched,) = wait_for(lambda: server.graphql(query)["runsOrError"]["results"], "the run to be launched")
    page.goto(f"{server.url}/runs/{launched['runId']}")
    assert server.wait_for_run(launched["runId"]) == "SUCCESS"
    expect(page.get_by_text("Success", exact=True)).to_be_visible()

    after = stoxx.export(starter_home, "index_levels")
    assert {row["date"] for row in after[len(before) :]} == {"2025-03-05"}
    stoxx("init", "reference")
    stoxx("run", "reference", "--to", "2025-03-05")
    assert after == stoxx.export("reference", "index_levels")


def test_a_backfill_of_a_range_fills_the_missing_days_before_it_first(
    page: Page, stoxx: Stoxx, starter_home: Path, serve_ui: Callable[[Path], Server]
) -> None:
    stoxx("run", starter_home, "--to", "2025-03-04")
    server = serve_ui(starter_home)
    earlier = len(server.runs())

    open_job(page, server, "calculate")
    materialize(page, "[2025-03-07...2025-03-12]")

    (run,) = wait_for(lambda: server.runs()[earlier:], "the run to be launched")
    assert server.wait_for_run(run["runId"]) == "SUCCESS"
    reference = calculated_copy(starter_home, last=date(2025, 3, 12))
    assert stored(starter_home, "index_levels").equals(stored(reference, "index_levels"))
    page.goto(f"{server.url}/runs/{run['runId']}?logs=outdated")
    expect(page.get_by_text("the days from 2025-03-05 are missing or outdated, and come first").first).to_be_visible()
    page.goto(f"{server.url}/assets/index_levels?view=partitions&partition=2025-03-10")
    expect(page.get_by_text("2025-03-07 to 2025-03-12. Its last partition has the metadata.")).to_be_visible()


def test_a_backfill_of_all_assets_goes_as_far_as_the_prices(
    page: Page, starter_home: Path, serve_ui: Callable[[Path], Server]
) -> None:
    server = serve_ui(starter_home)

    page.goto(f"{server.url}/asset-groups")
    page.get_by_role("button", name="Materialize all").click()
    page.get_by_role("button", name="Launch backfill").click()

    # Dagster counts the days after the last price against the backfill, though no run has failed.
    assert server.wait_for_backfill() == "COMPLETED_FAILED"
    assert {run["status"] for run in server.runs()} == {"SUCCESS"}
    assert_same_results(starter_home, calculated_copy(starter_home))
    assert list(starter_home.glob("published/tables/index_levels/*.parquet"))
    assert partitions(server, "index_levels") == [("MATERIALIZED", "2025-03-03", "2025-03-14")]
    assert partitions(server, "index_statistics") == [("MATERIALIZED", "2025-03-01", "2025-03-01")]


def partitions(server: Server, asset: str) -> list[tuple[str, ...]]:
    query = """query ($key: AssetKeyInput!) { assetNodeOrError(assetKey: $key) { ... on AssetNode {
        assetPartitionStatuses { ... on TimePartitionStatuses { ranges { status startKey endKey } } }
    } } }"""
    node = server.graphql(query, key={"path": [asset]})["assetNodeOrError"]
    return [tuple(one.values()) for one in node["assetPartitionStatuses"]["ranges"]]


def test_a_factsheet_opens_from_its_link_and_earlier_partitions_appear(
    page: Page, stoxx: Stoxx, starter_home: Path, serve_ui: Callable[[Path], Server]
) -> None:
    [definition] = (path.relative_to(starter_home) for path in starter_home.glob("indices/*.toml"))
    edit(starter_home, definition, "base_date = 2025-03-03", "base_date = 2025-03-05")
    server = serve_ui(starter_home)
    edit(starter_home, definition, "base_date = 2025-03-05", "base_date = 2025-03-03")
    stoxx("run", starter_home)
    wait_for(lambda: partitions(server, "index_levels") == [("MATERIALIZED", "2025-03-03", "2025-03-14")], "a reload")

    query = """{ assetNodeOrError(assetKey: {path: ["factsheets"]}) { ... on AssetNode {
        assetMaterializations(limit: 1) { metadataEntries { ... on MarkdownMetadataEntry { mdStr } } }
    } } }"""
    [address] = re.findall(r"\[EXAMPLE\]\((.*?)\)", str(server.graphql(query)))
    page.goto(address)
    expect(page.get_by_text("1,019.30").first).to_be_visible()
    assert page.request.get(address.rsplit("/", 2)[0] + "/factsheets/%2e%2e/.manifest.jsonl").status == 404


def test_a_failed_check_is_readable(page: Page, starter_home: Path, serve_ui: Callable[[Path], Server]) -> None:
    edit(starter_home, "inputs/prices.csv", "2025-03-04,AMBR,50.40", "2025-03-04,AMBR,5040")
    assert Run(starter_home).wait() == 1
    server = serve_ui(starter_home)

    page.goto(f"{server.url}/assets/index_constituents?view=checks")
    page.get_by_text("no_price_jumps_a_hundredfold").first.click()

    expect(page.get_by_text("AMBR on 2025-03-04").first).to_be_visible()
    expect(page.get_by_text("Look for pence given as pounds").first).to_be_visible()
