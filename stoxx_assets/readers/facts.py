"""Checks the facts against the market, and brings the changes that follow from them into it."""

from collections.abc import Collection, Mapping
from datetime import date

import polars as pl

from stoxx_assets.engine.market import Market
from stoxx_assets.engine.raw_prices import RestatedPrices
from stoxx_assets.readers.report import Report
from stoxx_assets.reviews.between.derivation import scheduled_changes, trading_calendar
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.facts import FACT_TABLES


def with_facts(
    market: Market,
    tables: Mapping[str, pl.DataFrame],
    indices: Collection[IndexDefinition],
    trades: RestatedPrices,
    today: date,
    report: Report,
) -> Market:
    """The market with the scheduled changes. Contradictions go to the report."""
    if all(tables[table.name].is_empty() for table in FACT_TABLES):
        return market
    cause = "{security_id}: the known_date {known_date} is in the future"
    facts = {
        table.name: report.refuse(tables[table.name], pl.col("known_date") > today, cause) for table in FACT_TABLES
    }
    raw_prices = trades.raw_prices(market.securities)
    changes, problems = scheduled_changes(facts, market, trading_calendar(market, indices), raw_prices)
    report.problems += problems
    deletions = changes.filter(change="deletion").select(
        "security_id", deleted_on="effective_date", fact_file="source_file", fact_row="source_row"
    )
    report.refuse(
        tables["compositions"].join(deletions, on="security_id"),
        pl.col("effective_date") >= pl.col("deleted_on"),
        "{index_id} lists {security_id} on {effective_date}, after its deletion on {deleted_on}, "
        "which follows from {fact_file}, row {fact_row}",
    )
    return market.with_changes(changes)
