"""Checks the facts and deletions against the market, and brings the changes that follow from them into it."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date
from functools import partial

import polars as pl

from stoxx_assets.calculation.adjusted_market import AdjustedMarket
from stoxx_assets.engine.market import Market, by_calendar
from stoxx_assets.engine.problems import Row, problems_in
from stoxx_assets.readers.report import Report
from stoxx_assets.reviews.between.absences import day_of_return
from stoxx_assets.reviews.between.derivation import scheduled_changes
from stoxx_assets.reviews.between.timetable import Timetable
from stoxx_assets.reviews.between.trade_days import TradeDays
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.facts import FACT_TABLES, SCHEDULED_CHANGES


def has_facts(tables: Mapping[str, pl.DataFrame]) -> bool:
    return any(len(tables.get(table.name, ())) for table in FACT_TABLES)


def with_facts(
    market: Market,
    tables: Mapping[str, pl.DataFrame],
    indices: Collection[IndexDefinition],
    prices: pl.DataFrame,
    today: date,
    report: Report,
) -> Market:
    """Returns the market with the scheduled changes of each calendar. Contradictions go to the report.

    `prices` are all raw prices. Where there are no facts, those of the deleted securities since then are enough.
    """
    if market.deletions.is_empty() and not has_facts(tables):
        return market
    cause = "{security_id}: the known_date {known_date} is in the future"
    facts = {
        table.name: report.refuse(tables[table.name], pl.col("known_date") > today, cause) for table in FACT_TABLES
    }
    parts = [SCHEDULED_CHANGES.empty()]
    for calendar, own in by_calendar(market, indices):
        adjusted = partial(AdjustedMarket.from_the_start, calendar=calendar, raw_prices=prices)
        changes, problems = scheduled_changes(facts, market, calendar, prices, adjusted)
        report.problems += [problem for problem in problems if problem not in report.problems]
        _check_lists(tables["compositions"], own, market.with_changes(changes), prices, Timetable(calendar), report)
        parts.append(changes)
    return replace(market, all_changes=pl.concat(parts).sort(SCHEDULED_CHANGES.key, maintain_order=True))


def _check_lists(
    compositions: pl.DataFrame,
    indices: Collection[IndexDefinition],
    market: Market,
    prices: pl.DataFrame,
    timetable: Timetable,
    report: Report,
) -> None:
    """Reports compositions that list a deleted security before it has a new close to join at."""
    base_date = {index.id: index.base_date for index in indices}
    deletions = market.deletions.select(
        "security_id", deleted_on="ex_date", fact_file="source_file", fact_row="source_row"
    )
    listed = (
        compositions.filter(pl.col("index_id").is_in(list(base_date)))
        .join(deletions, on="security_id")
        .filter(pl.col("effective_date") >= pl.col("deleted_on"))
        .sort("deleted_on")
        .unique(["index_id", "effective_date", "security_id"], keep="last", maintain_order=True)
    )
    if listed.is_empty():
        return
    trades = TradeDays(prices, set(listed["security_id"]))

    def back_on(row: Row) -> date:
        return day_of_return(row["security_id"], row["deleted_on"], trades, timetable)

    def is_early(row: Row) -> bool:
        leaves, joins = (
            timetable.shift(max(row[name], market.history.first), 0) for name in ("deleted_on", "effective_date")
        )
        # The first members are valued at the base date's close, and later ones at the close before they join.
        return joins <= leaves or back_on(row) > max(joins, timetable.shift(base_date[row["index_id"]], 1))

    def cause(row: Row) -> str:
        remedy = "It has not traded since" if back_on(row) == date.max else f"It can rejoin from {back_on(row)}"
        return (
            f"{row['index_id']} lists {row['security_id']} on {row['effective_date']}, after its deletion on "
            f"{row['deleted_on']}, which follows from {row['fact_file']}, row {row['fact_row']}. {remedy}: "
            "list it from the day after its first new close, or remove this row or the deletion"
        )

    report.problems += problems_in(listed.filter(pl.Series(map(is_early, listed.iter_rows(named=True)))), cause)
