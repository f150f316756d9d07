"""Partitions by weekday, month and quarter. Holidays differ between indices, so a holiday is a day without rows."""

from datetime import date, datetime, time, timedelta

import dagster as dg

from stoxx_assets import clock
from stoxx_assets.defs.event_log import weekday_partitions
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.readers.definitions import read_definitions
from stoxx_assets.readers.report import Report

Context = dg.AssetExecutionContext | dg.OpExecutionContext

_CRON = {Cadence.MONTHLY: "0 0 1 * *", Cadence.QUARTERLY: "0 0 1 1,4,7,10 *"}
_RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")


def first_day(home: Home) -> date:
    """The earliest base date. A bad definition is left to the run to report, so that the UI still loads."""
    base_dates = [index.base_date for index in read_definitions(home, Report()).values()]
    return min([*base_dates, clock.today() - timedelta(weeks=1)])


def partitions(cadence: Cadence, first: date) -> dg.TimeWindowPartitionsDefinition:
    """Each is named by its first day. The one that is running is included."""
    start = datetime.combine(_named_by(cadence, first), time())
    if cadence is Cadence.DAILY:
        return weekday_partitions(start)
    return dg.TimeWindowPartitionsDefinition(start=start, cron_schedule=_CRON[cadence], fmt="%Y-%m-%d", end_offset=1)


def requested_days(context: Context, cadence: Cadence) -> DateRange:
    first, last = map(date.fromisoformat, context.partition_key_range)
    if cadence is not Cadence.DAILY:
        last = context.partition_time_window.end.date() - timedelta(days=1)
    return DateRange(first, last)


def is_backfill_from_the_start(context: Context, partitions: dg.PartitionsDefinition) -> bool:
    """For assets of several cadences the UI offers no range but all partitions, which run up to today."""
    is_backfill = "dagster/backfill" in context.run.tags
    return is_backfill and context.partition_key_range.start == partitions.get_first_partition_key()


def range_tags(cadence: Cadence, days: DateRange) -> dict[str, str]:
    """The tags that make one run of the partitions that hold these days."""
    return {tag: str(_named_by(cadence, day)) for tag, day in zip(_RANGE_TAGS, days, strict=True)}


def _named_by(cadence: Cadence, day: date) -> date:
    return day if cadence is Cadence.DAILY else cadence.first_day(day)
