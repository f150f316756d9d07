"""All facts of a home, over its whole history, as the rows of `scheduled_changes`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from stoxx_assets.engine.calculation import AdjustedMarket
from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.engine.market import CREATES_LINE, Market
from stoxx_assets.engine.raw_prices import RestatedPrices
from stoxx_assets.errors import Problem
from stoxx_assets.reviews.between.change import Change, Fact, contradiction
from stoxx_assets.reviews.between.counts import Counts
from stoxx_assets.reviews.between.deletion_prices import priced
from stoxx_assets.reviews.between.evidence import Evidence
from stoxx_assets.reviews.between.removals import REMOVALS
from stoxx_assets.reviews.between.sectors import sector_changes
from stoxx_assets.reviews.between.suspensions import suspension_changes
from stoxx_assets.reviews.between.takeovers import Takeover
from stoxx_assets.reviews.between.timetable import Timetable
from stoxx_assets.tables.facts import (
    REPORTED_SHARES,
    SCHEDULED_CHANGES,
    SECTOR_CHANGES,
    TAKEOVERS,
    TRADING_EVENTS,
)

# Of the facts of one day, an offer's result comes before the report that repeats its free float.
_ORDER_IN_A_DAY = (TAKEOVERS, REPORTED_SHARES, SECTOR_CHANGES, TRADING_EVENTS)


def scheduled_changes(
    tables: Mapping[str, pl.DataFrame], market: Market, calendar: Calendar, raw_prices: pl.DataFrame
) -> tuple[pl.DataFrame, list[Problem]]:
    """One calendar's changes, and the facts that contradict something. `market` is that of the other inputs alone."""
    facts: dict[str, list[Fact]] = defaultdict(list)
    stated = (tables[table.name].with_columns(fact=pl.lit(table.name)).to_dicts() for table in _ORDER_IN_A_DAY)
    for fact in sorted((fact for rows in stated for fact in rows), key=lambda one: one["known_date"]):
        facts[fact["security_id"]].append(fact)
    halted = {*tables[TAKEOVERS.name]["security_id"], *tables[TRADING_EVENTS.name]["security_id"]}
    timetable, deleted_on = Timetable(calendar), dict(market.deletions.select("security_id", "ex_date").rows())

    # A spun-off company's first count comes from its parent's, which facts may have changed.
    has_lines = not facts.keys().isdisjoint(market.corporate_actions.filter(CREATES_LINE)["other_security_id"])
    rows = SCHEDULED_CHANGES.empty()
    for _ in range(2 if has_lines else 1):
        counted = market.with_changes(rows.filter(change="shares"))
        evidence = Evidence(AdjustedMarket.of(counted, calendar, RestatedPrices(raw_prices)), market.shares, halted)
        problems: list[Problem] = []
        changes = [
            change
            for security_id, own in facts.items()
            for change in _changes_of(own, deleted_on.get(security_id, date.max), evidence, timetable, problems)
        ]
        rows = _frame(changes, timetable)
    return rows, [*problems, *_deleted_successors(changes, deleted_on)]


def _changes_of(
    facts: Sequence[Fact], deleted_on: date, evidence: Evidence, timetable: Timetable, problems: list[Problem]
) -> Iterator[Change]:
    """One security's changes. The earliest deletion ends them, and one in `corporate_actions` wins a tie."""
    changes = _by_rule(facts, evidence, timetable, problems)
    deletions = [change for change in changes if change.kind == "deletion"]
    first = min(
        (deletion for deletion in deletions if deletion.effective < deleted_on),
        key=lambda deletion: (deletion.effective, deletion.known, deletion.section),
        default=None,
    )
    deleted_on = first.effective if first else deleted_on
    for change in changes:
        if change is first:
            # A target that is delisted before its takeover is due still has its surviving stock.
            heirs = (one.successor_id for one in deletions if one.successor_id and one.known < deleted_on)
            yield priced(replace(change, successor_id=next(heirs, None)), facts, evidence, timetable, problems)
        elif change.kind != "none" and change.effective >= deleted_on:
            yield change.dropped(f"it was due on {change.effective}, but the security is deleted from {deleted_on}")
        else:
            yield change


def _by_rule(facts: Sequence[Fact], evidence: Evidence, timetable: Timetable, problems: list[Problem]) -> list[Change]:
    security_id = facts[0]["security_id"]
    counts = Counts(security_id, evidence, timetable, problems)
    takeover = Takeover(evidence.security[security_id]["country"], counts, timetable, problems)
    for fact in facts:
        if fact["fact"] == REPORTED_SHARES.name:
            counts.report(fact)
        elif fact["fact"] == TAKEOVERS.name:
            takeover.add(fact)
    suspensions = [fact for fact in facts if fact.get("type") == "suspension"]
    return [
        *counts.changes(),
        *takeover.changes(),
        *sector_changes([fact for fact in facts if fact["fact"] == SECTOR_CHANGES.name], timetable),
        *suspension_changes(suspensions, evidence, timetable, problems),
        *(REMOVALS[fact["type"]](fact, timetable) for fact in facts if fact.get("type") in REMOVALS),
    ]


def _deleted_successors(changes: Sequence[Change], stated: Mapping[str, date]) -> Iterator[Problem]:
    deletions = [change for change in changes if change.kind == "deletion"]
    deleted_on = {**stated, **{change.fact["security_id"]: change.effective for change in deletions}}
    for change in deletions:
        if change.successor_id and (gone := deleted_on.get(change.successor_id, date.max)) <= change.effective:
            cause = f"{change.successor_id} is to succeed it on {change.effective}, but is itself deleted from {gone}"
            yield contradiction(change.fact, cause)


def _frame(changes: Sequence[Change], timetable: Timetable) -> pl.DataFrame:
    rows = [
        (
            *(change.known, change.fact["security_id"], change.fact["fact"], change.kind),
            None if change.kind in ("none", "kept") else timetable.shift(change.effective, -1),
            None if change.kind == "none" else change.effective,
            *(change.shares, change.free_float, change.price, change.successor_id, change.supersector),
            *(
                change.section,
                change.rule,
                timetable.calendar.name,
                change.fact["source_file"],
                change.fact["source_row"],
            ),
        )
        for change in changes
    ]
    return pl.DataFrame(rows, SCHEDULED_CHANGES.schema, orient="row").sort(*SCHEDULED_CHANGES.key, "rule")
