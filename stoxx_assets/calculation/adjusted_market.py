"""The first half of the chain, which all indices of a calendar share: closes, adjusted prices and share counts."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import polars as pl

from stoxx_assets.calculation.past import span_of
from stoxx_assets.calculation.state import State
from stoxx_assets.calculation.tables import Continued, Frames, Tables, after, stacked
from stoxx_assets.engine.adjustment import Adjustments, adjust
from stoxx_assets.engine.arrays import Dates
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.closes import Closes, last_closes
from stoxx_assets.engine.holdings import SecurityChanges
from stoxx_assets.engine.lines import LINE_ACTIONS, temporary_lines
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.tables.results import ADJUSTED_PRICES, CLOSE_COLUMNS, RAW_PRICES, SHARE_COUNTS


@dataclass(frozen=True)
class AdjustedMarket:
    """A market on one calendar, from a close to a later day. Each result is calculated when it is first asked for."""

    market: Market
    calendar: Calendar
    days: Dates
    """The close to start from, and the dissemination days to calculate."""
    state: State
    tables: Tables
    """They hold the raw prices of these days, the inputs that the market lacks, and the results of earlier days."""

    @classmethod
    def from_the_start(cls, market: Market, calendar: Calendar, raw_prices: pl.DataFrame) -> Self:
        """The market's whole history, in memory."""
        tables, days = Frames({RAW_PRICES.name: raw_prices}), calendar.days_from_close_before(market.history)
        return cls(market, calendar, days, State.at(span_of(days).first, tables, calendar.name, []), tables)

    @property
    def close(self) -> date:
        return span_of(self.days).first

    @property
    def period(self) -> DateRange:
        """The days after the close."""
        return after(*span_of(self.days))

    @property
    def has_past(self) -> bool:
        return self.close >= self.market.history.first

    @cached_property
    def closes(self) -> Closes:
        trades = self.tables.read(RAW_PRICES, self.period, CLOSE_COLUMNS)
        return last_closes(stacked(self.state.raw_prices[trades.columns], trades), self.market.securities, self.days)

    @cached_property
    def adjustments(self) -> Adjustments:
        """The dividends and corporate actions of these days, applied to prices and share counts (8.1)."""
        return adjust(self.market, self.calendar, self.closes, self.state.adjusted_prices, self.state.share_counts)

    @cached_property
    def adjusted_prices(self) -> pl.DataFrame:
        return self.adjustments.adjusted_prices

    @cached_property
    def prices(self) -> VariantPrices:
        """Each variant's price of each security on each day (4.5)."""
        return VariantPrices(self.closes, stacked(self.state.adjusted_prices, self.adjusted_prices))

    @cached_property
    def lines(self) -> pl.DataFrame:
        """The spun-off companies and rights of all time up to the last day, each with the day on which it leaves."""
        so_far = DateRange(date.min, self.period.last)
        events = self.so_far.read(ADJUSTED_PRICES, so_far, calendar=self.calendar.name, action=LINE_ACTIONS)
        since = so_far._replace(first=min(events["ex_date"], default=so_far.last))
        trades = self.tables.read(RAW_PRICES, since, CLOSE_COLUMNS, security_id=events["security_id"].to_list())
        return temporary_lines(events, trades, self.calendar)

    @cached_property
    def changes(self) -> SecurityChanges:
        """All that changes a holding, whichever index has it."""
        share_counts = stacked(self.state.share_counts, self.adjustments.share_counts)
        return SecurityChanges(self.market.places, self.days, self.adjusted_prices, share_counts, self.lines)

    @cached_property
    def so_far(self) -> Tables:
        """`tables`, with the results of these days after the earlier ones. Rules that look back read these."""
        own = {ADJUSTED_PRICES.name: self.adjusted_prices, SHARE_COUNTS.name: self.adjustments.share_counts}
        return Continued(self.tables, self.close, own)

    def days_since(self, day: date) -> Dates:
        """`days`, reaching back to an earlier day if there are results before the close."""
        return self.calendar.days(DateRange(day, self.period.last)) if self.has_past else self.days
