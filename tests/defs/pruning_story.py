"""A history with every state that pruning must keep, for an embedded instance and for a cluster's."""

import time
from datetime import UTC, datetime, timedelta

import dagster as dg

from stoxx_assets import clock
from stoxx_assets.defs.pruning import prune
from tests.defs.sensor_states import add_sensor
from tests.homes import Warnings

DAYS = dg.StaticPartitionsDefinition(list("123456"))


@dg.asset(partitions_def=DAYS, check_specs=[dg.AssetCheckSpec("plausible", asset="levels")])
def levels(context):
    tags = context.run.tags
    if tags["outcome"] == "failure":
        raise dg.Failure
    for day in tags.get("also", ""):
        context.log_event(dg.AssetMaterialization("levels", partition=day))
    check = dg.AssetCheckResult(passed=tags["outcome"] == "success", severity=dg.AssetCheckSeverity.WARN)
    return dg.MaterializeResult(
        check_results=[check], data_version=dg.DataVersion(tags.get("version", context.run.run_id))
    )


def calculate(instance, day, outcome="success", **tags):
    tags |= {"outcome": outcome}
    return dg.materialize([levels], instance=instance, partition_key=day, tags=tags, raise_on_error=False).run_id


def prune_before(moment, home, instance, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: moment + timedelta(days=30))
    prune(home, instance, heard := Warnings())
    assert heard.messages == []


def states(instance):
    """What the UI shows, with its cache built anew from the events."""
    instance.wipe_asset_cached_status([levels.key])
    days = DAYS.get_partition_keys()
    return {
        "partitions": [
            status and status.value for status in instance.get_status_by_partition(levels.key, days, DAYS).values()
        ],
        "latest": [
            instance.fetch_materializations(dg.AssetRecordsFilter(levels.key, asset_partitions=[day]), limit=1).records
            for day in days
        ],
        "checks": instance.event_log_storage.get_asset_check_summary_records(list(levels.check_keys)),
        "sensors": instance.all_instigator_state(),
    }


def assert_pruning_keeps_every_state(home, instance, monkeypatch):
    calculate(instance, "1", also="23")
    calculate(instance, "1", "failure")
    calculate(instance, "1")
    still_failed = calculate(instance, "3", "failure")
    instance.report_runless_asset_event(dg.AssetMaterialization("levels", partition="4"))
    last_result = calculate(instance, "4", "warning")
    last = calculate(instance, "5", "failure")
    now = time.time()
    busy, idle = (
        add_sensor(instance, "7", [now - 9, now - 8, now + 99]),
        add_sensor(instance, "8", [now - 9, now - 8], "idle"),
    )
    before = states(instance)
    assert before["partitions"] == ["MATERIALIZED", "MATERIALIZED", "FAILED", "MATERIALIZED", "FAILED", None]

    prune_before(datetime.now(UTC) + timedelta(seconds=9), home, instance, monkeypatch)

    assert states(instance) == before
    assert instance.get_run_ids() == [last, last_result, still_failed]
    assert [record.partition_key for record in instance.fetch_materializations(levels.key, limit=9).records] == [
        *"4132"
    ]
    history = instance.event_log_storage.get_asset_check_execution_history(*levels.check_keys, limit=9)
    assert [result.run_id for result in history] == [last, last_result, still_failed]
    for sensor, kept in ((busy, now + 99), (idle, now - 8)):
        assert [tick.timestamp for tick in instance.get_ticks(sensor.instigator_origin_id, sensor.selector_id)] == [
            kept
        ]
    run = instance.get_run_by_id(last)
    assert instance.get_job_snapshot(run.job_snapshot_id).name == run.job_name
    assert instance.get_execution_plan_snapshot(run.execution_plan_snapshot_id).step_keys_to_execute == ["levels"]
