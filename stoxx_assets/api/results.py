"""The result tables that the Python API returns."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import cached_property

import polars as pl

from stoxx_assets.analytics.adtv import security_adtv
from stoxx_assets.analytics.dps import security_dps
from stoxx_assets.analytics.fundamentals import index_fundamentals
from stoxx_assets.analytics.performance import index_statistics
from stoxx_assets.analytics.periods import reporting_days
from stoxx_assets.analytics.turnover import index_turnover
from stoxx_assets.calculation.calculation import Calculation
from stoxx_assets.calculation.points import Points, distribution_points, dividend_points
from stoxx_assets.engine.raw_prices import with_text_ids
from stoxx_assets.engine.schedule import Schedule, cut_offs, month_ends
from stoxx_assets.errors import InputWarning
from stoxx_assets.tables.catalog import RESULT_TABLES
from stoxx_assets.tables.facts import SCHEDULED_CHANGES
from stoxx_assets.tables.results import RAW_PRICES


class Results:
    """The result tables from the base date to the last day with prices. Each is calculated on first use."""

    def __init__(self, calculations: list[Calculation], tables: Mapping[str, pl.DataFrame]) -> None:
        self._calculations, self._tables = calculations, tables
        self._results = [result for calculation in calculations for result in calculation.results]

    @property
    def scheduled_changes(self) -> pl.DataFrame:
        return self._calculations[0].inputs.market.all_changes if self._calculations else SCHEDULED_CHANGES.empty()

    @cached_property
    def divisors(self) -> pl.DataFrame:
        return _table("divisors", (result.divisor_rows for result in self._results))

    @cached_property
    def divisor_changes(self) -> pl.DataFrame:
        return _table("divisor_changes", (rows for one in self._calculations for rows in one.divisor_changes()))

    @cached_property
    def index_levels(self) -> pl.DataFrame:
        return _table("index_levels", (result.levels for result in self._results))

    @cached_property
    def dividend_point_contributions(self) -> pl.DataFrame:
        return _table("dividend_point_contributions", (points.contributions for points in self._dividend_points))

    @cached_property
    def dividend_points(self) -> pl.DataFrame:
        return _table("dividend_points", (points.levels for points in self._dividend_points))

    @cached_property
    def distribution_point_contributions(self) -> pl.DataFrame:
        parts = (points.contributions for points in self._distribution_points)
        return _table("distribution_point_contributions", parts)

    @cached_property
    def distribution_points(self) -> pl.DataFrame:
        return _table("distribution_points", (points.levels for points in self._distribution_points))

    @cached_property
    def index_turnover(self) -> pl.DataFrame:
        parts = (
            index_turnover(result.valuation, one.adjusted.calendar, [])
            for one in self._calculations
            for result in one.results
        )
        return _table("index_turnover", parts)

    @cached_property
    def index_statistics(self) -> pl.DataFrame:
        as_of = {
            index.id: reporting_days(one.adjusted.calendar, one.adjusted.market.history)
            for one in self._calculations
            for index in one.indices
        }
        indices, given = [result.index for result in self._results], self._tables
        rows = index_statistics(
            indices, self.index_levels, given["reference_levels"], given["risk_free_rates"], as_of, _warn
        )
        return _table("index_statistics", [rows])

    @cached_property
    def index_fundamentals(self) -> pl.DataFrame:
        fundamentals = self._tables["fundamentals"].sort("security_id", "date")
        parts = (
            index_fundamentals(
                one.adjusted.market,
                one.adjusted.calendar,
                list(one.valuations.values()),
                fundamentals,
                one.adjusted.adjusted_prices,
                self.index_levels,
                days,
            )
            for one, days in self._scheduled(month_ends, distinct=False)
        )
        return _table("index_fundamentals", parts)

    @cached_property
    def security_adtv(self) -> pl.DataFrame:
        scheduled = ((one.adjusted, days) for one, days in self._scheduled(month_ends, distinct=True))
        parts = (
            security_adtv(one.market, one.calendar, with_text_ids(one.tables.read(RAW_PRICES)), days)
            for one, days in scheduled
        )
        return _table("security_adtv", parts)

    @cached_property
    def security_dps(self) -> pl.DataFrame:
        scheduled = ((one.adjusted, days) for one, days in self._scheduled(cut_offs, distinct=True))
        parts = (security_dps(one.market, one.prices, one.adjusted_prices, days) for one, days in scheduled)
        return _table("security_dps", parts)

    @cached_property
    def selection_lists(self) -> pl.DataFrame:
        return _table("selection_lists", (one.reviews.selection_lists for one in self._calculations))

    @cached_property
    def review_compositions(self) -> pl.DataFrame:
        return _table("review_compositions", (one.reviews.maintenance.compositions for one in self._calculations))

    @cached_property
    def review_changes(self) -> pl.DataFrame:
        return _table("review_changes", (one.reviews.maintenance.changes for one in self._calculations))

    @cached_property
    def _dividend_points(self) -> list[Points]:
        return [points for one in self._calculations for points in dividend_points(one).values()]

    @cached_property
    def _distribution_points(self) -> list[Points]:
        return [points for one in self._calculations for points in distribution_points(one).values()]

    def _scheduled(self, schedule: Schedule, *, distinct: bool) -> Iterator[tuple[Calculation, list[date]]]:
        """Yields each calendar's scheduled days from its first base date. With `distinct`, no day comes twice."""
        taken: set[date] = set()
        for one in self._calculations:
            first = min(index.base_date for index in one.indices)
            days = schedule(one.adjusted.calendar, one.adjusted.market.history._replace(first=first)).tolist()
            if days := [day for day in days if day not in taken]:
                yield one, days
            taken.update(days if distinct else ())


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def _table(name: str, parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    table = RESULT_TABLES[name]
    return pl.concat([table.empty(), *parts]).sort(table.key)
