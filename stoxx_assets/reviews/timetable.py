"""The days of an index's reviews and selection lists (Calculation Guide 5.6, 5.7 and 10)."""

from datetime import date, timedelta
from typing import NamedTuple

from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.schedule import nth_friday, quarterly_reviews
from stoxx_assets.reviews.family import rules_of
from stoxx_assets.tables.definition import IndexDefinition


class ReviewDays(NamedTuple):
    occasion: str
    cut_off: date
    factor_day: date
    effective: date


def reviews_in(index: IndexDefinition, calendar: Calendar, period: DateRange) -> list[ReviewDays]:
    """Those that take effect in the period, the base date among them. None uses data from before the base date."""
    rules, base = rules_of(index), index.base_date
    reviews = [ReviewDays("base", base, base, base)]
    for review in quarterly_reviews(calendar, period):
        friday = review.third_friday
        if review.effective <= base or f"{friday:%Y-%m}" in rules.cancelled:
            continue
        second_friday = nth_friday(friday.year, friday.month, 2)
        factor_day = {
            "thursday_before_second_friday": calendar.previous(second_friday),
            "second_friday": calendar.previous(second_friday + timedelta(days=1)),
            "cut_off": review.cut_off,
            "implementation": review.implementation,
        }[rules.factor_day]
        occasion = "selection" if rules.selects_in(friday.month) else "reweighting"
        reviews.append(ReviewDays(occasion, max(review.cut_off, base), max(factor_day, base), review.effective))
    return [review for review in reviews if period.holds(review.effective)]


def latest_list_day(index: IndexDefinition, calendar: Calendar, day: date) -> date:
    """The date of the last selection list before the day's open."""
    return max(calendar.previous(day.replace(day=1)), index.base_date)
