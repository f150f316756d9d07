"""All facts of a home, over its whole history, as one calendar's rows of `scheduled_changes`."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.engine.market import CREATES_LINE, Market
from stoxx_assets.errors import Problem
from stoxx_assets.reviews.between.absences import Absence, absences_of, missed_changes
from stoxx_assets.reviews.between.change import Change, Fact, contradiction
from stoxx_assets.reviews.between.counts import Counts
from stoxx_assets.reviews.between.deletion_prices import priced
from stoxx_assets.reviews.between.offer_prices import (
    Target,
    halted_prices,
    noting_what_successors_lack,
    successor_prices,
)
from stoxx_assets.reviews.between.relistings import relistings
from stoxx_assets.reviews.between.removals import REMOVALS
from stoxx_assets.reviews.between.sectors import sector_changes
from stoxx_assets.reviews.between.security_history import AdjustedHistory, SecurityHistory
from stoxx_assets.reviews.between.suspensions import suspension_changes
from stoxx_assets.reviews.between.takeovers import Takeover
from stoxx_assets.reviews.between.timetable import Timetable
from stoxx_assets.reviews.between.trade_days import TradeDays
from stoxx_assets.tables.facts import REPORTED_SHARES, SCHEDULED_CHANGES, SECTOR_CHANGES, TAKEOVERS, TRADING_EVENTS

# Of the facts of one day, an offer's result comes before the report that repeats its free float.
_ORDER_IN_A_DAY = (TAKEOVERS, REPORTED_SHARES, SECTOR_CHANGES, TRADING_EVENTS)


def trade_days(tables: Mapping[str, pl.DataFrame], market: Market, prices: pl.DataFrame) -> TradeDays:
    """The days with a trade, for the securities that can be halted or deleted."""
    named = (tables[TAKEOVERS.name], tables[TRADING_EVENTS.name], market.deletions)
    return TradeDays(prices, {security_id for rows in named for security_id in rows["security_id"]})


def scheduled_changes(
    tables: Mapping[str, pl.DataFrame],
    market: Market,
    calendar: Calendar,
    raw_prices: pl.DataFrame,
    adjusted: Callable[[Market], AdjustedHistory],
) -> tuple[pl.DataFrame, list[Problem]]:
    """One calendar's changes, and the facts that contradict something. `market` is that of the other inputs alone.

    Without facts, `raw_prices` need only say on which days the deleted securities have traded since.
    """
    facts: dict[str, list[Fact]] = defaultdict(list)
    stated = (tables[table.name].with_columns(fact=pl.lit(table.name)).to_dicts() for table in _ORDER_IN_A_DAY)
    for fact in sorted((fact for rows in stated for fact in rows), key=lambda one: one["known_date"]):
        facts[fact["security_id"]].append(fact)
    timetable, trades = Timetable(calendar), trade_days(tables, market, raw_prices)
    rows, problems = SCHEDULED_CHANGES.empty(), list[Problem]()
    if facts:
        # The figures of a deleted security must follow its actions too, in case it comes back.
        undeleted = replace(market, corporate_actions=market.corporate_actions.filter(pl.col("type") != "deletion"))
        # A spun-off company's first count comes from its parent's, which facts may have changed.
        has_lines = not facts.keys().isdisjoint(market.corporate_actions.filter(CREATES_LINE)["other_security_id"])
        for _ in range(2 if has_lines else 1):
            counted = undeleted.with_changes(rows.filter(change="shares"))
            history = SecurityHistory(adjusted(counted), market.shares, trades)
            problems = []
            rows = _frame(_changes(facts, market.deletions, history, timetable, problems), timetable)
    returns = _frame(relistings(market.with_changes(rows), facts, trades, timetable), timetable)
    rows = pl.concat([rows, returns]).sort(*SCHEDULED_CHANGES.key, "rule")
    return rows, [*problems, *_deleted_successors(market.with_changes(rows))]


def _changes(
    facts: Mapping[str, Sequence[Fact]],
    stated_deletions: pl.DataFrame,
    history: SecurityHistory,
    timetable: Timetable,
    problems: list[Problem],
) -> list[Change]:
    stated = dict(stated_deletions.group_by("security_id").agg("ex_date").rows())
    changes, targets = [], []
    for security_id, own in facts.items():
        due, takeover = _by_rule(own, history, timetable, problems)
        deletions = [change for change in due if change.kind == "deletion"]
        away = absences_of(security_id, stated.get(security_id, ()), deletions, history.trades, timetable)
        missing: list[Problem] = []
        settled = list(_around_absences(due, away, own, history, timetable, missing))
        changes += settled
        if any(fact["fact"] == TAKEOVERS.name for fact in own):
            targets.append(Target(security_id, own, settled, takeover.awaited(), away))
            # What its deletion price lacks, the days before it lack too.
            changes += () if missing else halted_prices(targets[-1], history, timetable, missing)
        problems += missing
    changes += successor_prices(targets, history, timetable, problems)
    return list(noting_what_successors_lack(changes, history, timetable))


def _around_absences(
    changes: Sequence[Change],
    absences: Sequence[Absence],
    facts: Sequence[Fact],
    history: SecurityHistory,
    timetable: Timetable,
    problems: list[Problem],
) -> Iterator[Change]:
    """One security's changes, with a price for each deletion that is made, and none while it is deleted."""
    remaining, listed_since = list(changes), date.min
    for absence in absences:
        deletion = absence.deletion
        remaining = [change for change in remaining if change is not deletion]
        if deletion:
            # A target that is delisted before its takeover is due still has its surviving stock.
            takeovers = (one for one in changes if one.successor_id and one.effective >= listed_since)
            heirs = (one.successor_id for one in takeovers if one.known < absence.since)
            yield priced(replace(deletion, successor_id=next(heirs, None)), facts, history, timetable, problems)
        yield from missed_changes([one for one in remaining if absence.holds(one.effective)], absence, history)
        remaining = [change for change in remaining if not absence.holds(change.effective)]
        listed_since = absence.back_on
    yield from remaining


def _by_rule(
    facts: Sequence[Fact], history: SecurityHistory, timetable: Timetable, problems: list[Problem]
) -> tuple[list[Change], Takeover]:
    security_id = facts[0]["security_id"]
    counts = Counts(security_id, history, timetable, problems)
    takeover = Takeover(history.security[security_id]["country"], counts, history.trades, timetable, problems)
    for fact in facts:
        if fact["fact"] == REPORTED_SHARES.name:
            counts.report(fact)
        elif fact["fact"] == TAKEOVERS.name:
            takeover.add(fact)
    suspensions = [fact for fact in facts if fact.get("type") == "suspension"]
    changes = [
        *counts.changes(),
        *takeover.changes(),
        *sector_changes([fact for fact in facts if fact["fact"] == SECTOR_CHANGES.name], timetable),
        *suspension_changes(suspensions, history, timetable, problems),
        *(REMOVALS[fact["type"]](fact, timetable) for fact in facts if fact.get("type") in REMOVALS),
    ]
    return changes, takeover


def _deleted_successors(market: Market) -> Iterator[Problem]:
    for row in market.scheduled_changes.drop_nulls("successor_id").iter_rows(named=True):
        successor_id, effective = row["successor_id"], row["effective_date"]
        gone = market.deletions.filter(pl.col("ex_date") <= effective, security_id=successor_id)["ex_date"]
        if len(gone) and not market.live_on(effective)[market.places.by_text[successor_id]]:
            cause = f"{successor_id} is to succeed it on {effective}, but is itself deleted from {gone[-1]}"
            yield contradiction(row, cause)


def _frame(changes: Iterable[Change], timetable: Timetable) -> pl.DataFrame:
    rows = [
        (
            *(change.known, change.fact["security_id"], change.fact["fact"], change.kind),
            None if change.kind in ("none", "kept", "relisting") else timetable.shift(change.effective, -1),
            None if change.kind == "none" else change.effective,
            *(change.shares, change.free_float, change.price, change.successor_id, change.supersector),
            *(change.section, change.rule, timetable.calendar.name),
            *(change.fact["source_file"], change.fact["source_row"]),
        )
        for change in changes
    ]
    return pl.DataFrame(rows, SCHEDULED_CHANGES.schema, orient="row").sort(*SCHEDULED_CHANGES.key, "rule")
