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
from stoxx_assets.errors import InputError, Problem
from stoxx_assets.readers.facts import has_facts, with_facts
from stoxx_assets.readers.home_files import shipped_tax_rates
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.validation import (
    ANY_INDEX,
    NO_PRICES,
    begun_indices,
    consistent_tables,
    price_history,
    unexplained,
)
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.results import RAW_PRICES


def calculate_history(
    definitions: Mapping[str, IndexDefinition], read: Mapping[str, pl.DataFrame | None], today: date, report: Report
) -> list[Calculation]:
    """Returns a calculation for each calendar that has an index with a level. Every problem goes to the report.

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
    is_whole, found = all(rows is not None for rows in read.values()), list[Problem]()
    for calculation in calculations:
        steps = calculation.adjusted.adjustments.steps
        report.notes += rights_without_a_close(steps)
        found += calculation.problems if is_whole else impossible_events(steps)
    report.problems += unexplained(found, report)
    return [calculation for calculation in calculations if calculation.valuations]


def fallback_notes(calculations: Sequence[Calculation], prices: pl.DataFrame) -> list[str]:
    """Says where the calculations made do without the user's own data."""
    if not calculations:
        return []
    fallbacks = Fallbacks(calculations[0].inputs.market)
    fallbacks.add_prices(prices)
    for calculation in calculations:
        for valuation in calculation.valuations.values():
            fallbacks.add(valuation, calculation.adjusted.adjusted_prices)
    return fallbacks.notes()
