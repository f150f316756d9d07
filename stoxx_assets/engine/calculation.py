"""The whole chain at once, in memory: the steps of the assets, over a range that begins with the history."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Self

import polars as pl

from stoxx_assets.engine.adjustment import Adjustments, adjust
from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.engine.closes import last_closes
from stoxx_assets.engine.holdings import SecurityChanges, holdings
from stoxx_assets.engine.lines import temporary_lines
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.results import ADJUSTED_PRICES, HOLDINGS, SHARE_COUNTS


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
    adjustments: Adjustments
    prices: VariantPrices
    changes: SecurityChanges

    @classmethod
    def of(cls, market: Market, calendar: Calendar, raw_prices: pl.DataFrame) -> Self:
        closes = last_closes(raw_prices, market.securities, calendar.days_from_close_before(market.history))
        adjustments = adjust(market, calendar, closes, ADJUSTED_PRICES.empty(), SHARE_COUNTS.empty())
        adjusted = adjustments.adjusted_prices
        lines = temporary_lines(adjusted, raw_prices, calendar)
        changes = SecurityChanges(closes.days, adjusted, adjustments.share_counts, lines)
        return cls(market, adjustments, VariantPrices(closes, adjusted), changes)

    def valuation(self, index: IndexDefinition, compositions: pl.DataFrame) -> Valuation:
        held = holdings(index, self.market, compositions, self.changes, HOLDINGS.empty())
        return Valuation(index, self.market, self.prices, held)
