"""What the terms of a takeover make a stock worth while it has no trades of its own (8.3.2).

A halted target takes its value from the offer. A new company that is to succeed its targets takes its value from them.
Each day is judged by what is known at its close.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import Problem
from stoxx_assets.reviews.between.absences import Absence
from stoxx_assets.reviews.between.change import Change, Fact, contradiction
from stoxx_assets.reviews.between.deletion_prices import artificial_price, latest_terms, pays_in_new_company
from stoxx_assets.reviews.between.security_history import SecurityHistory, StatedCount
from stoxx_assets.reviews.between.timetable import Timetable

SECTION = "8.3.2"


class Target(NamedTuple):
    """A security with an offer, and what follows from its facts."""

    security_id: str
    facts: Sequence[Fact]
    changes: Sequence[Change]
    awaited: Sequence[DateRange]
    """The days on which its deletion for the takeover had been announced."""
    absences: Sequence[Absence]

    def known(self, day: date) -> list[Fact]:
        return [fact for fact in self.facts if fact["known_date"] <= day]

    def successor(self, day: date) -> str | None:
        named = [fact["successor_id"] for fact in self.known(day) if fact.get("successor_id")]
        return named[-1] if named else None

    def awaits_deletion(self, day: date) -> bool:
        return any(period.holds(day) for period in self.awaited)

    def is_absent(self, day: date) -> bool:
        return any(absence.holds(day) for absence in self.absences)


def halted_prices(
    target: Target, history: SecurityHistory, timetable: Timetable, problems: list[Problem]
) -> Iterator[Change]:
    """The offer's value on each day without a trade, and the last close again if the offer lapses during the halt."""
    security_id = target.security_id
    deletions = (change for change in target.changes if change.kind == "deletion" and change.price)
    priced_days = {timetable.shift(deletion.effective, -1) for deletion in deletions}
    valued_on = None
    for day in _days_without_trade(target, history, timetable):
        if offer := _offer_in_force(target, day, history):
            if day in priced_days:
                continue
            if (price := artificial_price(offer, day, history, problems)) is None:
                return
            valued_on = day
            rule = f"not traded, so it is valued at the {offer['payment']} terms of the offer"
            yield _price(offer, security_id, day, price, rule, timetable)
        elif valued_on and history.trades.last(security_id, day) < valued_on:
            news = [fact for fact in target.known(day) if fact["fact"] == "takeovers"][-1]
            valued_on, rule = None, "the offer no longer holds, so it is valued at its last close again"
            if not math.isnan(close := history.close(security_id, day)):
                yield _price(news, security_id, day, close, rule, timetable)


def _days_without_trade(target: Target, history: SecurityHistory, timetable: Timetable) -> list[date]:
    """The days without a trade since the first news of an offer, apart from those on which the target is deleted."""
    first = min(fact["known_date"] for fact in target.facts if fact["fact"] == "takeovers")
    days = timetable.calendar.days(DateRange(max(first, history.market.history.first), history.last_day))
    days = np.setdiff1d(days, history.trades.since(target.security_id, first))
    for absence in target.absences:
        days = days[(days < np.datetime64(absence.since)) | (days >= np.datetime64(absence.back_on))]
    return list(days.tolist())


def _offer_in_force(target: Target, day: date, history: SecurityHistory) -> Fact | None:
    """The offer that values a target: once its deletion is announced, or its holders have agreed and it is halted."""
    known, last_trade = target.known(day), history.trades.last(target.security_id, day)
    offer, status = latest_terms(known)
    if offer is None or pays_in_new_company(offer, target.successor(day), day, history):
        return None
    halts = (fact for fact in known if fact.get("type") in ("suspension", "delisting"))
    is_halted = any(last_trade <= (fact["event_date"] or fact["known_date"]) <= day for fact in halts)
    counts = target.awaits_deletion(day) or (is_halted and status != "pending")
    return offer if counts and not history.is_market_shut(target.security_id, day) else None


def successor_prices(
    targets: Sequence[Target], history: SecurityHistory, timetable: Timetable, problems: list[Problem]
) -> Iterator[Change]:
    """A new company's value on each day from the announced deletion of its targets until the first of them leaves.

    It is what the holders of all targets give, less the cash that they get, over the new shares that they get.
    """
    offers: dict[tuple[str, date], list[tuple[Target, Fact]]] = defaultdict(list)
    joins_on: dict[str | None, date] = {}
    for target in targets:
        heirs = [change for change in target.changes if change.kind == "deletion" and change.successor_id]
        for deletion in heirs:
            joins_on[deletion.successor_id] = min(deletion.effective, joins_on.get(deletion.successor_id, date.max))
        days = {timetable.shift(deletion.effective, -1) for deletion in heirs}
        days.update(day for period in target.awaited for day in timetable.calendar.days(period).tolist())
        for day in (day for day in days if history.market.history.holds(day) and not target.is_absent(day)):
            offer, _ = latest_terms(target.known(day))
            has_close = not math.isnan(history.close(target.security_id, day))
            if offer and has_close and pays_in_new_company(offer, target.successor(day), day, history):
                offers[offer["acquirer_id"], day].append((target, offer))

    refused = set()
    for (successor_id, day), own in sorted(offers.items()):
        if day >= joins_on.get(successor_id, date.max) or successor_id in refused:
            continue
        counts = np.array([_share_count(target, day, history) for target, _ in own])
        counts = np.ones(len(own)) if np.isnan(counts).any() else counts
        given, received = counts @ np.array([_exchange(offer, day, history) for _, offer in own])
        names, offer = " and ".join(sorted(target.security_id for target, _ in own)), own[0][1]
        if given > 0:
            rule = f"it has no close yet, so it is valued at what the terms for {names} imply"
            yield _price(offer, successor_id, day, float(given / received), rule, timetable)
        else:
            lacks = "a rate in fx_rates is missing" if math.isnan(given) else "the cash_term takes all of the close"
            cause = f"the terms give {successor_id} no value on {day}, as {lacks}. Mend that, or give it a close"
            problems.append(contradiction(offer, cause))
            refused.add(successor_id)


def noting_what_successors_lack(
    changes: Sequence[Change], history: SecurityHistory, timetable: Timetable
) -> Iterator[Change]:
    """The changes, with a note on each deletion whose successor has no price to join at, or no size."""
    first: dict[tuple[str, str], date] = {}
    for change in sorted(changes, key=lambda change: change.effective):
        first.setdefault((change.fact["security_id"], change.kind), change.effective)
    for change in changes:
        heir, due = change.successor_id, change.effective
        if heir is None or (last_day := timetable.shift(due, -1)) > history.last_day:
            yield change
            continue
        counted = [first.get((heir, "shares"), date.max), *(count.effective for count in history.stated.get(heir, ()))]
        if math.isnan(history.close(heir, last_day)) and first.get((heir, "price"), date.max) > due:
            yield change.noting(f"{heir} has no close and no stock terms to value it by, so it cannot take its place")
        elif min(counted) > due:
            yield change.noting(f"{heir} has no row in shares by then, so no index that goes by size can take it in")
        else:
            yield change


def _exchange(offer: Fact, day: date, history: SecurityHistory) -> tuple[float, float]:
    """What one share of the target gives (its close less the cash, in the successor's currency) and gets in shares."""
    target, successor, since = offer["security_id"], offer["acquirer_id"], offer["known_date"]
    quoted_in, wanted = (history.security[one]["currency"] for one in (target, successor))
    split = history.subdivision(target, since, day)
    given = history.close(target, day) * history.rate(quoted_in, wanted, day)
    if offer["payment"] == "cash_and_stock":
        given -= offer["cash_term"] / split * history.rate(offer["currency"] or quoted_in, wanted, day)
    return given, offer["stock_term"] * history.subdivision(successor, since, day) / split


def _share_count(target: Target, day: date, history: SecurityHistory) -> float:
    """The target's share count in force on the day, or NaN."""
    reported = (StatedCount(one.effective, one.shares, 1.0) for one in target.changes if one.shares)
    counts = [count for count in (*history.stated.get(target.security_id, ()), *reported) if count.effective <= day]
    if not counts:
        return math.nan
    latest = max(counts, key=lambda count: count.effective)
    return history.carried(target.security_id, latest.shares, latest.effective, day)


def _price(source: Fact, security_id: str, day: date, price: float, rule: str, timetable: Timetable) -> Change:
    """A change that sets a day's price. It is known only at that day's close, which is when it applies."""
    fact = {**source, "security_id": security_id, "known_date": day}
    return Change(fact, SECTION, rule, "price", timetable.shift(day, 1), price=price)
