"""What the stages share that work on scheduled days, such as month-ends and cut-offs."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from stoxx_assets.analytics.restatement import RESTATING_ACTIONS
from stoxx_assets.engine.arrays import Dates
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.schedule import Schedule
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.results import ADJUSTED_PRICES


class ScheduledDays(NamedTuple):
    """Some of one calendar's days, with the indices that have begun by the last."""

    calendar: Calendar
    indices: list[IndexDefinition]
    days: Dates


def scheduled_days(
    stored_home: StoredHome, years: Iterable[DateRange], schedule: Schedule, *, distinct: bool
) -> Iterator[ScheduledDays]:
    """Year by year, each calendar's scheduled days from its first base date on.

    With `distinct`, a day that several calendars share goes to the first of them.
    """
    for year in years:
        taken = np.array([], dtype="datetime64[D]")
        for calendar, indices in stored_home.calendars:
            days = np.setdiff1d(schedule(calendar, year), taken)
            days = days[days >= np.datetime64(min(index.base_date for index in indices))]
            if len(days):
                yield ScheduledDays(calendar, [index for index in indices if index.base_date <= days[-1].item()], days)
            if distinct:
                taken = np.union1d(taken, days)


def restating_actions(stored_home: StoredHome, calendar: Calendar, last: date) -> pl.DataFrame:
    """The few rows of `adjusted_prices` that change figures per share, up to a day."""
    so_far = DateRange(date.min, last)
    return stored_home.session.read(ADJUSTED_PRICES, so_far, action=RESTATING_ACTIONS, calendar=calendar.name)
