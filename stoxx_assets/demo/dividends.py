"""Cash dividends.

They are planned as fractions of the price, and their amounts are read off once corporate actions have
given the prices their final scale. A dividend after a split is then smaller, as it should be.
"""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import polars as pl
from dateutil.relativedelta import relativedelta

from stoxx_assets.demo.currencies import ExchangeRates
from stoxx_assets.demo.listings import Listing
from stoxx_assets.demo.timeline import Timeline

PAYMENTS_PER_YEAR = {"annual": 1, "semi_annual": 2, "quarterly": 4}
YIELD_RANGE = (0.012, 0.05)
SPECIAL_YIELD_RANGE = (0.025, 0.06)
SHARE_OF_NON_PAYERS = 0.08
SHARE_OF_SPECIAL_PAYERS = 0.08
NOTICE = timedelta(days=55)
SIGNIFICANT_DIGITS = 3

# Commodity producers top up their dividend as profits allow, and in London they declare it in dollars.
COMMODITY_SUPERSECTORS = ("Basic Resources", "Energy")


@dataclass(frozen=True)
class PlannedDividend:
    """A dividend whose amount is still a fraction of the price."""

    listing: Listing
    ex_date: date
    fraction_of_price: float
    type: str
    frequency: str | None
    cancelled_date: date | None = None


def plan_dividends(listings: list[Listing], timeline: Timeline, random: np.random.Generator) -> list[PlannedDividend]:
    """The dividends from a year before the first price to the last dividend announced by the last day."""
    planned = [
        dividend
        for listing in listings
        if random.random() >= SHARE_OF_NON_PAYERS
        for dividend in _dividends_of(listing, timeline, random)
    ]
    midway = timeline.day(len(timeline) // 2)
    cancelled = next(i for i, d in enumerate(planned) if d.type == "regular" and d.ex_date > midway)
    called_off_on = timeline.calendars["europe"].previous(planned[cancelled].ex_date - timedelta(weeks=2))
    planned[cancelled] = replace(planned[cancelled], cancelled_date=called_off_on)
    return planned


def take_dividends_off_prices(dividends: list[PlannedDividend], timeline: Timeline) -> None:
    for dividend in dividends:
        if dividend.cancelled_date is None and dividend.ex_date > timeline.period.first:
            dividend.listing.prices[timeline.position(dividend.ex_date) :] *= 1 - dividend.fraction_of_price


def dividends_table(dividends: list[PlannedDividend], timeline: Timeline, rates: ExchangeRates) -> pl.DataFrame:
    rows = []
    for dividend in dividends:
        listing = dividend.listing
        position = timeline.position(dividend.ex_date)
        if not listing.is_stock_on(position):
            continue
        day_before = max(position - 1, 0)
        amount, currency = dividend.fraction_of_price * listing.close(day_before), listing.currency
        if currency == "GBp" and listing.company.supersector in COMMODITY_SUPERSECTORS:
            amount *= rates.per_euro("USD", day_before) / rates.per_euro(currency, day_before)
            currency = "USD"
        rows.append(
            {
                "ex_date": dividend.ex_date,
                "security_id": listing.company.security_id,
                "amount": float(f"{amount:.{SIGNIFICANT_DIGITS}g}"),
                "type": dividend.type,
                "currency": currency,
                "frequency": dividend.frequency,
                "announced_date": timeline.calendars["europe"].previous(dividend.ex_date - NOTICE),
                "cancelled_date": dividend.cancelled_date,
            }
        )
    return pl.DataFrame(rows, infer_schema_length=None).sort("ex_date", "security_id", "type")


def _dividends_of(listing: Listing, timeline: Timeline, random: np.random.Generator) -> list[PlannedDividend]:
    frequency = listing.company.country.dividend_frequency
    fraction = random.uniform(*YIELD_RANGE) / PAYMENTS_PER_YEAR[frequency]
    ex_dates = _ex_dates(listing, timeline, random)
    dividends = [PlannedDividend(listing, day, fraction, "regular", frequency) for day in ex_dates]
    if listing.company.supersector in COMMODITY_SUPERSECTORS and frequency != "annual":
        dividends += [
            PlannedDividend(listing, day, fraction * random.uniform(0.1, 0.6), "variable", frequency)
            for day in ex_dates
        ]
    elif random.random() < SHARE_OF_SPECIAL_PAYERS:
        day = ex_dates[random.integers(len(ex_dates))]
        dividends.append(PlannedDividend(listing, day, random.uniform(*SPECIAL_YIELD_RANGE), "special", None))
    return dividends


def _ex_dates(listing: Listing, timeline: Timeline, random: np.random.Generator) -> list[date]:
    country = listing.company.country
    first, last = timeline.period.first - relativedelta(years=1), timeline.period.last + NOTICE
    # Every cycle has a payment in the spring season of annual meetings.
    spring_day = date(first.year - 1, 3, 15) + timedelta(days=int(random.integers(85)))
    months = range(0, 12 * (last.year - spring_day.year + 1), 12 // PAYMENTS_PER_YEAR[country.dividend_frequency])
    due_days = (spring_day + relativedelta(months=month) for month in months)
    ex_dates = (timeline.calendars[country.calendar].next(day) for day in due_days)
    return [day for day in ex_dates if first <= day <= last]
