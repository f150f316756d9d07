"""Checks the fact tables, and brings the changes that follow from them into the market."""

from collections.abc import Collection, Mapping
from datetime import date

import polars as pl

from stoxx_assets.engine.market import Market
from stoxx_assets.engine.raw_prices import as_raw_prices
from stoxx_assets.readers.report import Report
from stoxx_assets.reviews.between.deletion_prices import PAID_IN_CASH, PAID_IN_STOCK
from stoxx_assets.reviews.between.derivation import scheduled_changes, trading_calendar
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.facts import FACT_TABLES, REPORTED_SHARES, TAKEOVERS, TRADING_EVENTS

_TYPE, _PAYMENT = pl.col("type"), pl.col("payment")


def _empty(name: str) -> pl.Expr:
    return pl.col(name).is_null()


_RULES = {
    REPORTED_SHARES.name: [(_empty("shares") & _empty("free_float"), "a report needs shares, free_float or both")],
    TAKEOVERS.name: [
        (_empty("payment") & ~(_empty("cash_term") & _empty("stock_term")), "the terms need the kind of payment"),
        (_PAYMENT.is_in(PAID_IN_CASH) & _empty("cash_term"), "a payment of {payment} needs cash_term"),
        (
            _PAYMENT.is_in(PAID_IN_STOCK) & (_empty("stock_term") | _empty("acquirer_id")),
            "a payment of {payment} needs stock_term and acquirer_id",
        ),
        (pl.col("acquirer_id") == pl.col("security_id"), "it is named as its own acquirer"),
        (pl.col("successor_id") == pl.col("security_id"), "it is named as its own successor"),
    ],
    TRADING_EVENTS.name: [
        (_TYPE.is_in(["suspension", "china_connect"]) & _empty("event_date"), "the type {type} needs event_date"),
        ((_TYPE != "suspension") & ~_empty("resumption_date"), "only a suspension has a resumption_date"),
        (
            pl.col("resumption_date") <= pl.col("event_date"),
            "trading cannot resume on {resumption_date} from a suspension that starts on {event_date}",
        ),
    ],
}
FACT_RULES = {
    table: [(is_bad, f"{{security_id}} on {{known_date}}: {cause}") for is_bad, cause in rules]
    for table, rules in _RULES.items()
}
"""For each table, what is wrong with a row, and that in words."""


def with_facts(
    market: Market,
    tables: Mapping[str, pl.DataFrame],
    indices: Collection[IndexDefinition],
    trades: pl.DataFrame,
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
    raw_prices = as_raw_prices(trades, market.securities)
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
