"""When review rules can select a deleted stock again.

Any trade since the deletion lets a composition list it. Rules need more, or they would take back every stock that is
deleted while it goes on trading, such as what remains of a takeover's target.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import numpy as np
import polars as pl

from stoxx_assets.engine.market import Market
from stoxx_assets.reviews.between.change import Change, Fact
from stoxx_assets.reviews.between.deletion_prices import latest_terms
from stoxx_assets.reviews.between.suspensions import SECTION as SUSPENSION
from stoxx_assets.reviews.between.suspensions import SUSPENDED_DAYS
from stoxx_assets.reviews.between.timetable import Timetable
from stoxx_assets.reviews.between.trade_days import TradeDays

SECTION = "8.1.10"
DAYS_WITHOUT_LISTING = 2
"""A single day without a trade may be a holiday of the stock's exchange."""

_FOR_GOOD = ("bankruptcy", "china_connect")


def relistings(
    market: Market, facts: Mapping[str, Sequence[Fact]], trades: TradeDays, timetable: Timetable
) -> Iterator[Change]:
    """The new listings of deleted stocks. `market` is the calendar's, with the deletions that follow from facts."""
    derived = market.scheduled_changes.filter(change="deletion")
    deletions = market.deletions.join(
        derived.select("security_id", "fact", "section", ex_date="effective_date"),
        on=["security_id", "ex_date"],
        how="left",
        maintain_order="left",
    ).with_columns(pl.col("fact").fill_null("corporate_actions"))
    by_security: dict[str, list[Fact]] = defaultdict(list)
    for deletion in deletions.iter_rows(named=True):
        by_security[deletion["security_id"]].append(deletion)
    for security_id, own in by_security.items():
        for deletion, until in zip(own, [*(later["ex_date"] for later in own[1:]), date.max], strict=True):
            change = next(_new_listings(deletion, facts.get(security_id, ()), trades, timetable), None)
            if change and change.effective < until:
                yield change


def _new_listings(deletion: Fact, facts: Sequence[Fact], trades: TradeDays, timetable: Timetable) -> Iterator[Change]:
    """The trades that show a new listing, each judged by what is known on its day."""
    deleted_on = deletion["ex_date"]
    days = trades.since(deletion["security_id"], deleted_on)
    if not len(days):
        return
    pauses = np.busday_count(
        np.append(np.datetime64(deleted_on), days[:-1] + 1), days, busdaycal=timetable.calendar.rule
    )
    for place in sorted({0, *np.flatnonzero(pauses >= SUSPENDED_DAYS).tolist()}):
        day = days[place].item()
        known = [fact for fact in facts if fact["known_date"] <= day]
        if any(fact.get("type") in _FOR_GOOD for fact in known):
            return
        if pauses[place] >= _pause_needed(deletion, known):
            rule = f"deleted from {deleted_on}, it trades again on {day}, so review rules can select it again"
            yield Change({**deletion, "known_date": day}, SECTION, rule, "relisting", timetable.shift(day, 1))


def _pause_needed(deletion: Fact, known: Sequence[Fact]) -> int:
    """The trading days without a trade, from the deletion on, that make the next trade a new listing."""
    if deletion["fact"] == "takeovers" or latest_terms(known)[1] == "unconditional":
        return SUSPENDED_DAYS
    return 0 if deletion["section"] == SUSPENSION else DAYS_WITHOUT_LISTING
