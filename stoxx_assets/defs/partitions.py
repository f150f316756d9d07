"""One partition per weekday. Holidays differ between a home's indices, so a holiday is a partition without rows."""

from datetime import date, datetime, time, timedelta

import dagster as dg

from stoxx_assets import clock
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.readers.definitions import read_definitions
from stoxx_assets.readers.report import Report

_RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")


def first_day(home: Home) -> date:
    """The earliest base date. A bad definition is left to the run to report, so that the UI still loads."""
    base_dates = [index.base_date for index in read_definitions(home, Report()).values()]
    return min([*base_dates, clock.today() - timedelta(weeks=1)])


def daily_partitions(first: date) -> dg.TimeWindowPartitionsDefinition:
    start = datetime.combine(first, time())
    return dg.TimeWindowPartitionsDefinition(start=start, cron_schedule="0 0 * * 1-5", fmt="%Y-%m-%d", end_offset=1)


def requested_days(context: dg.AssetExecutionContext) -> DateRange:
    keys = context.partition_key_range
    return DateRange(date.fromisoformat(keys.start), date.fromisoformat(keys.end))


def range_tags(days: DateRange) -> dict[str, str]:
    """The tags that make one run of a range of partitions."""
    return dict(zip(_RANGE_TAGS, map(str, days), strict=True))
