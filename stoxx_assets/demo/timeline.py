"""The days of the simulation."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
from dateutil.relativedelta import FR, relativedelta

from stoxx_assets.engine.arrays import Dates
from stoxx_assets.engine.calendars import Calendar, DateRange, build_calendar

YEARS_OF_PRICES = 2
REVIEW_MONTHS = (3, 6, 9, 12)


@dataclass(frozen=True)
class Timeline:
    """Every weekday from the first price to the last. All simulated series have one value for each."""

    period: DateRange
    weekdays: Dates
    calendars: dict[str, Calendar]

    @classmethod
    def ending_on(cls, last_day: date) -> Self:
        start = last_day - relativedelta(years=YEARS_OF_PRICES)
        calendars = {
            name: build_calendar(name, DateRange(start, last_day))
            for name in ("europe", "americas", "global", "weekdays")
        }
        # Europe's holidays include the others', so every stock trades on the first day.
        period = DateRange(calendars["europe"].previous(start + timedelta(days=1)), last_day)
        return cls(period, calendars["weekdays"].days(period), calendars)

    def __len__(self) -> int:
        return len(self.weekdays)

    def day(self, position: int) -> date:
        found: date = self.weekdays[position].item()
        return found

    def position(self, day: date) -> int:
        """Where a weekday stands: 0 for any before the first, and the length for any after the last."""
        return int(np.searchsorted(self.weekdays, np.datetime64(day)))

    def review_days(self, calendar: str) -> list[date]:
        """The days from whose open the quarterly reviews apply."""
        first, last = self.period
        third_fridays = (
            date(year, month, 1) + relativedelta(weekday=FR(3))
            for year in range(first.year, last.year + 1)
            for month in REVIEW_MONTHS
        )
        effective_days = (self.calendars[calendar].next(friday) for friday in third_fridays)
        return [day for day in effective_days if first < day <= last]
