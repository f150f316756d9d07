"""Calculates a whole history in memory, and so finds every problem of its inputs. The API and `stoxx check` do."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from stoxx_assets.calculation.calculation import Calculation, Inputs
from stoxx_assets.calculation.tables import Frames
from stoxx_assets.engine.fallbacks import Fallbacks
from stoxx_assets.engine.gaps import impossible_events, rights_without_a_close
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.raw_prices import restated_prices, with_text_ids
from stoxx_assets.errors import InputError
from stoxx_assets.readers.facts import has_facts, with_facts
from stoxx_assets.readers.home_files import shipped_tax_rates
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.validation import ANY_INDEX, NO_PRICES, begun_indices, consistent_tables, price_history
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.inputs import INPUT_TABLES
from stoxx_assets.tables.results import RAW_PRICES


def calculate_history(
    definitions: Mapping[str, IndexDefinition], read: Mapping[str, pl.DataFrame | None], today: date, report: Report
) -> list[Calculation]:
    """One calculation for each calendar that has an index with a level. Every problem goes to the report.

    `definitions` are by their files. A table that could not be read is None.
    """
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
    trades = with_text_ids(prices) if has_facts(tables) else prices
    market = with_facts(market, tables, definitions.values() or [ANY_INDEX], trades, today, report)

    by_id = {index.id: index for index in definitions.values()}
    file_of = {index.id: file for file, index in definitions.items()}
    inputs = Inputs(market, by_id, file_of, Frames({**tables, RAW_PRICES.name: prices}))
    calculations = [
        Calculation.of(inputs, calendar, begun, calendar.days_from_close_before(market.history))
        for calendar, begun in begun_indices(market, definitions, report)
    ]
    for calculation in calculations:
        _report_events_and_reviews(calculation, report)
    if all(rows is not None for rows in read.values()):
        _report_gaps(calculations, report)
    return [calculation for calculation in calculations if calculation.valuations]


def fallback_notes(calculations: Sequence[Calculation], prices: pl.DataFrame) -> list[str]:
    """Where the calculations made do without the user's own data."""
    if not calculations:
        return []
    fallbacks = Fallbacks(calculations[0].inputs.market)
    fallbacks.add_prices(prices)
    for calculation in calculations:
        for valuation in calculation.valuations.values():
            fallbacks.add(valuation, calculation.adjusted.adjusted_prices)
    return fallbacks.notes()


def _report_events_and_reviews(calculation: Calculation, report: Report) -> None:
    steps = calculation.adjusted.adjustments.steps
    report.problems += impossible_events(steps)
    report.notes += rights_without_a_close(steps)
    # Stocks may be lacking only because rows were refused.
    has_refused = any(problem.table in INPUT_TABLES for problem in report.problems)
    report.problems += [one for one in calculation.review_problems if one.table in INPUT_TABLES or not has_refused]


def _report_gaps(calculations: Sequence[Calculation], report: Report) -> None:
    refused = [problem for problem in report.problems if problem.table in INPUT_TABLES]
    # What is missing because a row was refused is no further problem.
    explained = {None, *(problem.security_id for problem in refused)} if refused else set()
    for calculation in calculations:
        gaps = (gap for own in calculation.gaps.values() for gap in own)
        report.problems += [gap for gap in gaps if gap.security_id not in explained]
        if not refused:
            report.problems += calculation.divisor_problems
