"""One run on two workers, and all that follows from it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import dagster as dg
import pytest

from stoxx_assets.home import Home
from stoxx_assets.store.backends import cluster_of, store_of
from tests.cluster.harness import (
    MARKET,
    STOXX,
    cluster_status,
    instance_of,
    market_home,
    running,
    states_of_days,
    workers_by_step,
    workers_of,
)
from tests.e2e.harness import serving
from tests.homes import assert_same_results, edit, stored, stoxx

LAUNCH = """mutation ($job: String!, $tags: [ExecutionTag!]) { launchRun(executionParams: {
    selector: {repositoryLocationName: "stoxx_assets.definitions", repositoryName: "__repository__", jobName: $job}
    executionMetadata: {tags: $tags}
}) { ... on LaunchRunSuccess { run { runId } } } }"""


@pytest.fixture(scope="module")
def first_run(cluster_home, tmp_path_factory):
    """Its workers stay up. `seen` has the levels that a reader found meanwhile."""
    root, seen = cluster_home(market_home(tmp_path_factory.mktemp("cluster"))), []
    with workers_of(root) as workers:
        with running(root) as run:
            run.wait_until_it_says("inputs: done")
            while run.process.poll() is None and "index_statistics" not in run.messages:
                if store_of(Home(root)).exists():
                    seen.append(stored(root, "index_levels"))
            assert run.exit_code() == 0, run.messages
        yield SimpleNamespace(root=root, workers=workers, seen=seen, messages=run.messages)
    assert [worker.returncode for worker in workers] == [0, 0]


def test_the_results_are_those_of_the_embedded_run(first_run, embedded_market):
    assert stored(first_run.root, "index_levels").height == MARKET.days * MARKET.indices * 6
    assert_same_results(first_run.root, embedded_market)


def test_both_workers_calculated_groups(first_run):
    names = {name for step, name in workers_by_step(first_run.root).items() if "_group_" in step}
    assert {int(name.split(":")[1]) for name in names} == {worker.pid for worker in first_run.workers}


def test_a_reader_meanwhile_sees_whole_days_of_each_index(first_run):
    final = stored(first_run.root, "index_levels")
    assert first_run.seen[0].is_empty() and first_run.seen[-1].equals(final)
    for rows in first_run.seen:
        assert rows.equals(final.join(rows, on=["index_id", "date"], how="semi", maintain_order="left"))


def test_the_workers_progress_and_warnings_reach_the_user_once(first_run):
    assert first_run.messages.count("index_levels: done") == 1
    assert first_run.messages.count("Warning: I000: its benchmark") == 1


def test_every_day_of_the_range_is_materialized_in_postgres(first_run):
    for asset in ("adjusted_prices", "index_levels"):
        assert states_of_days(first_run.root, asset) == {"MATERIALIZED"}
        with instance_of(first_run.root) as instance:
            latest = instance.get_latest_materialization_event(dg.AssetKey(asset)).asset_materialization
        assert latest.partition == str(MARKET.dates[-1]) and "rows" in latest.metadata
    assert not list(Home(first_run.root).dagster.rglob("*.db"))


def test_the_status_shows_services_and_workers_without_dagster(first_run):
    code, status = cluster_status(first_run.root)
    assert (code, status["has_run"]) == (0, True)
    assert status["cluster"]["postgres"]["up"] and status["cluster"]["redis"]["up"]
    assert [worker["steps_done"] > 0 for worker in status["cluster"]["workers"]] == [True, True]
    command = [sys.executable, "-X", "importtime", STOXX, "status", first_run.root]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Up to date" in result.stdout and "Workers: 2" in result.stdout
    assert " dagster\n" not in result.stderr and " redis\n" in result.stderr


def test_a_backup_restores_into_a_new_database(first_run, services, embedded_market, tmp_path):
    database = cluster_of(Home(first_run.root)).postgres.database
    services.run_client("pg_dump", "--format=custom", f"--file={tmp_path / 'stoxx.dump'}", database)
    copy = shutil.copytree(first_run.root, tmp_path / "restored")
    services.run_client("createdb", "restored")
    services.run_client("pg_restore", "--dbname=restored", tmp_path / "stoxx.dump")
    edit(copy, "stoxx.toml", database, "restored")
    lake = first_run.root / "lake"
    aside = lake.rename(tmp_path / "aside")
    try:
        assert_same_results(copy, embedded_market)
    finally:
        aside.rename(lake)
    assert "up to date" in stoxx("run", copy).stdout
    assert workers_by_step(copy) == workers_by_step(first_run.root)


def test_the_ui_launches_jobs_and_updates_on_the_workers(first_run, services, embedded_market):
    root, last = first_run.root, str(MARKET.dates[-1])
    with (root / "stoxx.toml").open("a") as settings:
        settings.write("\n[schedule]\nenabled = false\n[sensor]\nenabled = false\nsettle_seconds = 0\n")
    one_day = [{"key": f"dagster/asset_partition_range_{end}", "value": last} for end in ("start", "end")]
    with serving([STOXX, "ui", root], root, services.passwords) as ui:
        shutil.rmtree(root / "published" / "tables")  # Work for the update.
        for job, tags in (("calculate", one_day), ("update", [])):
            run_id = ui.graphql(LAUNCH, job=job, tags=tags)["launchRun"]["run"]["runId"]
            assert ui.wait_for_run(run_id) == "SUCCESS"
    assert (root / "published" / "tables" / "index_levels").is_dir()
    logs = "".join(path.read_text() for path in root.glob("logs/worker-*.log"))
    assert logs.count("Finished daily_indices.prepare_daily_indices") == logs.count("Finished parquet_copies") == 2
    assert_same_results(root, embedded_market)


def test_no_password_is_in_a_file_a_log_the_database_or_the_process_list(first_run, services, tmp_path):
    dump = tmp_path / "dump.sql"
    services.run_client("pg_dump", f"--file={dump}", cluster_of(Home(first_run.root)).postgres.database)
    processes = [*first_run.workers, services.postgres.process, services.redis.process]
    paths = [
        dump,
        services.postgres.log,
        services.redis.log,
        *(Path(f"/proc/{process.pid}/cmdline") for process in processes),
        *filter(Path.is_file, first_run.root.rglob("*")),
    ]
    assert {"dagster.yaml", "worker-1.log", "run.log"} <= {path.name for path in paths}
    for password in services.passwords.values():
        assert [path for path in paths if os.fsencode(password) in path.read_bytes()] == []
