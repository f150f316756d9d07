"""Dissemination calendars (Calculation Guide 3.1)."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from typing import NamedTuple, Self, cast

import numpy as np
from dateutil.easter import easter

from stoxx_assets.engine.arrays import Dates, Flags


class FixedHoliday(NamedTuple):
    """A holiday on the same date each year."""

    month: int
    day: int

    def of(self, year: int) -> date:
        return date(year, self.month, self.day)


class EasterHoliday(NamedTuple):
    """A holiday that moves with Easter."""

    days_after_easter: int

    def of(self, year: int) -> date:
        return easter(year) + timedelta(days=self.days_after_easter)


NEW_YEAR = FixedHoliday(1, 1)
GOOD_FRIDAY = EasterHoliday(-2)
EASTER_MONDAY = EasterHoliday(1)
LABOUR_DAY = FixedHoliday(5, 1)
CHRISTMAS_EVE = FixedHoliday(12, 24)
CHRISTMAS = FixedHoliday(12, 25)
BOXING_DAY = FixedHoliday(12, 26)
NEW_YEARS_EVE = FixedHoliday(12, 31)

_EUROPE = (NEW_YEAR, GOOD_FRIDAY, EASTER_MONDAY, CHRISTMAS, BOXING_DAY)

# A holiday on a weekend is not observed on another day.
HOLIDAY_RULES: dict[str, tuple[FixedHoliday | EasterHoliday, ...]] = {
    "europe": _EUROPE,
    "americas": (NEW_YEAR, GOOD_FRIDAY, CHRISTMAS),
    "global": (NEW_YEAR,),
    "target": (*_EUROPE, LABOUR_DAY),
    "eurex": (*_EUROPE, LABOUR_DAY, CHRISTMAS_EVE, NEW_YEARS_EVE),
    "weekdays": (),  # The start for an index whose holidays are all its own (3.1.3).
}

# NYSE and Nasdaq close on the same days.
EXCHANGE_OF_CALENDAR = {"usa": "XNYS"}

# The exchanges whose holidays are announced year by year and so have an end, with their other names.
ENDING_EXCHANGES = ("BSE", "HKEX", "SSE", "XBOM", "XDFM", "XHKG", "XKRX", "XSAU", "XSES", "XSHG")

_NOTICE = timedelta(days=31)


class DateRange(NamedTuple):
    """The days from `first` to `last`, both included."""

    first: date
    last: date

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"

    def holds(self, day: date) -> bool:
        return self.first <= day <= self.last

    def years(self, at_once: int = 1) -> list[Self]:
        """The range cut at each new year, or at every so many."""
        return [
            type(self)(max(self.first, date(year, 1, 1)), min(self.last, date(year + at_once - 1, 12, 31)))
            for year in range(self.first.year, self.last.year + 1, at_once)
        ]


@dataclass(frozen=True)
class Calendar:
    """The weekdays on which an index is disseminated, known for the years it was built for."""

    name: str
    rule: np.busdaycalendar

    def days(self, period: DateRange) -> Dates:
        every_day = np.arange(np.datetime64(period.first), np.datetime64(period.last) + 1)
        return every_day[self.are_open(every_day)]

    def days_from_close_before(self, period: DateRange) -> Dates:
        """The period's dissemination days, after the one that precedes it."""
        return self.days(DateRange(self.previous(period.first), period.last))

    def are_open(self, days: Dates) -> Flags:
        return np.is_busday(days, busdaycal=self.rule)

    def on_or_after(self, days: Dates) -> Dates:
        return np.busday_offset(days, 0, roll="forward", busdaycal=self.rule)

    def on_or_before(self, days: Dates) -> Dates:
        return np.busday_offset(days, 0, roll="backward", busdaycal=self.rule)

    def before(self, days: Dates) -> Dates:
        return np.busday_offset(days, -1, roll="forward", busdaycal=self.rule)

    def is_open(self, day: date) -> bool:
        return bool(np.is_busday(day, busdaycal=self.rule))

    def previous(self, day: date) -> date:
        return cast(date, np.busday_offset(day, -1, roll="forward", busdaycal=self.rule).item())

    def next(self, day: date) -> date:
        return cast(date, np.busday_offset(day, 1, roll="backward", busdaycal=self.rule).item())


def build_calendar(name: str, period: DateRange, closures: Iterable[date] = ()) -> Calendar:
    """A STOXX calendar or an exchange's, less `closures`, for the period and a year on either side.

    Outside an exchange's `known_period`, it has every weekday but the closures.
    """
    years = _years_around(period)
    if name in HOLIDAY_RULES:
        holidays = [rule.of(year) for year in years for rule in HOLIDAY_RULES[name]]
    else:
        holidays = _exchange_days(EXCHANGE_OF_CALENDAR.get(name, name), years).closed
    closed = np.array([*holidays, *closures], dtype="datetime64[D]")
    return Calendar(name, np.busdaycalendar(holidays=closed))


def closure_names(name: str) -> list[str]:
    """The calendars whose unscheduled closures are this one's too."""
    return [name, *([EXCHANGE_OF_CALENDAR[name]] if name in EXCHANGE_OF_CALENDAR else [])]


def canonical_name(name: str) -> str | None:
    """The name under which a calendar is known here, or None for an unknown one."""
    if name.lower() in HOLIDAY_RULES or name.lower() in EXCHANGE_OF_CALENDAR:
        return name.lower()
    import exchange_calendars  # Slow to import, and most homes do without it.

    return name.upper() if name.upper() in exchange_calendars.get_calendar_names() else None


def known_period(name: str) -> DateRange:
    """The days for which a calendar's holidays are on record."""
    if name in HOLIDAY_RULES:
        return DateRange(date.min, date.max)
    from exchange_calendars import resolve_alias
    from exchange_calendars.calendar_utils import _default_calendar_factories

    exchange = _default_calendar_factories[resolve_alias(EXCHANGE_OF_CALENDAR.get(name, name))]
    first, last = exchange.bound_min(), exchange.bound_max()
    # pandas starts its holiday rules in 1970, so earlier years would look free of holidays.
    return DateRange(max(first.date() if first else date.min, date(1970, 1, 1)), last.date() if last else date.max)


def weekend_note(name: str, base_date: date, prices: DateRange) -> str | None:
    """A warning if the exchange trades on weekends, from an index's base date to a month after the last price."""
    if name in HOLIDAY_RULES:
        return None
    last = max(prices.last, base_date)
    years = _years_around(DateRange(min(prices.first, base_date), last))
    sessions = _exchange_days(EXCHANGE_OF_CALENDAR.get(name, name), years).open_on_weekends
    if not (lost := [day for day in sessions if base_date <= day <= last + _NOTICE]):
        return None
    weekdays = " and ".join(sorted({"Saturdays" if day.isoweekday() == 6 else "Sundays" for day in lost}))
    return (
        f"{name} has sessions on {weekdays}, the first on {lost[0]}, but an index has levels from Monday to Friday "
        "only. The moves and events of such a session show in the next level"
    )


def _years_around(period: DateRange) -> range:
    return range(period.first.year - 1, period.last.year + 2)


class _ExchangeDays(NamedTuple):
    closed: list[date]
    open_on_weekends: list[date]


@cache
def _exchange_days(exchange: str, years: range) -> _ExchangeDays:
    import exchange_calendars

    known = known_period(exchange)
    first, last = max(known.first, date(years[0], 1, 1)), min(known.last, date(years[-1], 12, 31))
    if first >= last:
        return _ExchangeDays([], [])
    sessions = exchange_calendars.get_calendar(exchange, start=first, end=last).sessions
    open_days = sessions.to_numpy().astype("datetime64[D]")
    every_day = np.arange(np.datetime64(first), np.datetime64(last) + 1)
    return _ExchangeDays(np.setdiff1d(every_day, open_days).tolist(), open_days[~np.is_busday(open_days)].tolist())
