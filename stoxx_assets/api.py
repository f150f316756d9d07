"""Results from frames in memory, without Dagster and without a store."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from stoxx_assets import clock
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
from stoxx_assets.errors import InputError, InputWarning, Problem
from stoxx_assets.quality.calendar_ends import ended_calendar_notes
from stoxx_assets.readers.dates import with_known_order
from stoxx_assets.readers.definitions import parse_definition, with_distinct_ids
from stoxx_assets.readers.home_files import read_frame
from stoxx_assets.readers.report import Report, suggestion
from stoxx_assets.readers.sheet import Sheet
from stoxx_assets.readers.whole_history import calculate_history, fallback_notes
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.blocks import started
from stoxx_assets.tables.catalog import RESULT_TABLES
from stoxx_assets.tables.facts import SCHEDULED_CHANGES
from stoxx_assets.tables.inputs import INPUT_TABLES, PRICES
from stoxx_assets.tables.results import RAW_PRICES
from stoxx_assets.tables.texts import LONG_COLUMN, start_encoding

Definitions = IndexDefinition | Mapping[str, Any] | Iterable[IndexDefinition | Mapping[str, Any]]
Frame = Any
"""A Polars or pandas frame, an Arrow table, or a dict of columns."""

# The ids of millions of prices are looked up once, and every later check and step works on their codes.
_TABLES = {**INPUT_TABLES, PRICES.name: PRICES.encoding("security_id")}


def calculate(indices: Definitions, **tables: Frame) -> "Results":
    """Checks one definition or several, and the input tables, which are passed by their names.

    Bad input raises `InputError`, which lists every problem. What a run would print as a warning is an
    `InputWarning`.
    """
    return _checked(indices, tables)


def calculate_levels(indices: Definitions, **tables: Frame) -> pl.DataFrame:
    """Short for `calculate(...).index_levels`."""
    return _checked(indices, tables).index_levels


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
        """Each calendar's scheduled days from its first base date. With `distinct`, a shared day comes once."""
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


def _checked(indices: Definitions, frames: Mapping[str, Frame]) -> Results:
    for name in sorted(frames.keys() - INPUT_TABLES.keys()):
        raise TypeError(f"{name} is not an input table{suggestion(name, INPUT_TABLES)}")
    report = Report()
    definitions = _definitions([indices] if isinstance(indices, IndexDefinition | Mapping) else indices, report)
    tables = _read({name: _as_polars(name, frames[name]) for name in _TABLES if frames.get(name) is not None}, report)
    calculations = calculate_history(definitions, tables, clock.today(), report)
    report.raise_problems()
    read = {name: rows for name, rows in tables.items() if rows is not None}
    ended = (note for one in calculations for note in ended_calendar_notes(one.indices, one.inputs.market.history.last))
    for note in (*report.notes, *fallback_notes(calculations, read["prices"]), *sorted(set(ended))):
        warnings.warn(str(note), InputWarning, stacklevel=3)
    return Results(calculations, read)


def _read(given: Mapping[str, pl.DataFrame], report: Report) -> dict[str, pl.DataFrame | None]:
    """The first passes over the prices mostly wait for memory, so the other tables are read meanwhile."""
    reports = {name: Report() for name in given}

    def read(name: str, frame: pl.DataFrame | Sheet) -> pl.DataFrame | None:
        return read_frame(_TABLES[name], frame, reports[name])

    prices = _start_sheet(given[PRICES.name]) if PRICES.name in given else None
    tables = {name: read(name, frame) for name, frame in given.items() if name != PRICES.name}
    if prices:
        tables[PRICES.name] = read(PRICES.name, prices())
    report.add(*reports.values())
    return {name: table.empty() for name, table in _TABLES.items()} | tables


def _start_sheet(prices: pl.DataFrame) -> Callable[[], Sheet]:
    """The second thread goes through the ids of a long table, numbers its rows, and sees if the dates are in order."""
    if prices.height < LONG_COLUMN or prices.schema.get("security_id") != pl.String:
        return lambda: Sheet.of_frame(prices, PRICES.name)

    def numbered() -> Sheet:
        sheet = Sheet.of_frame(prices, PRICES.name)
        return replace(sheet, cells=pl.DataFrame([*map(with_known_order, sheet.cells)]))

    ids = start_encoding(prices["security_id"])
    sheet = started(numbered)
    return lambda: sheet().replacing("security_id", ids())


def _definitions(indices: Iterable[Any], report: Report) -> dict[str, IndexDefinition]:
    definitions = {}
    for number, index in enumerate(indices, start=1):
        name = f"definition {number}"
        try:
            definitions[name] = parse_definition(dict(index), file=name)
        except InputError as error:
            report.problems += error.problems
    return with_distinct_ids(definitions, report)


def _as_polars(name: str, frame: Frame) -> pl.DataFrame:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame.clone() if isinstance(frame, pl.DataFrame) else frame.collect()
    if isinstance(frame, list):
        frame = {key: [row.get(key) for row in frame] for key in dict.fromkeys(key for row in frame for key in row)}
    try:
        if isinstance(frame, Mapping):
            return pl.DataFrame({key: _uniform(values) for key, values in frame.items()})
        if hasattr(frame, "select_dtypes"):
            frame = frame.astype(dict.fromkeys(frame.columns[frame.dtypes == "object"], "string"))
        return pl.DataFrame(frame)
    except (pl.exceptions.PolarsError, TypeError, ValueError) as error:
        raise InputError([Problem(name, None, f"is not a table: {error}")]) from error


def _uniform(values: Any) -> Any:
    """Mixed values become text. Polars would give them the first one's type, and cut 100.9 to 100."""
    if isinstance(values, list | tuple) and len({type(value) for value in values if value is not None}) > 1:
        return [None if value is None else str(value) for value in values]
    return values
