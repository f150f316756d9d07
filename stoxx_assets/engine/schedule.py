"""The dates on which things recur: month ends, reviews (Calculation Guide 5.7) and resets (DVP Guide 3.3)."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from stoxx_assets.engine.arrays import Dates
from stoxx_assets.engine.calendars import Calendar, DateRange

QUARTER_ENDS = (3, 6, 9, 12)

Schedule = Callable[[Calendar, DateRange], Dates]

_FRIDAY = 4


class Review(NamedTuple):
    cut_off: date
    """The last dissemination day of the month before."""
    third_friday: date
    implementation: date
    """The third Friday, or the last close before it if that is a holiday."""
    effective: date


def nth_friday(year: int, month: int, n: int) -> date:
    first = date(year, month, 1)
    return first + timedelta(days=(_FRIDAY - first.weekday()) % 7, weeks=n - 1)


def review_of(calendar: Calendar, year: int, month: int) -> Review:
    friday = nth_friday(year, month, 3)
    effective = calendar.next(friday)
    return Review(calendar.previous(date(year, month, 1)), friday, calendar.previous(effective), effective)


def quarterly_reviews(calendar: Calendar, period: DateRange) -> list[Review]:
    """All four reviews of each year that the period touches."""
    years = range(period.first.year, period.last.year + 1)
    return [review_of(calendar, year, month) for year in years for month in QUARTER_ENDS]


def cut_offs(calendar: Calendar, period: DateRange) -> Dates:
    days = [review.cut_off for review in quarterly_reviews(calendar, period) if period.holds(review.cut_off)]
    return np.array(days, dtype="datetime64[D]")


def month_ends(calendar: Calendar, period: DateRange) -> Dates:
    """The period's days that are the last dissemination day of their month."""
    months = np.arange(np.datetime64(period.first, "M"), np.datetime64(period.last, "M") + 1)
    ends = calendar.before((months + 1).astype("datetime64[D]"))
    return ends[(ends >= np.datetime64(period.first)) & (ends <= np.datetime64(period.last))]
