"""Dissemination days (Calculation Guide 3.1)."""

from dataclasses import dataclass
from datetime import date, timedelta

ONE_DAY = timedelta(days=1)
FRIDAY = 4
GOOD_FRIDAY, EASTER_MONDAY = -2, 1

# Per calendar: its fixed holidays as (month, day), and its moving ones as days from Easter Sunday.
HOLIDAYS = {
    "global": ([(1, 1)], []),
    "americas": ([(1, 1), (12, 25)], [GOOD_FRIDAY]),
    "europe": ([(1, 1), (12, 25), (12, 26)], [GOOD_FRIDAY, EASTER_MONDAY]),
    "target": ([(1, 1), (5, 1), (12, 25), (12, 26)], [GOOD_FRIDAY, EASTER_MONDAY]),
    "eurex": ([(1, 1), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31)], [GOOD_FRIDAY, EASTER_MONDAY]),
}


def easter_sunday(year):
    """Gauss's rule in Lichtenberg's form."""
    century, cycle_year = year // 100, year % 19
    solar_shift = (3 * century + 3) // 4
    lunar_shift = 15 + solar_shift - (8 * century + 13) // 25
    moon_age = (19 * cycle_year + lunar_shift) % 30
    full_moon = date(year, 3, 21) + timedelta(days=moon_age - (moon_age + cycle_year // 11) // 29)
    return full_moon + timedelta(days=7 - full_moon.isoweekday() % 7)


def is_third_friday(day):
    return day.weekday() == FRIDAY and 15 <= day.day <= 21


def dates_between(first, last):
    """Every date from `first` to `last`, both included."""
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]


@dataclass(frozen=True)
class Calendar:
    name: str
    own_holidays: tuple = ()

    def is_open(self, day):
        fixed, around_easter = HOLIDAYS[self.name]
        return not (
            day.weekday() > FRIDAY
            or day in self.own_holidays
            or (day.month, day.day) in fixed
            or (day - easter_sunday(day.year)).days in around_easter
        )

    def day_after(self, day):
        day += ONE_DAY
        return day if self.is_open(day) else self.day_after(day)

    def day_before(self, day):
        day -= ONE_DAY
        return day if self.is_open(day) else self.day_before(day)
