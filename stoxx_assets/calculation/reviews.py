"""The stage that keeps the member lists of rule-based indices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial

import numpy as np
import polars as pl

from stoxx_assets.analytics.adtv import TRADE_COLUMNS
from stoxx_assets.analytics.snapshot import place_of_close
from stoxx_assets.calculation.adjusted_market import AdjustedMarket
from stoxx_assets.calculation.past import span_of
from stoxx_assets.calculation.tables import rows_in_force, stacked
from stoxx_assets.engine.arrays import DayNumbers
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.closes import last_closes
from stoxx_assets.engine.events import STEP_ORDER
from stoxx_assets.engine.raw_prices import with_text_ids
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.reviews.family import ancestry
from stoxx_assets.reviews.maintenance import Maintenance, maintain
from stoxx_assets.reviews.records import first_day_needed
from stoxx_assets.reviews.review_data import ReviewData
from stoxx_assets.reviews.selection_lists import selection_lists
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.inputs import COMPOSITIONS
from stoxx_assets.tables.results import ADJUSTED_PRICES, RAW_PRICES, SHARE_COUNTS
from stoxx_assets.tables.reviews import REVIEW_CHANGES, REVIEW_COMPOSITIONS, SELECTION_LISTS

_ALL_BUT_DIVIDENDS = [action for action in STEP_ORDER if action != "dividend"]


def families(indices: Sequence[IndexDefinition], by_id: Mapping[str, IndexDefinition]) -> list[IndexDefinition]:
    """The rule-based ones among these indices, and all from which they select."""
    ids = {one for index in indices if index.review for one in ancestry(index, by_id)}
    return [by_id[index_id] for index_id in sorted(ids)]


@dataclass(frozen=True)
class Reviews:
    """Whole families of rule-based indices, over a period that follows the adjusted market's close."""

    adjusted: AdjustedMarket
    indices: Sequence[IndexDefinition]
    period: DateRange

    @cached_property
    def maintenance(self) -> Maintenance:
        """The lists that take effect in the period, and their additions and deletions."""
        if not self.indices:
            return Maintenance(REVIEW_COMPOSITIONS.empty(), REVIEW_CHANGES.empty(), {})
        return maintain(self.data, self.indices, self._own_lists, self.last_lists, self.period)

    @cached_property
    def selection_lists(self) -> pl.DataFrame:
        if not self.indices:
            return SELECTION_LISTS.empty()
        by_rule = stacked(self.last_lists, self.maintenance.compositions)
        return selection_lists(self.data, self.indices, self._own_lists, by_rule, self.period)

    def failure_of(self, index: IndexDefinition) -> str | None:
        """Why an index has no lists. If that is its parent's failure, the causes of all that failed."""
        failures = self.maintenance.failures
        return (failures[index.id] or "\n".join(filter(None, failures.values()))) if index.id in failures else None

    @cached_property
    def data(self) -> ReviewData:
        return ReviewData(self.adjusted.market, self.adjusted.calendar, _Records(self.adjusted))

    @cached_property
    def last_lists(self) -> pl.DataFrame:
        """Each index's list at the close."""
        tables, close, ids = self.adjusted.tables, self.adjusted.close, [index.id for index in self.indices]
        listed = tables.read(REVIEW_COMPOSITIONS, DateRange(date.min, close), ("date", "index_id"), index_id=ids)
        latest = listed.group_by("index_id").agg(pl.max("date"))
        rows = tables.read(REVIEW_COMPOSITIONS, DateRange(min(latest["date"], default=close), close), index_id=ids)
        return rows.join(latest, on=latest.columns, how="semi")

    @cached_property
    def _own_lists(self) -> pl.DataFrame:
        ids = [index.id for index in self.indices]
        return self.adjusted.tables.read(COMPOSITIONS, DateRange(date.min, self.period.last), index_id=ids)


class _Records:
    """What reviews look back on: the results before the close, followed by those of the days after it."""

    def __init__(self, adjusted: AdjustedMarket) -> None:
        self._adjusted, self._calendar = adjusted, adjusted.calendar.name
        market, calendar = adjusted.market, adjusted.calendar
        first = max(first_day_needed(market, calendar, adjusted.period), market.history.first)
        self._days = adjusted.days_since(calendar.previous(first))

    @cached_property
    def trades(self) -> pl.DataFrame:
        return with_text_ids(self._raw_prices)

    def last_trades(self, day: date) -> DayNumbers:
        return self._traded_on[:, place_of_close(self._days, np.array([day], dtype="datetime64[D]"))[0]]

    @cached_property
    def prices(self) -> VariantPrices:
        adjusted = self._adjusted
        if not adjusted.has_past:
            return adjusted.prices
        steps = rows_in_force(adjusted.so_far, ADJUSTED_PRICES, span_of(self._days), calendar=self._calendar)
        return VariantPrices(last_closes(self._raw_prices, adjusted.market.securities, self._days), steps)

    @cached_property
    def _raw_prices(self) -> pl.DataFrame:
        return rows_in_force(self._adjusted.tables, RAW_PRICES, span_of(self._days), TRADE_COLUMNS)

    @cached_property
    def _traded_on(self) -> DayNumbers:
        is_trade, closes = self._raw_prices["volume"].ne_missing(0), self.prices.closes
        if not is_trade.all():
            closes = last_closes(self._raw_prices.filter(is_trade), closes.securities, self._days)
        return closes.traded_on

    @cached_property
    def share_counts(self) -> pl.DataFrame:
        return rows_in_force(self._adjusted.so_far, SHARE_COUNTS, span_of(self._days), calendar=self._calendar)

    @cached_property
    def actions(self) -> pl.DataFrame:
        read = partial(self._adjusted.so_far.read, ADJUSTED_PRICES, None, (), calendar=self._calendar)
        return stacked(read(action=_ALL_BUT_DIVIDENDS), read(action="dividend", treatment="special"))

    @property
    def lines(self) -> pl.DataFrame:
        return self._adjusted.lines
