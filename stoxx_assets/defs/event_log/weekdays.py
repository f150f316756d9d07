"""Dagster's partitions by weekday, listed by date arithmetic. Its own walk the cron schedule from day to day.

Dagster serializes by class name, so these classes keep their bases' names: other processes read them as its own.
"""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import dagster as dg
import numpy as np
from dagster._core.definitions.partitions import subset
from dagster._core.definitions.partitions.context import partition_loading_context

from stoxx_assets.engine.calendars import DateRange

_ALMOST_A_DAY = timedelta(days=1, microseconds=-1)


def weekday_partitions(start: datetime) -> dg.TimeWindowPartitionsDefinition:
    """The partitions for each weekday from `start` on, in UTC and with the running day."""
    return TimeWindowPartitionsDefinition(start=start, cron_schedule="0 0 * * 1-5", fmt="%Y-%m-%d", end_offset=1)


class TimeWindowPartitionsDefinition(dg.TimeWindowPartitionsDefinition):
    def get_partition_keys(
        self, current_time: datetime | None = None, dynamic_partitions_store: Any = None
    ) -> list[str]:
        with partition_loading_context(current_time, dynamic_partitions_store):
            last = self.get_last_partition_window()
        return _weekdays(self.start, last.end) if last else []

    def get_partition_keys_in_time_window(self, time_window: dg.TimeWindow) -> Sequence[str]:  # type: ignore[override]
        return _weekdays(time_window.start, time_window.end)

    def empty_subset(self) -> subset.TimeWindowPartitionsSubset:
        return TimeWindowPartitionsSubset(self, num_partitions=0, included_time_windows=[])


class TimeWindowPartitionsSubset(subset.TimeWindowPartitionsSubset):
    def with_partition_key_range(
        self, partitions_def: dg.PartitionsDefinition[str], partition_key_range: dg.PartitionKeyRange
    ) -> subset.PartitionsSubset[str]:
        """Adds a range as one window. Dagster would make one for each day, and merge them."""
        days, (first, last) = self.partitions_def, partition_key_range
        if not (self.is_empty and first <= last and days.has_partition_key(first) and days.has_partition_key(last)):
            return super().with_partition_key_range(partitions_def, partition_key_range)
        window = dg.TimeWindow(days.start_time_for_partition_key(first), days.end_time_for_partition_key(last))
        return subset.TimeWindowPartitionsSubset(days, days.get_num_partitions_in_window(window), [window])


def _weekdays(start: datetime, end: datetime) -> list[str]:
    """The keys of the weekdays that begin at `start` or later, and before `end`."""
    first, stop = ((moment.astimezone(UTC) + _ALMOST_A_DAY).date() for moment in (start, end))
    return weekday_keys(DateRange(first, stop - timedelta(days=1)))


def weekday_keys(period: DateRange) -> list[str]:
    days = np.arange(np.datetime64(period.first), np.datetime64(period.last) + 1)
    keys: list[str] = np.datetime_as_string(days[np.is_busday(days)]).tolist()
    return keys
