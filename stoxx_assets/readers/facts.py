"""Checks the facts against the market, and brings the changes that follow from them into it."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date

import polars as pl

from stoxx_assets.engine.calculation import by_calendar
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.raw_prices import RestatedPrices
from stoxx_assets.readers.report import Report
from stoxx_assets.reviews.between.derivation import scheduled_changes
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.facts import FACT_TABLES, SCHEDULED_CHANGES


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
    parts = []
    for calendar, own in by_calendar(market, indices):
        changes, problems = scheduled_changes(facts, market, calendar, raw_prices)
        report.problems += [problem for problem in problems if problem not in report.problems]
        _check_lists(tables["compositions"].filter(pl.col("index_id").is_in([one.id for one in own])), changes, report)
        parts.append(changes)
    return replace(market, all_changes=pl.concat(parts).sort(SCHEDULED_CHANGES.key, maintain_order=True))


def _check_lists(compositions: pl.DataFrame, changes: pl.DataFrame, report: Report) -> None:
    deletions = changes.filter(change="deletion").select(
        "security_id", deleted_on="effective_date", fact_file="source_file", fact_row="source_row"
    )
    report.refuse(
        compositions.join(deletions, on="security_id"),
        pl.col("effective_date") >= pl.col("deleted_on"),
        "{index_id} lists {security_id} on {effective_date}, after its deletion on {deleted_on}, "
        "which follows from {fact_file}, row {fact_row}",
    )
