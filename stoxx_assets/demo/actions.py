"""Plays the scripted corporate actions out on prices and share counts.

The ex-prices are worked out here, from what a holder pays and receives, and not by the engine: a mistake in
either then shows as a jump in the demo's indices.
"""

from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from stoxx_assets.demo.action_script import SCRIPT, ScriptedAction
from stoxx_assets.demo.listings import Listing
from stoxx_assets.demo.prices import related_prices
from stoxx_assets.demo.timeline import Timeline
from stoxx_assets.engine.arrays import Flags, Integers

NOTICE = timedelta(weeks=3)
RIGHTS_TRADING_DAYS = 7
# In weekdays.
WAIT_FOR_NEW_SHARES = 15
QUIET_AT_EITHER_END = 20
QUIET_BEFORE_REVIEW = 8
QUIET_AFTER_REVIEW = 2


class Outcome(NamedTuple):
    """What becomes of one share: the shares afterwards, and the value paid out (negative if paid in)."""

    shares: float = 1.0
    paid_out: float = 0.0


def play_corporate_actions(
    listings: list[Listing], timeline: Timeline, random: np.random.Generator
) -> tuple[pl.DataFrame, list[Listing]]:
    """Rewrite the listings; return `corporate_actions`, and the spun-off companies and rights lines."""
    by_size = {(each.company.country.calendar, each.company.size_rank): each for each in listings}
    rows, new_listings = [], []
    for action, position in zip(SCRIPT, _ex_positions(timeline).tolist(), strict=True):
        listing = by_size[action.calendar, action.size_rank]
        terms = _in_quote_currency(action, listing, position)
        _apply(terms, listing, position, timeline)
        new_listing = None
        if terms.type == "spin_off":
            new_listing = _spun_off_company(terms, listing, position, random)
        elif terms.has_rights_line:
            new_listing = _rights_line(terms, listing, position)
        if new_listing:
            new_listings.append(new_listing)
        rows.append(_row(terms, listing, new_listing, position, timeline))
    return pl.DataFrame(rows, infer_schema_length=None), new_listings


def _ex_positions(timeline: Timeline) -> Integers:
    """Evenly spread days on which, as on the day before, all markets are open and no review is near."""
    is_open = timeline.calendars["europe"].are_open(timeline.weekdays)
    suitable = is_open & np.roll(is_open, 1)
    suitable[:QUIET_AT_EITHER_END] = suitable[-QUIET_AT_EITHER_END:] = False
    for review in map(timeline.position, timeline.review_days("europe")):
        suitable[max(review - QUIET_BEFORE_REVIEW, 0) : review + QUIET_AFTER_REVIEW] = False
    positions = np.flatnonzero(suitable)
    return positions[np.linspace(0, len(positions) - 1, len(SCRIPT)).astype(np.int64)]


def _in_quote_currency(action: ScriptedAction, listing: Listing, position: int) -> ScriptedAction:
    close, names = listing.close(position - 1), ("price", "price_high", "amount", "dividend_disadvantage")
    money: dict[str, Any] = {name: listing.quote(part * close) for name in names if (part := getattr(action, name))}
    return replace(action, **money)


def _apply(terms: ScriptedAction, listing: Listing, position: int, timeline: Timeline) -> None:
    listing.has_corporate_action = True
    if terms.type == "deletion":
        listing.deleted_from = position
        listing.traded[position:] = False
        return
    close = listing.close(position - 1)
    outcome = _outcome(terms, close)
    listing.prices[position:] *= (close - outcome.paid_out) / outcome.shares / close
    new_shares_from = position
    if terms.has_rights_line:
        # Without underwriters, the new shares count only once they are listed (8.1.4.2).
        earliest = timeline.day(position + WAIT_FOR_NEW_SHARES)
        new_shares_from = timeline.position(timeline.calendars["europe"].next(earliest))
        listing.share_notices.append(new_shares_from)
    listing.shares[new_shares_from:] *= outcome.shares


def _outcome(terms: ScriptedAction, close: float) -> Outcome:
    received, rights = _per_share(terms.received, terms), _per_share(terms.rights, terms)
    price, tendered = _price(terms), terms.tendered_fraction or 0.0
    treasury_part = received / (1 + received)
    outcomes = {
        "split": Outcome(received),
        "rights": Outcome(1 + received, -price * received) if price < close else Outcome(),
        "treasury_rights": Outcome(paid_out=(close - price) * treasury_part),
        "stock_dividend": Outcome(1 + received, -price * received),
        "treasury_stock_dividend": Outcome(paid_out=close * treasury_part),
        "redeemable_stock_dividend": Outcome(paid_out=close * treasury_part),
        "other_company_stock_dividend": Outcome(paid_out=price * received),
        "capital_return": Outcome(received or 1.0, terms.amount or 0.0),
        "self_tender": Outcome(1 - tendered, price * tendered),
        "spin_off": Outcome(paid_out=price * received),
        "stock_then_rights": Outcome((1 + received) * (1 + rights), -price * rights * (1 + received)),
        "rights_then_stock": Outcome((1 + rights) * (1 + received), -price * rights),
        "stock_and_rights": Outcome(1 + received + rights, -price * rights),
    }
    return outcomes[terms.type]


def _per_share(count: int | None, terms: ScriptedAction) -> float:
    return (count or 0) / (terms.held or 1)


def _price(terms: ScriptedAction) -> float:
    """The middle of the price range, plus the dividend that a new share forgoes."""
    low = terms.price or 0.0
    return (low + (terms.price_high or low)) / 2 + (terms.dividend_disadvantage or 0.0)


def _spun_off_company(terms: ScriptedAction, parent: Listing, position: int, random: np.random.Generator) -> Listing:
    company = parent.company
    stem = company.name.split()[0]
    return Listing(
        replace(company, security_id=f"{company.security_id}S", name=f"{stem} Ventures {company.country.legal_form}"),
        prices=related_prices(parent, position, _price(terms) * random.uniform(0.97, 1.03), random),
        shares=parent.shares * _per_share(terms.received, terms),
        free_float=parent.free_float,
        traded=_trading_days(parent, position, slice(terms.trading_delay, None)),
        share_notices=[position],
        listed_from=position,
        has_corporate_action=True,
    )


def _rights_line(terms: ScriptedAction, parent: Listing, position: int) -> Listing:
    company = parent.company
    day_count = 0 if terms.tradable is False else RIGHTS_TRADING_DAYS
    # A right keeps some value even if the stock falls below the subscription price.
    gain_per_new_share = np.maximum(parent.prices - _price(terms), 0.01 * parent.prices)
    return Listing(
        replace(company, security_id=f"{company.security_id}R", name=f"{company.name} Rights"),
        prices=gain_per_new_share * _per_share(terms.received, terms),
        shares=parent.shares,
        free_float=parent.free_float,
        traded=_trading_days(parent, position, slice(terms.trading_delay, terms.trading_delay + day_count)),
        is_rights_line=True,
        has_corporate_action=True,
    )


def _trading_days(parent: Listing, position: int, days: slice) -> Flags:
    """A slice of the parent's trading days, counted from the ex-date."""
    traded = np.zeros_like(parent.traded)
    traded[position + np.flatnonzero(parent.traded[position:])[days]] = True
    return traded


def _row(
    terms: ScriptedAction, listing: Listing, other: Listing | None, position: int, timeline: Timeline
) -> dict[str, object]:
    ex_date, tendered = timeline.day(position), terms.tendered_fraction
    return {
        "ex_date": ex_date,
        "security_id": listing.company.security_id,
        **{name: vars(terms)[name] for name in ("type", "held", "received", "rights", "price", "price_high", "amount")},
        "tendered_shares": round(tendered * listing.shares[position - 1]) if tendered else None,
        "treatment": terms.treatment,
        "underwritten": terms.underwritten,
        "tradable": terms.tradable,
        "other_security_id": other.company.security_id if other else None,
        "dividend_disadvantage": terms.dividend_disadvantage,
        "tax_rate": terms.tax_rate,
        "announced_date": timeline.calendars["europe"].previous(ex_date - NOTICE),
    }
