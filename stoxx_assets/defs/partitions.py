"""Partitions by weekday, month and quarter. Holidays differ between indices, so a holiday is a day without rows."""

from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from functools import cache

import dagster as dg
import numpy as np
from dateutil.relativedelta import relativedelta

from stoxx_assets import clock
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import UsageError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.readers.definitions import read_definitions
from stoxx_assets.readers.report import Report

Context = dg.AssetExecutionContext | dg.OpExecutionContext

_CRON = {Cadence.DAILY: "0 0 * * 1-5", Cadence.MONTHLY: "0 0 1 * *", Cadence.QUARTERLY: "0 0 1 1,4,7,10 *"}
_PARTITION_TAG = "dagster/partition"
_RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")


def first_day(home: Home) -> date:
    """The earliest base date. A bad definition is left to the run to report, so that the UI still loads."""
    base_dates = [index.base_date for index in read_definitions(home, Report()).values()]
    return min([*base_dates, clock.today() - timedelta(weeks=1)])


@cache
def partitions(cadence: Cadence, first: date) -> dg.TimeWindowPartitionsDefinition:
    """Each is named by its first day. The one that is running is included."""
    start = datetime.combine(_named_by(cadence, first), time())
    return dg.TimeWindowPartitionsDefinition(start=start, cron_schedule=_CRON[cadence], fmt="%Y-%m-%d", end_offset=1)


def requested_days(run_tags: Mapping[str, str], cadence: Cadence) -> DateRange:
    """The days of a run's partitions."""
    if not (keys := [run_tags[tag] for tag in _RANGE_TAGS if tag in run_tags] or [run_tags.get(_PARTITION_TAG, "")])[0]:
        raise UsageError("The run names no partition. Choose one, or a range.")
    first, last = date.fromisoformat(keys[0]), date.fromisoformat(keys[-1])
    return DateRange(first, last if cadence is Cadence.DAILY else last + relativedelta(months=cadence.value, days=-1))


def partition_keys(cadence: Cadence, days: DateRange) -> list[str]:
    """The keys of the partitions that hold any of these days."""
    if days.first > days.last:
        return []
    if cadence is Cadence.DAILY:
        every_day = np.arange(np.datetime64(days.first), np.datetime64(days.last) + 1)
        return [str(day) for day in every_day[np.is_busday(every_day)]]
    months = np.arange(
        np.datetime64(cadence.first_day(days.first), "M"), np.datetime64(days.last, "M") + 1, cadence.value
    )
    return [f"{month}-01" for month in months]


def range_tags(cadence: Cadence, days: DateRange) -> dict[str, str]:
    """The tags that make one run of the partitions that hold these days."""
    return {tag: str(_named_by(cadence, day)) for tag, day in zip(_RANGE_TAGS, days, strict=True)}


def _named_by(cadence: Cadence, day: date) -> date:
    return day if cadence is Cadence.DAILY else cadence.first_day(day)
