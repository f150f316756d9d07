"""What reviews read of one calendar's history, from the store or from memory."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Protocol

import numpy as np
import polars as pl
from dateutil.relativedelta import relativedelta

from stoxx_assets.engine.adjustment import adjust
from stoxx_assets.engine.calculation import AdjustedMarket
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.closes import Closes
from stoxx_assets.engine.gaps import impossible_events
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.errors import InputError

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
    """Each reaches back to `first_day_needed`, with each security's last row before that.

    They are asked for only when needed, which on most days is never.
    """

    @property
    def trades(self) -> pl.DataFrame: ...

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


@dataclass(frozen=True)
class WholeHistory:
    trades: pl.DataFrame
    prices: VariantPrices
    share_counts: pl.DataFrame
    actions: pl.DataFrame
    lines: pl.DataFrame


def records_of(adjusted: AdjustedMarket) -> WholeHistory:
    changes = adjusted.changes
    return WholeHistory(
        adjusted.raw_prices, adjusted.prices, changes.share_counts, changes.adjusted_prices, changes.lines
    )


def records_ahead(adjusted: AdjustedMarket, through: date) -> Records:
    """With the actions and share counts that are due after the last close, as if nothing traded until `through`."""
    past, closes = records_of(adjusted), adjusted.prices.closes
    days = adjusted.calendar.days(DateRange(closes.days[-1].item(), through))
    close = np.repeat(closes.close[:, -1:], len(days), axis=1)
    traded_on = np.repeat(closes.traded_on[:, -1:], len(days), axis=1)
    last_adjusted, last_counts = (
        rows.sort("date", maintain_order=True).unique("security_id", keep="last")
        for rows in (past.actions, past.share_counts)
    )
    unchanged = Closes(closes.securities, days, close, traded_on)
    coming = adjust(adjusted.market, adjusted.calendar, unchanged, last_adjusted, last_counts)
    if problems := impossible_events(coming.steps):
        raise InputError(problems)
    return replace(
        past,
        actions=pl.concat([past.actions, coming.adjusted_prices]),
        share_counts=pl.concat([past.share_counts, coming.share_counts]),
    )
