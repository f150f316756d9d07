"""Spares Dagster building and logging an event for each partition of a range, which takes longer than most steps."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from dagster import AssetExecutionContext, AssetKey, OpExecutionContext, OutputContext
from dagster._core.definitions.partitions.subset import DefaultPartitionsSubset

from stoxx_assets.defs.event_log.batches import RangeEventLog


@contextmanager
def one_event_for_the_range(
    context: AssetExecutionContext | OpExecutionContext, asset: AssetKey, partitions: Sequence[str]
) -> Iterator[None]:
    """Yield the asset's result inside this. Dagster reports the last partition, and the event log stores them all.

    With any other event log it does nothing, and Dagster reports each partition.
    """
    storage = context.instance.event_log_storage
    if len(partitions) == 1 or not isinstance(storage, RangeEventLog):
        yield
        return
    step: Any = context.get_step_execution_context()
    whole_range = step.get_output_context

    def last_partition(*args: Any, **kwargs: Any) -> OutputContext:
        output: OutputContext = whole_range(*args, **kwargs)
        if output.has_asset_partitions:
            output._asset_partitions_subset = DefaultPartitionsSubset({partitions[-1]})
        return output

    step.get_output_context = last_partition
    try:
        with storage.spreading(context.run.run_id, asset, partitions):
            yield
    finally:
        del step.get_output_context
