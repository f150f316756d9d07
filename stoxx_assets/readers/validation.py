"""Checks definitions and tables against each other, so that a calculation that starts also finishes."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from typing import cast

import polars as pl

from stoxx_assets.engine.calculation import AdjustedMarket, IndexHistory, by_calendar
from stoxx_assets.engine.calendars import Calendar, DateRange, known_period, weekend_note
from stoxx_assets.engine.fallbacks import Fallbacks
from stoxx_assets.engine.gaps import Sources, divisor_gaps, impossible_events, index_gaps, rights_without_a_close
from stoxx_assets.engine.magnitudes import absurd_rows
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.raw_prices import restated_prices
from stoxx_assets.errors import InputError, Problem, StoxxError
from stoxx_assets.readers.facts import has_facts, with_facts
from stoxx_assets.readers.home_files import shipped_tax_rates
from stoxx_assets.readers.references import check_memberships, known_securities_only, note_unused_rows
from stoxx_assets.readers.report import Report
from stoxx_assets.reviews.family import family_faults
from stoxx_assets.reviews.history import ReviewHistory
from stoxx_assets.reviews.maintenance import applied_compositions
from stoxx_assets.tables.blocks import extremes
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.inputs import INPUT_TABLES
from stoxx_assets.tables.table import InputTable

NO_PRICES = Problem("prices", None, "holds no price")

# Events are checked even while no definition can be read.
_ANY_INDEX = IndexDefinition(id="any", name="", weighting="price", base_date=date.max, base_value=1)


def fallback_notes(indices: Sequence[IndexHistory], prices: pl.DataFrame) -> list[str]:
    if not indices:
        return []
    fallbacks = Fallbacks(indices[0].adjusted.market)
    fallbacks.add_prices(prices)
    for index in indices:
        fallbacks.add(index.valuation, index.adjusted_prices)
    return fallbacks.notes()


def validate_inputs(
    definitions: Mapping[str, IndexDefinition], read: Mapping[str, pl.DataFrame | None], today: date, report: Report
) -> list[IndexHistory]:
    """Adds every problem to the report, and returns the indices that have begun. An unreadable table is None."""
    if read["securities"] is None:
        return []
    tables = consistent_tables(definitions, read, today, report)
    if tables["prices"].is_empty():
        report.problems = report.problems or [NO_PRICES]
        return []

    market = Market.of(tables, shipped_tax_rates(), price_history(tables["prices"]))
    try:
        prices = restated_prices(tables["prices"], market.securities, market.rates)
    except InputError as error:
        report.problems += error.problems
        return []
    trades = prices.raw_prices(market.securities) if has_facts(tables) else tables["prices"]
    market = with_facts(market, tables, definitions.values() or [_ANY_INDEX], trades, today, report)

    file_of, histories = {index.id: file for file, index in definitions.items()}, []
    compositions = tables["compositions"]
    for calendar, begun in begun_indices(market, definitions, report):
        adjusted = AdjustedMarket.of(market, calendar, prices)
        report.problems += impossible_events(adjusted.adjustments.steps)
        report.notes += rights_without_a_close(adjusted.adjustments.steps)
        if any(index.review for index in begun):
            maintained = ReviewHistory(adjusted, begun, tables["compositions"]).maintained
            _report_failed_reviews(maintained.failures, file_of, report)
            failed = [index for index in begun if maintained.failures.get(index.id)]
            report.problems += absurd_rows(adjusted.market, failed, compositions, partial(_rows_of, tables))
            compositions = applied_compositions(compositions, maintained.compositions, file_of)
            begun = [index for index in begun if index.id not in maintained.failures]
        histories += [adjusted.history_of(index, compositions) for index in begun]
    if all(rows is not None for rows in read.values()):
        _report_gaps(histories, {**tables, "compositions": compositions}, file_of, report)
    return histories


def consistent_tables(
    definitions: Mapping[str, IndexDefinition], read: Mapping[str, pl.DataFrame | None], today: date, report: Report
) -> dict[str, pl.DataFrame]:
    """The rows that fit the other tables. This much can be said without calculating."""
    tables = {name: INPUT_TABLES[name].empty() if rows is None else rows for name, rows in read.items()}
    tables["prices"] = past_prices_only(tables["prices"], today, report)
    tables = known_securities_only(tables, report)
    check_memberships(tables, report)
    if not report.problems:
        note_unused_rows(tables, definitions.values(), report)
    return tables


def past_prices_only(prices: pl.DataFrame, today: date, report: Report) -> pl.DataFrame:
    if prices.is_empty() or cast(date, prices["date"].max()) <= today:
        return prices
    return report.refuse(prices, pl.col("date") > today, "{security_id}: {date} is in the future")


def begun_indices(
    market: Market, definitions: Mapping[str, IndexDefinition], report: Report
) -> list[tuple[Calendar, list[IndexDefinition]]]:
    """For each calendar, the indices that can have a level by now."""
    file_of, faults = {index.id: file for file, index in definitions.items()}, dict(family_faults(definitions.values()))
    report.problems += [Problem(file_of[index_id], None, fault) for index_id, fault in faults.items()]

    def is_ready(index: IndexDefinition, calendar: Calendar) -> bool:
        has_begun = index.id in file_of and _has_begun(index, file_of[index.id], calendar, market.history, report)
        return has_begun and index.id not in faults

    return [
        (calendar, [index for index in indices if is_ready(index, calendar)])
        for calendar, indices in by_calendar(market, definitions.values() or [_ANY_INDEX])
    ]


def _report_failed_reviews(failures: Mapping[str, str | None], file_of: Mapping[str, str], report: Report) -> None:
    # Stocks may be lacking only because rows were refused.
    if not any(problem.table in INPUT_TABLES for problem in report.problems):
        report.problems += [Problem(file_of[index_id], None, cause) for index_id, cause in failures.items() if cause]


def _report_gaps(
    histories: Sequence[IndexHistory], tables: Mapping[str, pl.DataFrame], file_of: Mapping[str, str], report: Report
) -> None:
    refused = [problem for problem in report.problems if problem.table in INPUT_TABLES]
    # What is missing because a row was refused is no further problem.
    explained = {None, *(problem.security_id for problem in refused)} if refused else set()
    rows_of = partial(_rows_of, tables)
    for history in histories:
        sources = Sources(history.adjusted.market, file_of[history.index.id], lambda: tables["compositions"], rows_of)
        gaps = index_gaps(history.valuation, history.adjusted.adjustments.steps, sources)
        if not gaps and not refused:
            try:
                _ = history.divisor_paths
            except StoxxError as error:
                gaps = divisor_gaps(error, history.index, sources)
        report.problems += [gap for gap in gaps if gap.security_id not in explained]


def _rows_of(tables: Mapping[str, pl.DataFrame], table: InputTable, column: str, values: list[str]) -> pl.DataFrame:
    return tables[table.name].filter(pl.col(column).cast(pl.String).is_in(values))


def price_history(prices: pl.DataFrame) -> DateRange:
    return DateRange(*extremes(prices["date"]))


def _has_begun(index: IndexDefinition, file: str, calendar: Calendar, history: DateRange, report: Report) -> bool:
    known = known_period(index.calendar)
    if note := weekend_note(index.calendar, index.base_date, history):
        report.notes.append(Problem(file, None, note))
    if index.base_date > history.last:
        cause = f"{index.id} has no level yet: its base date is {index.base_date}, and prices end on {history.last}"
        report.notes.append(Problem(file, None, cause))
    elif index.base_date < known.first:
        cause = f"the holidays of {index.calendar} are only known from {known.first}"
        report.problems.append(Problem(file, None, cause))
    elif not calendar.is_open(index.base_date):
        cause = (
            f"the base date {index.base_date} is not a dissemination day of the calendar {index.calendar}; "
            f"{calendar.previous(index.base_date)} and {calendar.next(index.base_date)} are"
        )
        report.problems.append(Problem(file, None, cause))
    else:
        return True
    return False
