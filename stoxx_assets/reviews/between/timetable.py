"""The dates on which announced changes take effect."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import cache
from itertools import count
from typing import cast

import numpy as np

from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.engine.schedule import QUARTER_ENDS, Review, review_of

NOTICE_DAYS = 2
NOTICE = "two trading days' notice"
DATA_CUT_OFF_DAYS = 5
"""Shares and free floats close this many trading days before a review's cut-off (8.2)."""

_MONDAY_TO_FRIDAY = timedelta(days=4)


class Timetable:
    """Counts notice periods and finds reviews in the trading days of one calendar."""

    def __init__(self, calendar: Calendar) -> None:
        self.calendar = calendar
        # Thousands of facts share a few dates.
        self.shift: Callable[[date, int], date] = cache(self._shift)
        self._review: Callable[[int, int], Review] = cache(lambda year, month: review_of(calendar, year, month))

    def _shift(self, day: date, days: int) -> date:
        """Trading days later or earlier, counted from the first trading day on or after `day`."""
        return cast(date, np.busday_offset(day, days, roll="forward", busdaycal=self.calendar.rule).item())

    def after_notice(self, announced: date) -> date:
        """The effective date of a change that is made at the close of the last day of its notice."""
        return self.shift(announced, NOTICE_DAYS + 1)

    def reviews_after(self, day: date) -> Iterator[Review]:
        """The endless series of the reviews that take effect after the day."""
        reviews = (self._review(year, month) for year in count(day.year) for month in QUARTER_ENDS)
        return (review for review in reviews if review.effective > day)

    def next_review(self, day: date) -> Review:
        return next(self.reviews_after(day))

    def outside_review_week(self, effective: date) -> date:
        """The date itself or, if it is in the week of a review's implementation, that review's effective date."""
        review = self.next_review(effective)
        return review.effective if effective >= review.third_friday - _MONDAY_TO_FRIDAY else effective

    def data_cut_off(self, review: Review) -> date:
        return self.shift(review.cut_off, -DATA_CUT_OFF_DAYS)

    def review_for_data(self, known: date) -> Review:
        """The first review that a share count or free float is in time for."""
        return next(review for review in self.reviews_after(known) if known <= self.data_cut_off(review))
