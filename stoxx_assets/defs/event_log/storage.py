"""The events of all runs in one SQLite file, written a range of partitions at a time."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from json import dumps
from pathlib import Path
from typing import Any

import sqlalchemy as db
from dagster import (
    AssetKey,
    DagsterEventType,
    EventLogEntry,
    MetadataValue,
)
from dagster._core.definitions.asset_checks.asset_check_evaluation import AssetCheckEvaluationPlanned
from dagster._core.definitions.data_version import (
    CODE_VERSION_TAG,
    INPUT_DATA_VERSION_TAG_PREFIX,
    INPUT_EVENT_POINTER_TAG_PREFIX,
)
from dagster._core.event_api import EventHandlerFn
from dagster._core.events import (
    AssetMaterializationPlannedData,
    StepMaterializationData,
)
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage
from dagster._core.storage.event_log.polling_event_watcher import SqlPollingEventWatcher
from dagster._core.storage.event_log.schema import AssetEventTagsTable, SqlEventLogStorageTable
from dagster._core.storage.sqlite import SQLITE_BUSY_TIMEOUT_SECONDS
from dagster._serdes import ConfigurableClassData
from filelock import FileLock

# Stands for the partition key in an event that is serialized once for many partitions.
_ANY_PARTITION = "\0partition\0"

# Dagster reads these from the event itself and never looks them up, so they need no index rows.
_PROVENANCE_TAGS = (CODE_VERSION_TAG, INPUT_DATA_VERSION_TAG_PREFIX, INPUT_EVENT_POINTER_TAG_PREFIX)


class BatchedEventLog(ConsolidatedSqliteEventLogStorage):
    """A SQLite event log that stores a range of partitions in one transaction.

    It holds the same rows as Dagster's own, one planned event and one materialization for each asset and
    partition, so all of Dagster's queries work unchanged. The difference: metadata that a whole range shares
    is stored once, on the range's last partition.
    """

    def __init__(self, base_dir: str, inst_data: ConfigurableClassData | None = None) -> None:
        path = Path(base_dir).absolute() / "event_log.db"
        self._engine = db.create_engine(
            db.URL.create("sqlite", database=str(path)),
            connect_args={"timeout": SQLITE_BUSY_TIMEOUT_SECONDS},
            max_overflow=-1,
        )
        db.event.listen(self._engine, "connect", _configure_connection)
        self._thread = threading.local()
        self._watcher = SqlPollingEventWatcher(self)
        self._ranges: dict[tuple[str, AssetKey | None], Sequence[str]] = {}
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            with self._connect() as connection:
                # Events are about 2 KB each, which would leave the default 4 KB pages half empty.
                connection.exec_driver_sql("PRAGMA page_size = 16384")
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            super().__init__(base_dir, inst_data)
            # This table is created last, so a creation that was killed is finished here.
            if not self.has_table("alembic_version"):
                self._init_db()  # type: ignore[no-untyped-call]

    @contextmanager
    def _connect(self) -> Iterator[db.Connection]:
        """One transaction. Nested calls join it, since a second writer would wait for the first for ever."""
        if (connection := getattr(self._thread, "connection", None)) is not None:
            yield connection
            return
        with self._engine.begin() as connection:
            self._thread.connection = connection
            try:
                yield connection
            finally:
                self._thread.connection = None

    def has_table(self, table_name: str) -> bool:
        with self._connect() as connection:
            return self._engine.dialect.has_table(connection, table_name)

    @property
    def supports_partition_subset_in_asset_materialization_planned_events(self) -> bool:
        """Dagster then plans a range with one event, which `_store_plan` spreads over its partitions."""
        return True

    def get_asset_tags_to_index(self, tag_keys: set[str]) -> set[str]:
        return {key for key in tag_keys if not key.startswith(_PROVENANCE_TAGS)}

    @contextmanager
    def spreading(self, run_id: str, asset: AssetKey, partitions: Sequence[str]) -> Iterator[None]:
        """Meanwhile, the run's materialization of the last of these partitions is stored for all of them."""
        self._ranges[run_id, asset] = partitions
        try:
            yield
        finally:
            del self._ranges[run_id, asset]

    def store_event(self, event: EventLogEntry) -> None:
        with self._connect():
            if event.dagster_event_type == DagsterEventType.ASSET_MATERIALIZATION_PLANNED:
                self._store_plan(event)
            elif event.dagster_event_type == DagsterEventType.ASSET_CHECK_EVALUATION_PLANNED:
                super().store_event(_planned_once(event))
            elif event.dagster_event_type == DagsterEventType.ASSET_MATERIALIZATION:
                partitions = self._ranges.get((event.run_id, event.get_dagster_event().asset_key), ())
                self._store_range(event, earlier=partitions[:-1])
            else:
                super().store_event(event)

    def store_event_batch(self, events: Sequence[EventLogEntry]) -> None:
        """All or nothing: after an error, Dagster stores the same events again one by one."""
        with self._connect():
            for _, alike in groupby(events, key=_apart_from_partition):
                *earlier, last = alike
                if earlier:
                    partitions = [str(event.get_dagster_event().partition) for event in earlier]
                    self._store_range(last, partitions)
                else:
                    self.store_event(last)

    def _store_range(self, last: EventLogEntry, earlier: Sequence[str]) -> None:
        if earlier:
            self._store_copies(_without_metadata(last, first_partition=earlier[0]), earlier)
        super().store_event(last)

    def _store_plan(self, event: EventLogEntry) -> None:
        """One row for each partition: Dagster derives `failed` and `in progress` from those alone."""
        plan = event.get_dagster_event().asset_materialization_planned_data
        if plan.partitions_subset and (partitions := list(plan.partitions_subset.get_partition_keys())):
            template = _with_data(event, AssetMaterializationPlannedData(plan.asset_key, _ANY_PARTITION))
            self._store_copies(template, partitions[:-1])
            event = _with_data(event, AssetMaterializationPlannedData(plan.asset_key, partitions[-1]))
        super().store_event(event)

    def _store_copies(self, template: EventLogEntry, partitions: Sequence[str]) -> None:
        """Insert the event once for each partition. The asset's own row is left to the event that follows."""
        if not partitions:
            return
        row = self._event_to_row(template)
        events = SqlEventLogStorageTable
        key = db.func.json_each(dumps(partitions)).table_valued("value").c.value
        values = {name: db.literal(value, events.c[name].type) for name, value in row.items()} | {
            "partition": key,
            "event": db.func.replace(row["event"], dumps(_ANY_PARTITION), db.func.json_quote(key)),
        }
        with self._connect() as connection:
            inserted = connection.execute(events.insert().from_select(list(values), db.select(*values.values())))
            # The transaction holds the write lock, so the new ids are consecutive.
            is_new = events.c.id > inserted.lastrowid - len(partitions)
            for tag, value in self._tags_for_asset_event(template).items():
                connection.execute(
                    AssetEventTagsTable.insert().from_select(
                        ["event_id", "asset_key", "event_timestamp", "key", "value"],
                        db.select(
                            events.c.id,
                            events.c.asset_key,
                            events.c.timestamp,
                            db.literal(tag),
                            db.literal(value),
                        ).where(is_new),
                    )
                )

    # The base class waits for the database file to change, but open connections write to its WAL file.
    def watch(self, run_id: str, cursor: str | None, callback: EventHandlerFn) -> None:
        self._watcher.watch_run(run_id, cursor, callback)

    def end_watch(self, run_id: str, handler: EventHandlerFn) -> None:
        self._watcher.unwatch_run(run_id, handler)

    def dispose(self) -> None:
        self._watcher.close()
        self._engine.dispose()


def _configure_connection(connection: Any, _: object) -> None:
    # With a WAL, a killed process loses nothing; a power cut may lose the last commits but corrupts nothing.
    connection.execute("PRAGMA synchronous = NORMAL")


def _apart_from_partition(event: EventLogEntry) -> object:
    """A key that is equal for materializations that differ only in their partition, and for nothing else."""
    data = event.dagster_event.event_specific_data if event.dagster_event else None
    if not isinstance(data, StepMaterializationData) or data.materialization.partition is None:
        return object()
    result = data.materialization
    return event.run_id, event.step_key, result.asset_key, result.description, result.metadata, result.tags


def _without_metadata(last: EventLogEntry, first_partition: str) -> EventLogEntry:
    """The template for the earlier partitions of the range that ends with `last`."""
    result = last.get_dagster_event().step_materialization_data.materialization
    pointer = MetadataValue.text(f"{first_partition} to {result.partition}. Its last partition has the metadata.")
    brief = result._replace(partition=_ANY_PARTITION, metadata={"part_of_range": pointer} if result.metadata else {})
    return _with_data(last, StepMaterializationData(brief))


def _planned_once(event: EventLogEntry) -> EventLogEntry:
    """A check has one result for a run. Dagster would plan one for each day, and leave them all unanswered."""
    plan = event.get_dagster_event().asset_check_planned_data
    return _with_data(event, AssetCheckEvaluationPlanned(asset_key=plan.asset_key, check_name=plan.check_name))


def _with_data(
    event: EventLogEntry, data: AssetMaterializationPlannedData | StepMaterializationData | AssetCheckEvaluationPlanned
) -> EventLogEntry:
    return event._replace(dagster_event=event.get_dagster_event()._replace(event_specific_data=data))
