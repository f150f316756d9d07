"""The price at which a security leaves (8.3.2 and 8.6)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from stoxx_assets.engine.actions import WORTHLESS
from stoxx_assets.errors import Problem
from stoxx_assets.reviews.between.change import Change, Fact, contradiction
from stoxx_assets.reviews.between.security_history import SecurityHistory
from stoxx_assets.reviews.between.timetable import Timetable

PAID_IN_CASH = ("cash", "cash_and_stock", "cash_or_stock")
PAID_IN_STOCK = ("stock", "cash_and_stock")


def priced(
    deletion: Change, facts: Sequence[Fact], history: SecurityHistory, timetable: Timetable, problems: list[Problem]
) -> Change:
    """The deletion with its price, by those of the security's `facts` (oldest first) known on its last day."""
    security_id, last_day = deletion.fact["security_id"], timetable.shift(deletion.effective, -1)
    if last_day > history.last_day:
        return deletion.noting(f"the price is settled on {last_day}")
    known = [fact for fact in facts if fact["known_date"] <= last_day]
    is_takeover, offer = deletion.fact["fact"] == "takeovers", _open_offer(deletion, known)
    # With no terms to go by, a single missing close must not write a stock off.
    recent = last_day if offer else timetable.shift(last_day, -1)
    if history.trades.last(security_id, last_day) >= recent or history.is_market_shut(security_id, last_day):
        return deletion.noting("at its traded price")
    if offer and pays_in_new_company(offer, deletion.successor_id, last_day, history):
        return deletion.noting(f"neither it nor {deletion.successor_id} has traded, so at its last close")
    if offer:
        price = artificial_price(offer, last_day, history, problems)
        return replace(deletion, price=price).noting(f"not traded, so at the {offer['payment']} terms of the offer")
    if is_takeover:
        return deletion.noting("not traded and no terms are given, so at its last close")
    since = min(deletion.known, deletion.fact["event_date"] or date.max)
    quotes = [fact["otc_price"] for fact in known if fact.get("otc_price") and fact["known_date"] >= since]
    if quotes and deletion.fact["type"] != "bankruptcy":
        return replace(deletion, price=quotes[-1]).noting("not traded, so at its OTC price")
    return replace(deletion, price=WORTHLESS).noting("no price is available, so at 0.0000001")


def latest_terms(known: Sequence[Fact]) -> tuple[Fact | None, str | None]:
    """The last row that states the terms of an offer that has not lapsed, and the status of the last row of all."""
    offer, status = None, None
    for fact in (fact for fact in known if fact["fact"] == "takeovers"):
        status = fact["status"]
        offer = None if status == "cancelled" else fact if fact["payment"] else offer
    return offer, status


def pays_in_new_company(offer: Fact, successor_id: str | None, day: date, history: SecurityHistory) -> bool:
    """Whether the offer is in shares of a successor that has no close yet, and so takes its value from the target."""
    is_in_successor = offer["payment"] in PAID_IN_STOCK and offer["acquirer_id"] == successor_id
    return is_in_successor and math.isnan(history.close(offer["acquirer_id"], day))


def _open_offer(deletion: Change, known: Sequence[Fact]) -> Fact | None:
    """The latest offer. It also holds for a target that is halted or delisted once its holders have agreed."""
    offer, status = latest_terms(known)
    if deletion.fact["fact"] == "takeovers":
        return offer
    return offer if status != "pending" and deletion.fact["type"] in ("suspension", "delisting") else None


def artificial_price(offer: Fact, day: date, history: SecurityHistory, problems: list[Problem]) -> float | None:
    """What the offer pays for one share at the day's closes and rates. None, with a problem, if one is missing."""
    target, acquirer, price = offer["security_id"], offer["acquirer_id"], 0.0
    quoted_in = history.security[target]["currency"]

    def converted(amount: float, currency: str) -> float:
        rate = history.rate(currency, quoted_in, day)
        if math.isnan(rate):
            cause = f"its deletion price needs a rate of {currency} to {quoted_in} by {day}"
            problems.append(contradiction(offer, cause))
        return amount * rate

    if offer["payment"] in PAID_IN_CASH:
        price += converted(offer["cash_term"], offer["currency"] or quoted_in)
    if offer["payment"] in PAID_IN_STOCK:
        close = history.close(acquirer, day)
        if math.isnan(close):
            problems.append(contradiction(offer, f"its deletion price needs a close of {acquirer} by {day}"))
        shares = offer["stock_term"] * history.subdivision(acquirer, offer["known_date"], day)
        price += converted(close * shares, history.security[acquirer]["currency"])
    price /= history.subdivision(target, offer["known_date"], day)
    return None if math.isnan(price) else max(price, WORTHLESS)
