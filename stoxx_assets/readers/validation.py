"""Checks definitions and tables against each other, as far as that can be done without calculating."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import cast

import polars as pl

from stoxx_assets.engine.calendars import Calendar, DateRange, known_period, weekend_note
from stoxx_assets.engine.market import Market, by_calendar
from stoxx_assets.errors import Problem
from stoxx_assets.readers.references import check_memberships, known_securities_only, note_unused_rows
from stoxx_assets.readers.report import Report
from stoxx_assets.reviews.family import family_faults
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.inputs import INPUT_TABLES

NO_PRICES = Problem("prices", None, "holds no price")
_EVENT_TABLES = ("dividends", "corporate_actions")

# Events are checked even while no definition can be read.
ANY_INDEX = IndexDefinition(id="any", name="", weighting="price", base_date=date.max, base_value=1)


def consistent_tables(
    definitions: Mapping[str, IndexDefinition], read: Mapping[str, pl.DataFrame | None], today: date, report: Report
) -> dict[str, pl.DataFrame]:
    """Returns the rows that fit the other tables. This much can be said without calculating."""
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
    """Returns each calendar with its indices that can have a level by now."""
    file_of, faults = {index.id: file for file, index in definitions.items()}, dict(family_faults(definitions.values()))
    report.problems += [Problem(file_of[index_id], None, fault) for index_id, fault in faults.items()]

    def is_ready(index: IndexDefinition, calendar: Calendar) -> bool:
        has_begun = index.id in file_of and _has_begun(index, file_of[index.id], calendar, market.history, report)
        return has_begun and index.id not in faults

    return [
        (calendar, [index for index in indices if is_ready(index, calendar)])
        for calendar, indices in by_calendar(market, definitions.values() or [ANY_INDEX])
    ]


def unexplained(found: Iterable[Problem], report: Report) -> list[Problem]:
    """Returns those problems of a calculation that do not merely follow from a row that was refused."""
    refused = {problem.security_id for problem in report.problems if problem.table in INPUT_TABLES}
    explained = {None, *refused} if refused else set()
    return [problem for problem in found if problem.table in _EVENT_TABLES or problem.security_id not in explained]


def price_history(prices: pl.DataFrame) -> DateRange:
    return DateRange(cast(date, prices["date"].min()), cast(date, prices["date"].max()))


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
