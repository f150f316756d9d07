"""Writes the events of a range of partitions at once, whichever the database."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from itertools import groupby
from json import dumps

import sqlalchemy as db
from dagster import AssetKey, DagsterEventType, EventLogEntry, MetadataValue
from dagster._core.definitions.asset_checks.asset_check_evaluation import AssetCheckEvaluationPlanned
from dagster._core.definitions.data_version import (
    CODE_VERSION_TAG,
    INPUT_DATA_VERSION_TAG_PREFIX,
    INPUT_EVENT_POINTER_TAG_PREFIX,
)
from dagster._core.events import AssetMaterializationPlannedData, StepMaterializationData
from dagster._core.storage.event_log import SqlEventLogStorage
from dagster._core.storage.event_log.schema import AssetEventTagsTable, SqlEventLogStorageTable

# Stands for the partition key in an event that is serialized once for many partitions.
_ANY_PARTITION = "\0partition\0"

# Dagster reads these from the event itself and never looks them up, so they need no index rows.
_PROVENANCE_TAGS = (CODE_VERSION_TAG, INPUT_DATA_VERSION_TAG_PREFIX, INPUT_EVENT_POINTER_TAG_PREFIX)


class RangeEventLog(SqlEventLogStorage):
    """An event log that stores a range of partitions in one transaction.

    It holds the same rows as Dagster's own, one planned event and one materialization for each asset and
    partition, so all of Dagster's queries work unchanged. The difference: metadata that a whole range shares
    is stored once, on the range's last partition.
    """

    @abstractmethod
    def _transaction(self) -> AbstractContextManager[db.Connection]:
        """A transaction that excludes other writers, and that the storage's own connections join."""

    @abstractmethod
    def _each(self, partitions: Sequence[str]) -> tuple[db.ColumnElement[str], db.ColumnElement[str]]:
        """Columns with a row for each partition: its key, and that key as JSON."""

    @cached_property
    def _ranges(self) -> dict[tuple[str, AssetKey | None], Sequence[str]]:
        return {}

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
        with self._transaction():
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
        """Stores all events or none: after an error, Dagster stores the same events again one by one."""
        with self._transaction():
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
        """Stores a plan for each partition: Dagster derives `failed` and `in progress` from those alone."""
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
        key, quoted_key = self._each(partitions)
        values = {name: db.literal(value, events.c[name].type) for name, value in row.items()} | {
            "partition": key,
            "event": db.func.replace(row["event"], dumps(_ANY_PARTITION), quoted_key),
        }
        with self._transaction() as connection:
            connection.execute(events.insert().from_select(list(values), db.select(*values.values())))
            # The transaction holds the write lock, so the new ids are the last, and consecutive.
            last_id = connection.execute(db.select(db.func.max(events.c.id))).scalar_one()
            is_new = events.c.id > last_id - len(partitions)
            for tag, value in self._tags_for_asset_event(template).items():
                connection.execute(
                    AssetEventTagsTable.insert().from_select(
                        ["event_id", "asset_key", "event_timestamp", "key", "value"],
                        db.select(
                            events.c.id, events.c.asset_key, events.c.timestamp, db.literal(tag), db.literal(value)
                        ).where(is_new),
                    )
                )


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
    """A check's plan without partitions. Dagster would plan a result for each day, and leave them all unanswered."""
    plan = event.get_dagster_event().asset_check_planned_data
    return _with_data(event, AssetCheckEvaluationPlanned(asset_key=plan.asset_key, check_name=plan.check_name))


def _with_data(
    event: EventLogEntry, data: AssetMaterializationPlannedData | StepMaterializationData | AssetCheckEvaluationPlanned
) -> EventLogEntry:
    return event._replace(dagster_event=event.get_dagster_event()._replace(event_specific_data=data))
