"""The whole chain at once, in memory: the steps of the assets, over a range that begins with the history."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Self

import polars as pl

from stoxx_assets.engine.adjustment import Adjustments, adjust
from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.engine.corrections import dividend_corrections, due_corrections
from stoxx_assets.engine.divisors import DivisorPaths, divisor_paths, divisor_rows
from stoxx_assets.engine.holdings import SecurityChanges, holdings
from stoxx_assets.engine.levels import levels_at
from stoxx_assets.engine.lines import temporary_lines
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.raw_prices import RestatedPrices
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.results import ADJUSTED_PRICES, DIVIDEND_CORRECTIONS, DIVISORS, HOLDINGS, SHARE_COUNTS


def by_calendar(market: Market, indices: Iterable[IndexDefinition]) -> Iterator[tuple[Calendar, list[IndexDefinition]]]:
    """The indices in groups that have the same days."""
    ordered = sorted(indices, key=lambda index: (index.calendar_key, index.id))
    for _, group in groupby(ordered, key=lambda index: index.calendar_key):
        members = list(group)
        yield market.calendar(members[0]), members


@dataclass(frozen=True)
class AdjustedMarket:
    """A market's whole history on one calendar."""

    market: Market
    calendar: Calendar
    _trades: RestatedPrices
    adjustments: Adjustments
    prices: VariantPrices
    changes: SecurityChanges

    @classmethod
    def of(cls, market: Market, calendar: Calendar, trades: RestatedPrices) -> Self:
        market = market.on(calendar.name)
        closes = trades.closes(market.securities, calendar.days_from_close_before(market.history))
        adjustments = adjust(market, calendar, closes, ADJUSTED_PRICES.empty(), SHARE_COUNTS.empty())
        adjusted = adjustments.adjusted_prices
        lines = temporary_lines(adjusted, trades.keys, calendar)
        changes = SecurityChanges(market.places, closes.days, adjusted, adjustments.share_counts, lines)
        return cls(market, calendar, trades, adjustments, VariantPrices(closes, adjusted), changes)

    @cached_property
    def raw_prices(self) -> pl.DataFrame:
        return self._trades.raw_prices(self.market.securities)

    @cached_property
    def corrections(self) -> pl.DataFrame:
        return due_corrections(self.market, self.prices.days)

    def history_of(self, index: IndexDefinition, compositions: pl.DataFrame) -> "IndexHistory":
        held = holdings(index, self.market, compositions, self.changes, HOLDINGS.empty())
        return IndexHistory(self, Valuation(index, self.market, self.prices, held))


@dataclass(frozen=True)
class IndexHistory:
    """One index from its base date to the last day with prices."""

    adjusted: AdjustedMarket
    valuation: Valuation

    @property
    def index(self) -> IndexDefinition:
        return self.valuation.index

    @property
    def adjusted_prices(self) -> pl.DataFrame:
        return self.adjusted.changes.adjusted_prices

    @cached_property
    def corrections(self) -> pl.DataFrame:
        if self.adjusted.market.dividends.is_empty():
            return DIVIDEND_CORRECTIONS.empty()
        return dividend_corrections(
            self.valuation, self.adjusted.market, self.adjusted.corrections, self.adjusted_prices
        )

    @cached_property
    def divisor_paths(self) -> DivisorPaths:
        return divisor_paths(self.valuation, DIVISORS.empty(), self.corrections)

    @cached_property
    def divisors(self) -> pl.DataFrame:
        return divisor_rows(self.valuation, self.divisor_paths)

    @cached_property
    def levels(self) -> pl.DataFrame:
        return levels_at(self.valuation, self.divisor_paths.divisor)
