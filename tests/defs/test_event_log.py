"""The batched event log must answer as Dagster's stock storage does."""

import queue
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext
from datetime import UTC, date, datetime

import dagster as dg
import pytest
from dagster._core.storage.partition_status_cache import get_and_update_asset_status_cache_value

from stoxx_assets.defs.event_log import BatchedEventLog, one_event_for_the_range
from stoxx_assets.defs.instance import open_instance
from stoxx_assets.defs.partitions import partition_keys, partitions
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.pipeline.stages.stage import Cadence

pytestmark = pytest.mark.filterwarnings("ignore::dagster.BetaWarning")

WEEKDAYS = dg.TimeWindowPartitionsDefinition(
    cron_schedule="0 0 * * 1-5", start="2025-06-02", end="2025-06-16", fmt="%Y-%m-%d"
)
DAYS = WEEKDAYS.get_partition_keys()
PRICES, LEVELS = dg.AssetKey("prices"), dg.AssetKey("levels")


def run(instance, days, *, passes=True, meanwhile=lambda context: None, reporting=lambda *_: nullcontext()):
    daily = {"partitions_def": WEEKDAYS, "backfill_policy": dg.BackfillPolicy.single_run()}

    @dg.asset(**daily)
    def prices(context):
        with reporting(context, context.asset_key, context.partition_keys):
            yield dg.MaterializeResult(data_version=dg.DataVersion(days[0]))

    @dg.asset(**daily, deps=[prices], code_version="1", check_specs=[dg.AssetCheckSpec("ok", asset=LEVELS)])
    def levels(context):
        meanwhile(context)
        yield dg.AssetCheckResult(passed=passes)
        if not passes:
            raise dg.Failure("a member has no price")
        with reporting(context, context.asset_key, context.partition_keys):
            yield dg.MaterializeResult(metadata={"rows": len(days), "preview": dg.MetadataValue.md("| level |")})

    return dg.materialize(
        [prices, levels],
        instance=instance,
        tags={
            "dagster/asset_partition_range_start": days[0],
            "dagster/asset_partition_range_end": days[-1],
        },
        raise_on_error=False,
    )


def statuses(instance, asset):
    """What the UI's partition bar shows."""
    cache = get_and_update_asset_status_cache_value(instance, asset, WEEKDAYS)
    subsets = {
        "materialized": cache.deserialize_materialized_partition_subsets(WEEKDAYS),
        "failed": cache.deserialize_failed_partition_subsets(WEEKDAYS),
        "in progress": cache.deserialize_in_progress_partition_subsets(WEEKDAYS),
    }
    return {name: list(subset.get_partition_keys()) for name, subset in subsets.items()}


def materializations(instance, asset):
    records = instance.fetch_materializations(asset, limit=100, ascending=True).records
    return [record.asset_materialization for record in records]


def check_statuses(instance):
    history = instance.event_log_storage.get_asset_check_execution_history(dg.AssetCheckKey(LEVELS, "ok"), limit=100)
    return [check.status.value for check in history]


def answers(instance):
    storage = instance.event_log_storage
    latest = instance.get_latest_materialization_event(LEVELS).asset_materialization
    return {
        "statuses": [statuses(instance, asset) for asset in (PRICES, LEVELS)],
        "latest": (latest.partition, latest.metadata),
        "history": [result.partition for result in materializations(instance, LEVELS)],
        # The stock storage also keeps a plan for each day of a range, which no result ever answers.
        "checks": [status for status in check_statuses(instance) if status != "PLANNED"],
        "planned": [bool(instance.get_latest_planned_materialization_info(LEVELS, day)) for day in DAYS],
        "data versions": [
            storage.get_latest_tags_by_partition(
                asset, dg.DagsterEventType.ASSET_MATERIALIZATION, ["dagster/data_version"]
            )
            for asset in (PRICES, LEVELS)
        ],
    }


@pytest.fixture
def instance(tmp_path):
    with open_instance(tmp_path / "batched") as instance:
        assert isinstance(instance.event_log_storage, BatchedEventLog)
        yield instance


each_way_of_reporting = pytest.mark.parametrize("reporting", [lambda *_: nullcontext(), one_event_for_the_range])


@each_way_of_reporting
def test_answers_match_the_stock_storage_through_success_failure_and_repair(instance, tmp_path, reporting):
    def history(instance):
        seen = []
        run(instance, DAYS[:4], reporting=reporting)
        run(instance, DAYS[2:6], passes=False, meanwhile=lambda _: seen.append(answers(instance)), reporting=reporting)
        seen.append(answers(instance))
        run(instance, DAYS[3:4], reporting=reporting)
        return [*seen, answers(instance)]

    with dg.DagsterInstance.local_temp(str(tmp_path), overrides={"telemetry": {"enabled": False}}) as stock:
        expected = history(stock)
    during, failed, repaired = history(instance)

    assert [during, failed, repaired] == expected
    assert during["statuses"][1]["in progress"] == DAYS[2:6]
    assert failed["statuses"][1]["failed"] == DAYS[2:6]
    assert repaired["statuses"][1]["failed"] == [DAYS[2], *DAYS[4:6]]


def test_a_check_has_one_record_for_a_range_and_one_for_a_day(instance):
    planned = []
    run(instance, DAYS, meanwhile=lambda _: planned.extend(check_statuses(instance)))
    run(instance, DAYS[:1], passes=False)
    assert (planned, check_statuses(instance)) == (["PLANNED"], ["FAILED", "SUCCEEDED"])


def test_dagster_builds_one_event_for_each_asset_of_a_range(instance):
    result = run(instance, DAYS, reporting=one_event_for_the_range)

    assert [event.partition for event in result.get_asset_materialization_events()] == [DAYS[-1]] * 2
    assert statuses(instance, LEVELS) == {"materialized": DAYS, "failed": [], "in progress": []}


@each_way_of_reporting
def test_a_range_keeps_its_metadata_once_on_its_last_partition(instance, reporting):
    run(instance, DAYS, reporting=reporting)

    *earlier, last = materializations(instance, LEVELS)
    assert last.metadata["preview"].value == "| level |"
    assert [result.partition for result in earlier] == DAYS[:-1]
    for result in earlier:
        assert list(result.metadata) == ["part_of_range"]
        assert DAYS[-1] in result.metadata["part_of_range"].value
        assert result.tags == last.tags


def test_metadata_of_one_partition_is_kept(instance):
    def note_each_day(context):
        for day in context.partition_keys:
            context.add_asset_metadata({"day": day}, partition_key=day)

    run(instance, DAYS, meanwhile=note_each_day)

    assert [result.metadata["day"].value for result in materializations(instance, LEVELS)] == DAYS


@pytest.fixture
def failing_batches(monkeypatch):
    store_copies = BatchedEventLog._store_copies

    def fail_after_storing(self, template, partitions):
        store_copies(self, template, partitions)
        if template.dagster_event.is_step_materialization:
            raise OSError("disk full")

    monkeypatch.setattr(BatchedEventLog, "_store_copies", fail_after_storing)


def test_a_batch_that_fails_part_way_leaves_no_duplicates(instance, failing_batches):
    assert run(instance, DAYS).success
    assert [result.partition for result in materializations(instance, LEVELS)] == DAYS


def test_a_range_that_cannot_be_stored_shows_as_failed(instance, failing_batches):
    assert not run(instance, DAYS, reporting=one_event_for_the_range).success
    assert statuses(instance, PRICES) == {"materialized": [], "failed": DAYS, "in progress": []}


def test_a_watcher_sees_events_that_another_instance_writes(instance, tmp_path):
    seen = queue.Queue()
    with open_instance(tmp_path / "batched") as webserver:

        def watch(context):
            webserver.watch_event_logs(context.run.run_id, None, lambda event, _: seen.put(event))

        run(instance, DAYS, meanwhile=watch)

        while seen.get(timeout=30).dagster_event_type != dg.DagsterEventType.RUN_SUCCESS:
            pass


def test_concurrent_writers_keep_each_tag_with_its_event(instance):
    run(instance, DAYS)
    records = instance.fetch_materializations(PRICES, limit=100, ascending=True).records
    storage = instance.event_log_storage

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(storage.store_event_batch, [[record.event_log_entry for record in records]] * 8))

    with closing(sqlite3.connect(storage.get_db_path())) as connection:
        tagged = connection.execute(
            """SELECT count(*), count(DISTINCT event_id) FROM asset_event_tags
               WHERE key = 'dagster/data_version' AND asset_key = '["prices"]'"""
        ).fetchone()
    assert tagged == (9 * len(DAYS), 9 * len(DAYS))


def test_a_database_whose_creation_was_cut_short_is_finished(tmp_path):
    (tmp_path / "event_log.db").touch()

    with open_instance(tmp_path) as instance:
        assert run(instance, DAYS).success


@pytest.mark.parametrize("cadence", Cadence)
@pytest.mark.parametrize("first", [date(2024, 12, 23), date(2024, 12, 28)], ids=["Monday", "Saturday"])
def test_the_keys_that_we_report_are_those_that_dagster_finds_by_cron(cadence, first):
    by_cron = partitions(cadence, first).get_partition_keys(datetime(2025, 5, 7, 12, tzinfo=UTC))
    assert partition_keys(cadence, DateRange(first, date(2025, 5, 7))) == by_cron
