"""Checks definitions and tables against each other, so that a calculation that starts also finishes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from stoxx_assets.engine.calculation import AdjustedMarket, by_calendar
from stoxx_assets.engine.calendars import Calendar, DateRange, known_period
from stoxx_assets.engine.fallbacks import Fallbacks
from stoxx_assets.engine.gaps import impossible_events, index_gaps
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.raw_prices import raw_prices
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.errors import InputError, Problem
from stoxx_assets.readers.home_files import shipped_tax_rates
from stoxx_assets.readers.references import check_memberships, known_securities_only, note_unused_compositions
from stoxx_assets.readers.report import Report
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.inputs import INPUT_TABLES
from stoxx_assets.tables.problems import problems_in

# Events are checked even while no definition can be read.
_ANY_INDEX = IndexDefinition(id="any", name="", weighting="price", base_date=date.max, base_value=1)


@dataclass(frozen=True)
class ReadyIndex:
    """An index that has begun, ready to be valued over its whole history."""

    adjusted: AdjustedMarket
    valuation: Valuation


def fallback_notes(indices: Sequence[ReadyIndex]) -> list[str]:
    if not indices:
        return []
    fallbacks = Fallbacks(indices[0].adjusted.market)
    for index in indices:
        fallbacks.add(index.valuation, index.adjusted.changes.adjusted_prices)
    return fallbacks.notes()


def validate_inputs(
    definitions: Mapping[str, IndexDefinition], read: Mapping[str, pl.DataFrame | None], report: Report
) -> list[ReadyIndex]:
    """Adds every problem to the report. A table is None if it could not be read."""
    tables = {name: INPUT_TABLES[name].empty() if rows is None else rows for name, rows in read.items()}
    if read["securities"] is None:
        return []
    all_were_read = all(rows is not None for rows in read.values())
    # What is missing because its row was refused is no further problem.
    rows_were_refused = any(problem.table in INPUT_TABLES for problem in report.problems)
    securities_were_refused = any(problem.table == "securities" for problem in report.problems)
    tables = known_securities_only(tables, Report() if securities_were_refused else report)
    check_memberships(tables, report)
    if not report.problems:
        note_unused_compositions(tables["compositions"], [index.id for index in definitions.values()], report)
    if tables["prices"].is_empty():
        if not report.problems:
            report.problems.append(Problem("prices", None, "holds no price"))
        return []

    market = Market.of(tables, shipped_tax_rates(), price_history(tables["prices"]))
    try:
        prices = raw_prices(tables["prices"], market.securities, market.rates)
    except InputError as error:
        report.problems += error.problems
        return []

    file_of, ready = {index.id: file for file, index in definitions.items()}, []
    for calendar, indices in by_calendar(market, definitions.values() or [_ANY_INDEX]):
        adjusted = AdjustedMarket.of(market, calendar, prices)
        impossible = impossible_events(adjusted.adjustments.steps)
        report.problems += impossible
        report.notes += _rights_without_a_close(adjusted.adjustments.steps)
        for index in indices if definitions else []:
            if _has_begun(index, file_of[index.id], calendar, market.history, report) and all_were_read:
                valuation = adjusted.valuation(index, tables["compositions"])
                gaps = index_gaps(adjusted, valuation, tables["compositions"], file_of[index.id])
                # A divisor cannot be judged on prices or members that are known to be wrong.
                report.problems += [gap for gap in gaps if gap.row or not (impossible or rows_were_refused)]
                ready.append(ReadyIndex(adjusted, valuation))
    return ready


def price_history(prices: pl.DataFrame) -> DateRange:
    return DateRange(*prices.select(first=pl.col("date").min(), last=pl.col("date").max()).row(0))


def _has_begun(index: IndexDefinition, file: str, calendar: Calendar, history: DateRange, report: Report) -> bool:
    known = known_period(index.calendar)
    if index.base_date > history.last:
        cause = f"{index.id} has no level yet: its base date is {index.base_date}, and prices end on {history.last}"
        report.notes.append(Problem(file, None, cause))
    elif index.base_date < known.first or history.last > known.last:
        limit = f"from {known.first}" if index.base_date < known.first else f"up to {known.last}"
        report.problems.append(Problem(file, None, f"the holidays of {index.calendar} are only known {limit}"))
    elif not calendar.is_open(index.base_date):
        cause = (
            f"the base date {index.base_date} is not a dissemination day of the calendar {index.calendar}; "
            f"{calendar.previous(index.base_date)} and {calendar.next(index.base_date)} are"
        )
        report.problems.append(Problem(file, None, cause))
    else:
        return True
    return False


def _rights_without_a_close(steps: pl.DataFrame) -> list[Problem]:
    undecided = steps.filter(
        pl.col("action").str.contains("rights"), pl.col("gross_before").is_null(), pl.col("share_ratio") != 1
    )
    cause = "{security_id} has no close before {ex_date}, so its rights are taken to be in the money"
    return problems_in(undecided.filter(pl.col("price").is_not_null()), cause)
