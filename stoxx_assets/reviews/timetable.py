"""The days of an index's reviews and selection lists (Calculation Guide 5.6, 5.7 and 10)."""

from datetime import date, timedelta
from typing import NamedTuple

from dateutil.relativedelta import relativedelta

from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.schedule import nth_friday, quarterly_reviews, review_of
from stoxx_assets.reviews.family import rules_of
from stoxx_assets.settings.definition import IndexDefinition


class ReviewDays(NamedTuple):
    """The kind of one review of an index, and the days of its data, its factors and its effect."""

    occasion: str
    cut_off: date
    factor_day: date
    effective: date


def reviews_in(index: IndexDefinition, calendar: Calendar, period: DateRange) -> list[ReviewDays]:
    """An index's reviews that take effect in the period, with the base date as one. None uses data from before that."""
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
        occasion = "selection" if _selects(index, calendar, friday) else "reweighting"
        reviews.append(ReviewDays(occasion, max(review.cut_off, base), max(factor_day, base), review.effective))
    return [review for review in reviews if period.holds(review.effective)]


def _selects(index: IndexDefinition, calendar: Calendar, month: date) -> bool:
    """Whether a selection is due in the month, or is left over from the cancelled reviews just before it (10)."""
    rules = rules_of(index)
    if rules.selects_in(month.month):
        return True
    before = month - relativedelta(months=3)
    return (
        f"{before:%Y-%m}" in rules.cancelled
        and review_of(calendar, before.year, before.month).effective > index.base_date
        and _selects(index, calendar, before)
    )


def latest_list_day(index: IndexDefinition, calendar: Calendar, day: date) -> date:
    """The date of the last selection list before the day's open."""
    trading_day = calendar.next(calendar.previous(day))
    return max(calendar.previous(trading_day.replace(day=1)), index.base_date)
