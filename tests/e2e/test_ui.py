"""The UI that `stoxx ui` serves, in a real browser."""

from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Page, expect

from tests.e2e.harness import Server, Stoxx, wait_for
from tests.e2e.pages import materialize, open_job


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
