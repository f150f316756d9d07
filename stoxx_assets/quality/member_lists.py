"""Member lists that are cut short, as when a file breaks off or holds only the changes."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Flags, Integers, dates
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.positions import Positions
from stoxx_assets.engine.schedule import quarterly_reviews
from stoxx_assets.errors import listed
from stoxx_assets.quality.check_data import CheckData
from stoxx_assets.quality.findings import Finding
from stoxx_assets.quality.weights import FEW_MEMBERS, NAMES_SHOWN, Weights
from stoxx_assets.tables.check import Certainty
from stoxx_assets.tables.quantity_checks import MEMBERS_LOST

# A list is a stump if it keeps at most this part of the members, and loses at least so many.
_STUMP, _LOST_TO_A_STUMP = 0.25, 3
_UNUSED_MARKET = 20


def short_lists(data: CheckData) -> Iterator[Finding]:
    for index in data.indices:
        counts = index.member_counts()
        if index.base_day >= data.first_day and len(counts) and counts[0] == 1 and not index.index.review:
            yield from _lone_member(data, index)
        lost = counts[:-1] - counts[1:]
        falls = np.flatnonzero((lost > 1) & (lost >= counts[:-1] * data.settings.threshold(MEMBERS_LOST)))
        for day in (falls + index.base_day + 1).tolist():
            if day >= data.first_day:
                yield from _lost_members(data, index, day)


def _lost_members(data: CheckData, index: Positions, day: int) -> Iterator[Finding]:
    before, after = index.members(day - 1), index.members(day)
    leaving = np.setdiff1d(before, after)
    dropped = leaving[~_has_reason(data, index, leaving, day)]
    lost = len(dropped) - len(np.setdiff1d(after, before))
    expected = len(after) + lost
    if lost <= 1 or lost < expected * data.settings.threshold(MEMBERS_LOST):
        return
    if _is_review(data, index, day):
        certainty = Certainty.DOUBTFUL
    elif lost >= _LOST_TO_A_STUMP and len(after) <= expected * _STUMP:
        certainty = Certainty.LIKELY
    else:
        certainty = Certainty.POSSIBLE if lost >= FEW_MEMBERS else Certainty.DOUBTFUL
    names = listed(map(data.security_id, dropped), NAMES_SHOWN)
    message = f"its members fall from {len(before):,} to {len(after):,}: {names} leave without a deletion"
    effects = {index.index.id: -Weights.at_close(data, index, day - 1).share_of(dropped)}
    yield Finding(MEMBERS_LOST, data.day(day), index.index.id, message, effects, certainty)


def _has_reason(data: CheckData, index: Positions, leaving: Integers, day: int) -> Flags:
    """Whether each is a temporary line or deleted, or a rule takes it out between reviews."""
    market, rules = data.market.on(index.index.calendar_key), index.index.review
    status = index.holdings["status"].to_numpy()[index.holding_row(leaving, np.full(len(leaving), day - 1))]
    events = [(market.corporate_actions.filter(pl.col("type") == "deletion"), "ex_date")]
    if rules and rules.supersectors:
        events.append((market.sector_changes, "effective_date"))
    has_reason: Flags = status == "temporary"
    for rows, column in events:
        is_due = (dates(rows, column) > data.days[day - 1]) & (dates(rows, column) <= data.days[day])
        has_reason |= np.isin(leaving, market.places.find(rows["security_id"].filter(is_due)))
    if rules and rules.parent:
        # The parent's list has its own finding. One on another calendar cannot be seen from here.
        parent = next((other for other in data.indices if other.index.id == rules.parent), None)
        has_reason |= ~parent.holds(leaving, np.full(len(leaving), day)) if parent else True
    return has_reason


def _is_review(data: CheckData, index: Positions, day: int) -> bool:
    """Whether the index's own rules select its members that day."""
    if not index.index.review:
        return False
    today = data.day(day)
    reviews = quarterly_reviews(data.market.calendar(index.index), DateRange(today, today))
    return any(review.effective == today for review in reviews)


def _lone_member(data: CheckData, index: Positions) -> Iterator[Finding]:
    """Finds a first list of one stock in a home that has closes for many. No earlier list can show the loss."""
    day = index.base_day
    priced = int(data.has_close[:, day].sum())
    if priced >= _UNUSED_MARKET and data.is_held[:, day].sum() == 1:
        message = (
            f"its first list holds only {data.security_id(index.members(day)[0])}, of {priced:,} stocks with closes"
        )
        yield Finding(MEMBERS_LOST, data.day(day), index.index.id, message)
