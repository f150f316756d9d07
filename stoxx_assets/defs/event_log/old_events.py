"""Deletes the old events and check results on which no state of an asset, a partition or a check rests."""

from collections.abc import Iterator, Sequence, Set
from datetime import datetime
from typing import Any, TypeVar

import sqlalchemy as db
from dagster import DagsterEventType
from dagster._core.definitions.data_version import DATA_VERSION_TAG
from dagster._core.storage.event_log import SqlEventLogStorage
from dagster._core.storage.event_log.schema import (
    AssetCheckExecutionsTable,
    AssetEventTagsTable,
    SqlEventLogStorageTable,
)

T = TypeVar("T")

_EVENTS, _TAGS, _CHECKS = SqlEventLogStorageTable.c, AssetEventTagsTable.c, AssetCheckExecutionsTable.c
_PLANNED = DagsterEventType.ASSET_MATERIALIZATION_PLANNED.value
_MATERIALIZED = DagsterEventType.ASSET_MATERIALIZATION.value

# Other writers wait for one transaction at most.
_ROWS_AT_ONCE = 2000


def runs_of_latest_events(log: SqlEventLogStorage) -> set[str]:
    """The runs that last planned or materialized an asset or ran a check. The UI takes states from their status."""
    of_assets = _latest_asset_events(_EVENTS.dagster_event_type)
    of_checks = _latest_checks()
    with log.index_connection() as connection:
        return {
            *connection.scalars(db.select(_EVENTS.run_id).where(_EVENTS.id.in_(of_assets))),
            *connection.scalars(db.select(_CHECKS.run_id).where(_CHECKS.id.in_(of_checks))),
        }


def runs_of_open_plans(log: SqlEventLogStorage) -> set[str]:
    """The runs whose plan is a partition's last event. The partition counts as failed while a failed one exists."""
    query = db.select(_EVENTS.run_id).where(_EVENTS.dagster_event_type == _PLANNED, _EVENTS.id.in_(_last_attempts()))
    with log.index_connection() as connection:
        return set(connection.scalars(query.distinct()))


def delete_old_events(log: SqlEventLogStorage, before: datetime, kept_runs: Set[str]) -> None:
    """Deletes what is older than `before`, has been superseded, and belongs to none of the kept runs."""
    _delete_check_results(log, before, kept_runs)
    needed = [
        _latest_asset_events(_EVENTS.dagster_event_type, _EVENTS.partition).where(
            _EVENTS.dagster_event_type != _PLANNED
        ),
        _last_attempts(),
        _first_of_current_versions(),
        db.select(_CHECKS.evaluation_event_storage_id),
        # SQLite would give out the highest id again, and sensors follow the log by id.
        db.select(db.func.max(_EVENTS.id)),
    ]
    unneeded = db.except_(db.select(_EVENTS.id).where(_EVENTS.timestamp < before), *needed)
    query = db.select(_EVENTS.id, _EVENTS.run_id).where(_EVENTS.id.in_(unneeded)).order_by(_EVENTS.id)
    for ids in in_batches(_ids_outside(log, query, kept_runs)):
        with log.index_connection() as connection:
            connection.execute(AssetEventTagsTable.delete().where(_TAGS.event_id.in_(ids)))
            connection.execute(SqlEventLogStorageTable.delete().where(_EVENTS.id.in_(ids)))


def in_batches(values: Sequence[T]) -> Iterator[Sequence[T]]:
    return (values[start : start + _ROWS_AT_ONCE] for start in range(0, len(values), _ROWS_AT_ONCE))


def _delete_check_results(log: SqlEventLogStorage, before: datetime, kept_runs: Set[str]) -> None:
    unneeded = db.except_(
        db.select(_CHECKS.id).where(_CHECKS.evaluation_event_timestamp < before),
        _latest_checks(_CHECKS.partition),
        _latest_checks(_CHECKS.partition).where(_CHECKS.execution_status != "PLANNED"),
    )
    query = db.select(_CHECKS.id, _CHECKS.run_id).where(_CHECKS.id.in_(unneeded))
    for ids in in_batches(_ids_outside(log, query, kept_runs)):
        with log.index_connection() as connection:
            connection.execute(AssetCheckExecutionsTable.delete().where(_CHECKS.id.in_(ids)))


def _ids_outside(log: SqlEventLogStorage, ids_and_runs: db.Executable, runs: Set[str]) -> list[int]:
    with log.index_connection() as connection:
        return [row.id for row in connection.execute(ids_and_runs) if row.run_id not in runs]


def _latest_asset_events(*apart_by: db.ColumnElement[Any]) -> db.Select[Any]:
    latest = db.select(db.func.max(_EVENTS.id)).where(_EVENTS.asset_key.is_not(None))
    return latest.group_by(_EVENTS.asset_key, *apart_by).correlate(None)


def _latest_checks(*apart_by: db.ColumnElement[Any]) -> db.Select[Any]:
    latest = db.select(db.func.max(_CHECKS.id))
    return latest.group_by(_CHECKS.asset_key, _CHECKS.check_name, *apart_by).correlate(None)


def _last_attempts() -> db.Select[Any]:
    """Each partition's last plan or materialization, whichever is later."""
    return _latest_asset_events(_EVENTS.partition).where(_EVENTS.dagster_event_type.in_([_PLANNED, _MATERIALIZED]))


def _first_of_current_versions() -> db.Select[Any]:
    """The materializations with which partitions got their data version.

    Without that one, Dagster takes a partition that was written again unchanged for a changed one.
    """
    partition = (_EVENTS.asset_key, _EVENTS.partition)
    previous = db.func.lag(_TAGS.value).over(partition_by=partition, order_by=_EVENTS.id)
    versions = (
        db.select(_EVENTS.id, *partition, _TAGS.value.is_distinct_from(previous).label("is_new"))
        .join_from(SqlEventLogStorageTable, AssetEventTagsTable, _TAGS.event_id == _EVENTS.id)
        .where(_TAGS.key == DATA_VERSION_TAG, _EVENTS.partition.is_not(None))
        .subquery()
    ).c
    return db.select(db.func.max(versions.id)).where(versions.is_new).group_by(versions.asset_key, versions.partition)
