"""Deletes an instance's old runs, with their events, snapshots and files, and its old backfills and ticks."""

import shutil
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as db
from dagster import DagsterInstance, DagsterRun, DagsterRunStatus, deserialize_value
from dagster._core.execution.backfill import BULK_ACTION_TERMINAL_STATUSES
from dagster._core.storage.dagster_run import FINISHED_STATUSES
from dagster._core.storage.runs import SqlRunStorage
from dagster._core.storage.runs.schema import (
    BackfillTagsTable,
    BulkActionsTable,
    RunsTable,
    RunTagsTable,
    SnapshotsTable,
)
from dagster._core.storage.schedules import SqlScheduleStorage
from dagster._core.storage.schedules.schema import JobTickTable

from stoxx_assets.defs.event_log.batches import RangeEventLog
from stoxx_assets.defs.event_log.old_events import (
    delete_old_events,
    in_batches,
    runs_of_latest_events,
    runs_of_open_plans,
)

_RUNS, _BACKFILLS, _TICKS = RunsTable.c, BulkActionsTable.c, JobTickTable.c
_BACKFILL_IS_OVER = _BACKFILLS.status.in_([status.value for status in BULK_ACTION_TERMINAL_STATUSES])


def delete_history(instance: DagsterInstance, before: datetime) -> int:
    """Returns how many runs it deleted. Unless a run is due, it does nothing, and neither with other storages."""
    log, runs, schedules = instance.event_log_storage, instance.run_storage, instance.schedule_storage
    if not (isinstance(log, RangeEventLog) and isinstance(runs, SqlRunStorage)):
        return 0
    before = before.astimezone(UTC).replace(tzinfo=None)
    if not (expired := _expired_runs(runs, log, before)):
        return 0
    # The runs go last, so that the next call finishes one that was cut short.
    delete_old_events(log, before, kept_runs=set(runs.get_run_ids()) - expired)
    if isinstance(schedules, SqlScheduleStorage):
        _delete_ticks(schedules, before)
    _delete_outputs(Path(instance.storage_directory()), expired)
    _delete_runs(runs, sorted(expired))
    _delete_backfills(runs, before)
    return len(expired)


def _expired_runs(runs: SqlRunStorage, log: RangeEventLog, before: datetime) -> set[str]:
    last_of_each_job = db.select(db.func.max(_RUNS.id)).group_by(_RUNS.pipeline_name).correlate(None)
    query = db.select(_RUNS.run_id, _RUNS.status).where(
        _RUNS.update_timestamp < before,
        _RUNS.status.in_([status.value for status in FINISHED_STATUSES]),
        _RUNS.id.not_in(last_of_each_job),
        ~db.exists().where(_BACKFILLS.key == _RUNS.backfill_id, ~_BACKFILL_IS_OVER),
    )
    with runs.connect() as connection:
        statuses = {row.run_id: row.status for row in connection.execute(query)}
    if not statuses:
        return set()
    old = statuses.keys() - runs_of_latest_events(log)
    failed = {run_id for run_id in old if statuses[run_id] == DagsterRunStatus.FAILURE.value}
    return old - (failed & runs_of_open_plans(log)) if failed else old


def _delete_runs(runs: SqlRunStorage, run_ids: Sequence[str]) -> None:
    snapshots: set[str] = set()
    for some in in_batches(run_ids):
        snapshots |= _snapshots_of(runs, _RUNS.run_id.in_(some))
        with runs.connect() as connection:
            # SQLite does not cascade unless it is told to.
            connection.execute(RunTagsTable.delete().where(RunTagsTable.c.run_id.in_(some)))
            connection.execute(RunsTable.delete().where(_RUNS.run_id.in_(some)))
    # Not every snapshot without a run: one that is being launched stores its snapshots first.
    for some in in_batches(sorted(snapshots - _snapshots_of(runs, db.true()))):
        with runs.connect() as connection:
            connection.execute(SnapshotsTable.delete().where(SnapshotsTable.c.snapshot_id.in_(some)))


def _snapshots_of(runs: SqlRunStorage, condition: db.ColumnElement[Any]) -> set[str]:
    """The ids of the runs' jobs and plans, and of the whole jobs that they ran a part of."""
    with runs.connect() as connection:
        bodies = connection.scalars(db.select(_RUNS.run_body).where(condition)).all()
    chosen = [deserialize_value(body, DagsterRun) for body in bodies]
    jobs = {run.job_snapshot_id for run in chosen if run.job_snapshot_id}
    plans = {run.execution_plan_snapshot_id for run in chosen if run.execution_plan_snapshot_id}
    lineages = (job.lineage_snapshot for job in map(runs.get_job_snapshot, jobs) if job)
    return jobs | plans | {lineage.parent_snapshot_id for lineage in lineages if lineage}


def _delete_outputs(folder: Path, run_ids: Iterable[str]) -> None:
    for run_id in run_ids:
        if (outputs := folder / run_id).is_dir():
            shutil.rmtree(outputs)


def _delete_backfills(runs: SqlRunStorage, before: datetime) -> None:
    has_runs = db.exists().where(_RUNS.backfill_id == _BACKFILLS.key)
    expired = db.select(_BACKFILLS.key).where(_BACKFILLS.timestamp < before, _BACKFILL_IS_OVER, ~has_runs)
    with runs.connect() as connection:
        for keys in in_batches(connection.scalars(expired).all()):
            connection.execute(BackfillTagsTable.delete().where(BackfillTagsTable.c.backfill_id.in_(keys)))
            connection.execute(BulkActionsTable.delete().where(_BACKFILLS.key.in_(keys)))


def _delete_ticks(schedules: SqlScheduleStorage, before: datetime) -> None:
    """Keeps the last tick of each schedule and sensor, from which the daemon goes on."""
    last = db.select(db.func.max(_TICKS.id)).group_by(_TICKS.selector_id).correlate(None)
    with schedules.connect() as connection:
        expired = connection.scalars(
            db.select(_TICKS.id).where(_TICKS.timestamp < before, _TICKS.id.not_in(last))
        ).all()
    for ids in in_batches(expired):
        with schedules.connect() as connection:
            connection.execute(JobTickTable.delete().where(_TICKS.id.in_(ids)))
