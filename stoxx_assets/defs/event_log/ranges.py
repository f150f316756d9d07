"""Spares Dagster building and logging an event for each partition of a range, which takes longer than most steps."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dagster import AssetExecutionContext, OutputContext
from dagster._core.definitions.partitions.subset import DefaultPartitionsSubset

from stoxx_assets.defs.event_log.storage import BatchedEventLog


@contextmanager
def one_event_for_the_range(context: AssetExecutionContext) -> Iterator[None]:
    """Yield the asset's result inside this. Dagster reports its last partition, and the event log stores them all.

    With any other event log it does nothing, and Dagster reports each partition.
    """
    storage = context.instance.event_log_storage
    if not isinstance(storage, BatchedEventLog):
        yield
        return
    step, partitions = context.get_step_execution_context(), context.partition_keys
    whole_range = step.get_output_context

    def last_partition(*args: Any, **kwargs: Any) -> OutputContext:
        output: OutputContext = whole_range(*args, **kwargs)
        if output.has_asset_partitions:
            output._asset_partitions_subset = DefaultPartitionsSubset({partitions[-1]})
        return output

    step.get_output_context = last_partition
    try:
        with storage.spreading(context.run.run_id, context.asset_key, partitions):
            yield
    finally:
        del step.get_output_context
