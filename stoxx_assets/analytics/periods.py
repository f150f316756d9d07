"""The days on which statistics are given, and where their periods start."""

from datetime import date
from typing import NamedTuple

import numpy as np

from stoxx_assets.analytics.snapshot import months_later
from stoxx_assets.engine.arrays import Dates, Flags
from stoxx_assets.engine.calendars import Calendar, DateRange, build_calendar
from stoxx_assets.tables.statistics import PERIODS

SINCE_BASE = "since_base"

_MONTHS = {"1M": 1, "1Y": 12, "3Y": 36, "5Y": 60}
# A level history names no calendar. This one judges the days after its last row.
_ASSUMED_CALENDAR = "europe"


class AsOf(NamedTuple):
    """The days on which periods end."""

    days: Dates
    ends_month: Flags
    """Whether the day's month has no dissemination day after it."""

    def since(self, first: date) -> "AsOf":
        kept = self.days >= np.datetime64(first)
        return AsOf(self.days[kept], self.ends_month[kept])


def reporting_days(calendar: Calendar, period: DateRange) -> AsOf:
    """The last dissemination day of each month of the period. The last month is cut at the period's end."""
    months = np.arange(np.datetime64(period.first, "M"), np.datetime64(period.last, "M") + 1)
    days = np.unique(calendar.on_or_before(np.minimum(_last_day(months), np.datetime64(period.last))))
    return AsOf(days, calendar.on_or_after(days + 1) > _last_day(_month(days))).since(period.first)


def as_of_in_history(closes: Dates, day: date | None = None) -> AsOf:
    """The day on which periods end in a history without a calendar. A day beyond it becomes its last one."""
    last: date = closes[-1].item()
    if day is not None and day < last:
        following = closes[np.searchsorted(closes, np.datetime64(day), "right")]
    else:
        following = np.datetime64(build_calendar(_ASSUMED_CALENDAR, DateRange(last, last)).next(last))
        if day is None or np.datetime64(day) >= following:
            day = last
    days = np.array([day], dtype="datetime64[D]")
    return AsOf(days, following > _last_day(_month(days)))


def first_dates(as_of: AsOf, base: np.datetime64) -> Dates:
    """For each day in turn, the first date of each period. A period starts at the last close on or before it."""
    month = _month(as_of.days)
    firsts = {
        "YTD": as_of.days.astype("datetime64[Y]").astype("datetime64[D]") - 1,
        SINCE_BASE: np.full(len(month), base),
    }
    for period, months in _MONTHS.items():
        firsts[period] = np.where(as_of.ends_month, _last_day(month - months), months_later(as_of.days, -months))
    return np.column_stack([firsts[period] for period in PERIODS]).ravel()


def _month(days: Dates) -> Dates:
    return days.astype("datetime64[M]")


def _last_day(months: Dates) -> Dates:
    last_days: Dates = (months + 1).astype("datetime64[D]") - 1
    return last_days
