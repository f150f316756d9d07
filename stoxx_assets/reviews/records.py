"""What reviews read of one calendar's history, from the store or from memory."""

from datetime import date
from typing import Protocol

import polars as pl
from dateutil.relativedelta import relativedelta

from stoxx_assets.engine.arrays import DayNumbers
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.variant_prices import VariantPrices

# Twelve months of figures, behind a selection list that is up to two months old.
LOOK_BACK = relativedelta(months=15)


def first_day_needed(market: Market, calendar: Calendar, period: DateRange) -> date:
    """How far back the records must reach. A departure that was announced long ago is replaced from an old list."""
    eve = calendar.previous(period.first)
    deletions = market.corporate_actions.filter(pl.col("ex_date") > eve, type="deletion")["announced_date"]
    sector_changes = market.sector_changes.filter(pl.col("effective_date") > eve)["known_date"]
    first: date = min([period.first, *deletions.drop_nulls(), *sector_changes])
    return max(first, market.history.first) - LOOK_BACK


class Records(Protocol):
    """The tables that reviews read, from `first_day_needed` on and with each security's last row before that.

    They are asked for only when needed, which on most days is never.
    """

    @property
    def trades(self) -> pl.DataFrame:
        """The rows of `raw_prices`, with their ids as text."""

    def last_trades(self, day: date) -> DayNumbers:
        """The date of each security's last trade by a dissemination day. A close with a volume of zero is none."""

    @property
    def prices(self) -> VariantPrices: ...

    @property
    def share_counts(self) -> pl.DataFrame: ...

    @property
    def actions(self) -> pl.DataFrame:
        """The rows of `adjusted_prices` of all time; regular dividends may be left out."""

    @property
    def lines(self) -> pl.DataFrame:
        """The temporary lines of all time."""
