"""Reports partitions and checks that are not simply an op's outputs, and finds those that a failed run left open."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dagster as dg
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData,
)
from dagster._core.definitions.data_version import (
    CODE_VERSION_TAG,
    DATA_VERSION_IS_USER_PROVIDED_TAG,
    DATA_VERSION_TAG,
    DEFAULT_DATA_VERSION,
    NULL_EVENT_POINTER,
    get_input_data_version_tag,
    get_input_event_pointer_tag,
)
from dagster._core.instance.utils import RUNLESS_RUN_ID
from dagster._core.storage.asset_check_execution_record import AssetCheckExecutionRecordStatus

from stoxx_assets.defs.event_log.batches import RangeEventLog


@dataclass(frozen=True)
class Reporter:
    """Writes events to an instance, as part of a run or without one."""

    instance: dg.DagsterInstance
    log: Callable[[dg.AssetMaterialization | dg.AssetCheckEvaluation], None]
    run_id: str = RUNLESS_RUN_ID

    def latest(self, key: dg.AssetKey, partition: str | None = None) -> dg.EventLogRecord | None:
        """The last materialization of an asset, or of one of its partitions."""
        which = dg.AssetRecordsFilter(key, asset_partitions=[partition] if partition else None)
        return next(iter(self.instance.fetch_materializations(which, limit=1).records), None)

    def provenance(self, data_version: str, upstream: Collection[dg.AssetKey]) -> dict[str, str]:
        """The tags by which Dagster judges whether a materialization is synced with these assets as they are now."""
        tags = {CODE_VERSION_TAG: "stoxx", DATA_VERSION_TAG: data_version, DATA_VERSION_IS_USER_PROVIDED_TAG: "true"}
        records = self.instance.get_asset_records(list(upstream)) if upstream else []
        latest = {one.asset_entry.asset_key: one.asset_entry.last_materialization_record for one in records}
        for key in upstream:
            record = latest.get(key)
            tags[get_input_data_version_tag(key)] = data_version_of(record) or DEFAULT_DATA_VERSION.value
            tags[get_input_event_pointer_tag(key)] = str(record.storage_id) if record else NULL_EVENT_POINTER
        return tags

    def materialized(
        self, key: dg.AssetKey, partitions: Sequence[str], metadata: Mapping[str, Any], tags: Mapping[str, str]
    ) -> None:
        """Reports each of the partitions. The last gets the metadata."""
        if not partitions:
            return
        *earlier, last = partitions
        event = dg.AssetMaterialization(key, metadata=metadata, partition=last, tags=tags)
        if isinstance(storage := self.instance.event_log_storage, RangeEventLog):
            with storage.spreading(self.run_id, key, partitions):
                self.log(event)
            return
        for partition in earlier:
            self.log(dg.AssetMaterialization(key, partition=partition, tags=tags))
        self.log(event)

    def checked(self, key: dg.AssetCheckKey, result: dg.AssetCheckResult) -> None:
        record, target = self.latest(key.asset_key), None
        if record:
            target = AssetCheckEvaluationTargetMaterializationData(
                storage_id=record.storage_id, run_id=record.run_id, timestamp=record.timestamp
            )
        self.log(
            dg.AssetCheckEvaluation(
                asset_key=key.asset_key,
                check_name=key.name,
                passed=result.passed,
                metadata=result.metadata,
                target_materialization_data=target,
                severity=result.severity,
                description=result.description,
            )
        )

    def shown_otherwise(self, results: Mapping[dg.AssetCheckKey, dg.AssetCheckResult]) -> list[dg.AssetCheckKey]:
        """The checks whose latest state in Dagster is not this result. One that never ran counts if it has rows."""
        latest = self.instance.event_log_storage.get_latest_asset_check_execution_by_key(list(results))
        records = self.instance.get_asset_records(list({key.asset_key for key in results}))
        shown = {one.asset_entry.asset_key: one.asset_entry.last_materialization_record for one in records}

        def differs(key: dg.AssetCheckKey, result: dg.AssetCheckResult) -> bool:
            materialization = shown.get(key.asset_key)
            if key not in latest:
                return materialization is not None or not result.passed
            if latest[key].status is AssetCheckExecutionRecordStatus.PLANNED or not (old := latest[key].evaluation):
                return True
            target = old.target_materialization_data
            is_for_earlier_rows = materialization and materialization.storage_id != (target and target.storage_id)
            return bool(is_for_earlier_rows) or _state(old) != _state(result)

        return [key for key, result in results.items() if differs(key, result)]

    def failed_partitions(self, key: dg.AssetKey) -> set[str]:
        """Those whose last run did not materialize them, which the UI shows in place of an earlier success."""
        storage = self.instance.event_log_storage
        attempts = storage.get_latest_asset_partition_materialization_attempts_without_materializations(key)
        run_ids = sorted({run_id for run_id, _ in attempts.values()})
        failed = (
            self.instance.get_run_ids(dg.RunsFilter(run_ids, statuses=[dg.DagsterRunStatus.FAILURE])) if run_ids else []
        )
        return {partition for partition, (run_id, _) in attempts.items() if run_id in failed}


def _state(result: dg.AssetCheckEvaluation | dg.AssetCheckResult) -> object:
    return result.passed or (result.severity, result.description)


def data_version_of(record: dg.EventLogRecord | None) -> str | None:
    tags = record.event_log_entry.tags if record else None
    return tags.get(DATA_VERSION_TAG) if tags else None
