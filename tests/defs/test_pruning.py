"""Pruning a home's Dagster instance."""

import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import dagster as dg
import pytest
from dagster._core.execution.backfill import BulkActionStatus, PartitionBackfill

from stoxx_assets import clock
from stoxx_assets.defs.instance import open_instance
from stoxx_assets.defs.pruning import prune
from stoxx_assets.home import Home
from tests.defs.pruning_story import assert_pruning_keeps_every_state, calculate, levels, prune_before
from tests.homes import Warnings, append, write


@dg.op
def chatter(context):
    context.log.debug("x" * int(context.run.tags.get("bytes", 1)))
    return 1


@dg.op
def silence():
    pass


@dg.job(resource_defs={"io_manager": dg.FilesystemIOManager()})
def talk():
    chatter()
    silence()


def talked(instance, tags=None, **options):
    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    return talk.execute_in_process(quiet, instance, tags=tags, **options).run_id


def soon():
    return datetime.now(UTC) + timedelta(seconds=9)


@pytest.fixture
def own(tmp_path):
    return Home(tmp_path)


@pytest.fixture
def instance(own):
    with open_instance(own.dagster) as instance:
        yield instance


def test_every_state_is_kept(own, instance, monkeypatch):
    assert_pruning_keeps_every_state(own, instance, monkeypatch)


@pytest.mark.parametrize(("settings", "runs"), [("", 1), ("[dagster]\nkeep_days = 32", 2)])
def test_the_setting_says_how_long_runs_stay(own, instance, monkeypatch, settings, runs):
    write(own.root, {"stoxx.toml": settings})
    for _ in range(2):
        talked(instance)
    prune_before(soon() + timedelta(days=1), own, instance, monkeypatch)
    assert instance.get_runs_count() == runs


def test_a_run_takes_its_log_outputs_and_own_snapshots_along_and_frees_their_space(own, instance, monkeypatch):
    old = instance.get_run_by_id(talked(instance, {"bytes": "6000000"}))
    last = instance.get_run_by_id(talked(instance, op_selection=["chatter"]))
    whole_job = instance.get_job_snapshot(last.job_snapshot_id).lineage_snapshot.parent_snapshot_id

    prune_before(soon(), own, instance, monkeypatch)

    assert instance.all_logs(old.run_id) == []
    assert instance.get_run_tags(["bytes"]) == []
    assert [path.name for path in (own.dagster / "storage").iterdir()] == [last.run_id]
    assert not instance.has_snapshot(old.execution_plan_snapshot_id)
    assert all(map(instance.has_snapshot, [last.job_snapshot_id, last.execution_plan_snapshot_id, whole_job]))
    assert sum(path.stat().st_size for path in own.dagster.glob("event_log.db*")) < 1_000_000


def test_unfinished_runs_and_backfills_stay(own, instance, monkeypatch):
    waiting = instance.create_run_for_job(talk).run_id
    runs = {}
    for name, status in (("over", BulkActionStatus.COMPLETED_SUCCESS), ("going", BulkActionStatus.REQUESTED)):
        instance.add_backfill(
            PartitionBackfill(name, status, False, {}, time.time(), serialized_asset_backfill_data="")
        )
        runs[name] = talked(instance, {"dagster/backfill": name})
    last = talked(instance)

    prune_before(soon(), own, instance, monkeypatch)

    assert instance.get_run_ids() == [last, runs["going"], waiting]
    assert [backfill.backfill_id for backfill in instance.get_backfills()] == ["going"]


def test_the_materialization_that_brought_the_data_version_stays(own, instance, monkeypatch):
    runs = [calculate(instance, "1", version=version) for version in "abbb"]
    prune_before(soon(), own, instance, monkeypatch)
    assert [record.run_id for record in instance.fetch_materializations(levels.key, limit=9).records] == [
        runs[3],
        runs[1],
    ]


def test_an_instance_outside_the_home_is_left_alone(instance, tmp_path, monkeypatch):
    for _ in range(2):
        talked(instance)
    prune_before(soon(), Home(tmp_path / "guest"), instance, monkeypatch)
    assert instance.get_runs_count() == 2


def test_a_stock_instance_is_left_alone(own, monkeypatch):
    write(own.dagster, {"dagster.yaml": "telemetry: {enabled: false}"})
    with open_instance(own.dagster) as stock:
        for _ in range(2):
            talked(stock)
        prune_before(soon(), own, stock, monkeypatch)
        assert stock.get_runs_count() == 2


def test_a_failure_is_a_warning_and_the_next_call_finishes_the_work(own, instance, monkeypatch):
    runs = [talked(instance) for _ in range(2)]
    monkeypatch.setattr(clock, "now", lambda: soon() + timedelta(days=30))
    with closing(sqlite3.connect(own.dagster / "history/runs.db")) as database:
        database.execute("CREATE TRIGGER refusal BEFORE DELETE ON runs BEGIN SELECT raise(ABORT, 'no room'); END")
        prune(own, instance, heard := Warnings())
        database.execute("DROP TRIGGER refusal")
    prune(own, instance, heard)
    assert heard.messages == ["Dagster's old runs could not be pruned, so a later update will try again: no room"]
    assert instance.get_run_ids() == runs[1:]


@pytest.mark.slow
def test_an_update_prunes(home, cli, monkeypatch):
    def add_day(day):
        append(home, "inputs/prices.csv", f"{day},A,101", f"{day},B,52")
        assert cli("run", home)[0] == 0
        with open_instance(home / ".dagster") as instance:
            return set(instance.get_run_ids()), instance.get_materialized_partitions(dg.AssetKey("index_levels"))

    first_runs, days = add_day("2025-06-06")
    monkeypatch.setattr(clock, "now", lambda: datetime.now(UTC) + timedelta(days=31))
    runs, later_days = add_day("2025-06-09")
    assert len(first_runs & runs) < len(first_runs)
    assert later_days == days | {"2025-06-09"}
