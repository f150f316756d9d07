"""The market as seen from one day: the months behind it, the live securities and their prices."""

from datetime import date, timedelta

import numpy as np
import polars as pl
from dateutil.relativedelta import relativedelta

from stoxx_assets.engine.actions import GROSS, PRICE
from stoxx_assets.engine.arrays import Dates, Floats, Integers
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.errors import StoxxError

MONTHS_A_YEAR = 12


def trailing_months(calendar: Calendar, day: date, months: int) -> DateRange:
    """The months up to a day. From a month's last dissemination day on, they are calendar months."""
    if calendar.next(day).month != day.month:
        year, month = divmod(day.year * MONTHS_A_YEAR + day.month - months, MONTHS_A_YEAR)
        return DateRange(date(year, month + 1, 1), day)
    return DateRange(day - relativedelta(months=months) + timedelta(days=1), day)


def months_later(days: Dates, months: int) -> Dates:
    """The same day of the month, or the last one of a month that is too short."""
    month = days.astype("datetime64[M]")
    same_day = (month + months).astype("datetime64[D]") + (days - month.astype("datetime64[D]"))
    later: Dates = np.minimum(same_day, (month + months + 1).astype("datetime64[D]") - 1)
    return later


def security_of(market: Market, rows: pl.DataFrame, column: str = "security_id") -> Integers:
    return market.places.of(rows[column])


def place_of_close(known: Dates, days: Dates) -> Integers:
    """Where the last close up to each of `days` stands among the `known` days."""
    if len(days) and days.min() < known[0]:
        raise StoxxError(f"There are no prices for {days.min()}: they start on {known[0]}.")
    return np.searchsorted(known, days, side="right") - 1


def price_or_gross(by_variant: Floats) -> Floats:
    """The price variant's prices. Where they lack a tax rate, the gross variant's are the nearest there are."""
    price: Floats = np.where(np.isnan(by_variant[PRICE]), by_variant[GROSS], by_variant[PRICE])
    return price


def closing_prices(prices: VariantPrices, security: Integers, day: Integers) -> Floats:
    return price_or_gross(prices.closing(security, day))
