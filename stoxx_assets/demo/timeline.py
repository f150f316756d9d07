"""The days of the simulation."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
from dateutil.relativedelta import relativedelta

from stoxx_assets.engine.arrays import Dates
from stoxx_assets.engine.calendars import Calendar, DateRange, build_calendar
from stoxx_assets.engine.schedule import quarterly_reviews

YEARS_OF_PRICES = 2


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
        reviews = quarterly_reviews(self.calendars[calendar], self.period)
        return [review.effective for review in reviews if first < review.effective <= last]
