"""`stoxx ui` left alone with a home: its daemon calculates, alerts and recovers."""

import os
import signal
import time
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pytest
from dagster import DagsterInstance, DagsterRunStatus, RunsFilter
from dagster._core.definitions.run_request import InstigatorType
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteInstigatorOrigin, RemoteRepositoryOrigin
from dagster._core.scheduler.instigation import InstigatorState, InstigatorStatus, ScheduleInstigatorData
from playwright.sync_api import Page, expect

from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.defs.instance import open_instance
from stoxx_assets.defs.ui import DEFINITIONS_MODULE
from stoxx_assets.home import Home
from stoxx_assets.store.turns import taking_turns
from tests.alert_servers import WebhookServer
from tests.e2e.harness import Server, wait_for
from tests.e2e.runs import Run
from tests.homes import append, assert_same_results, calculate, copy_home, edit, june, stored, write

PRICES = "inputs/prices.csv"

SCHEDULE_ONLY = """
    [sensor]
    enabled = false
"""
SENSOR_ONLY = """
    [schedule]
    enabled = false

    [sensor]
    interval_seconds = 1
    settle_seconds = 1
    retry_seconds = 2

    [checks.prices_keep_arriving]
    threshold = 100_000

    [[alerts.webhooks]]
    url_variable = "WEBHOOK_URL"
"""


@pytest.fixture
def webhook(monkeypatch: pytest.MonkeyPatch) -> Iterator[WebhookServer]:
    with WebhookServer() as server:
        monkeypatch.setenv("WEBHOOK_URL", server.url)
        yield server


def last_day(home: Path) -> date:
    return stored(home, "index_levels")["date"].max()


def deliver_closes(home: Path, day: date, close_of_b: str = "53") -> None:
    append(home, PRICES, f"{day},A,102", f"{day},B,{close_of_b}")


def update_number(server: Server, number: int) -> dict[str, Any]:
    return wait_for(lambda: server.runs(pipelineName="update")[number - 1 :], f"update {number} to be asked for")[0]


def alerts_at(webhook: WebhookServer) -> list[dict[str, str]]:
    return [alert for body in webhook.received for alert in body["alerts"]]


def wait_for_skip(server: Server, sensor: str, reason: str) -> None:
    """Until a tick that begins from now on skips for this reason."""
    query = """query ($sensor: SensorSelector!, $after: Float) { sensorOrError(sensorSelector: $sensor) {
        ... on Sensor { sensorState { ticks(afterTimestamp: $after) { skipReason } } }
    } }"""
    selector = {"repositoryLocationName": DEFINITIONS_MODULE, "repositoryName": "__repository__", "sensorName": sensor}
    now = time.time()
    wait_for(lambda: reason in str(server.graphql(query, sensor=selector, after=now)), f"{sensor} to say: {reason}")


def leave_the_schedule_on_since(home: Path, timestamp: float) -> None:
    """The record that a daemon leaves if it is stopped at that time."""
    repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(DEFINITIONS_MODULE), "__repository__")
    origin, data = RemoteInstigatorOrigin(repository, "daily_close"), ScheduleInstigatorData([], timestamp)
    with open_instance(Home(home).dagster) as instance:
        instance.add_instigator_state(InstigatorState(origin, InstigatorType.SCHEDULE, InstigatorStatus.RUNNING, data))


def kill_once_levels_are_begun(instance: DagsterInstance, run_id: str) -> None:
    """Asks the instance, since on a quick machine the update could end before the webserver has answered."""
    levels = RunsFilter(job_name="calculate", statuses=[DagsterRunStatus.STARTED, DagsterRunStatus.SUCCESS])
    events = [entry.dagster_event for entry in instance.all_logs(run_id) if entry.dagster_event]
    process = next(event.pid for event in events if event.is_step_start)
    wait_for(lambda: instance.get_runs_count(levels), "the levels to be begun", poll_seconds=0.05)
    os.kill(process, signal.SIGKILL)


def test_the_schedule_produces_a_day(home: Path, serve_ui: Callable[[Path], Server]) -> None:
    """A daemon that was down makes up for the last tick it missed. Every week has one, whenever this test runs."""
    write(home, {"stoxx.toml": SCHEDULE_ONLY})
    append(home, "indices/two.toml", 'calendar = "weekdays"')
    calculate(home)
    deliver_closes(home, june(6))
    leave_the_schedule_on_since(home, time.time() - timedelta(weeks=1).total_seconds())

    server = serve_ui(home)

    update = update_number(server, 1)
    assert update["tags"]["dagster/schedule_name"] == "daily_close"
    assert server.wait_for_run(update["runId"]) == "SUCCESS"
    assert last_day(home) == june(6)


def test_the_sensor_produces_a_day_and_a_bad_file_one_alert_and_no_level(
    page: Page, home: Path, webhook: WebhookServer, serve_ui: Callable[[Path], Server]
) -> None:
    Run(write(home, {"stoxx.toml": SENSOR_ONLY})).succeed()
    server = serve_ui(home)

    deliver_closes(home, june(6))
    update = update_number(server, 1)
    assert update["tags"]["dagster/sensor_name"] == "input_files"
    assert server.wait_for_run(update["runId"]) == "SUCCESS"
    assert last_day(home) == june(6)

    deliver_closes(home, june(9), close_of_b="oops")
    assert server.wait_for_run(update_number(server, 2)["runId"]) == "FAILURE"
    (alert,) = wait_for(lambda: alerts_at(webhook), "the alert")
    assert "inputs/prices.csv, row 13" in alert["what"]
    assert alert["link"] == f"{server.url}/runs/{alert['run_id']}"
    page.goto(alert["link"])
    expect(page.get_by_text("inputs/prices.csv, row 13").first).to_be_visible()
    wait_for_skip(server, "input_files", "failed on these same files")
    wait_for_skip(server, "failed_runs", "empty result")
    assert len(server.runs(pipelineName="update")) == 2
    assert last_day(home) == june(6)

    edit(home, PRICES, "oops", "54")
    assert server.wait_for_run(update_number(server, 3)["runId"]) == "SUCCESS"
    assert last_day(home) == june(9)
    assert Outbox(Home(home)).read().height == len(alerts_at(webhook)) == 1


def test_a_killed_update_is_completed_without_help(
    home: Path, tmp_path: Path, webhook: WebhookServer, serve_ui: Callable[[Path], Server]
) -> None:
    write(home, {"stoxx.toml": SENSOR_ONLY})
    with open_instance(Home(home).dagster) as instance:
        with taking_turns(Home(home), print):  # Holds the update until the test is ready for it.
            server = serve_ui(home)
            killed = update_number(server, 1)["runId"]
            wait_for(lambda: "stoxx/files" in update_number(server, 1)["tags"], "the update to start")
        kill_once_levels_are_begun(instance, killed)

    assert server.wait_for_run(killed) == "FAILURE"
    assert server.wait_for_run(update_number(server, 2)["runId"]) == "SUCCESS"
    calculate(undisturbed := copy_home(home, tmp_path / "undisturbed"))
    assert_same_results(home, undisturbed)
    assert {run["status"] for run in server.runs()} == {"SUCCESS", "FAILURE"}
    (alert,) = wait_for(lambda: alerts_at(webhook), "the alert")
    assert "ended before its work was done" in alert["what"]
