"""Properties of random rule-based homes whose review weeks are full of takeovers, suspensions and actions."""

from datetime import date
from functools import cache

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.review_markets import (
    DAYS,
    JUNE,
    MARCH,
    calculated,
    index,
    listed,
    opening_weights,
    random_market,
    repriced,
    suspended,
    with_action,
    with_rows,
)

SEEDS = range(6)
INDICES = [
    index("ALL", cap=0.15),
    index("TOP", parent="ALL", count=6, buffer=[4, 8], cap=0.25),
    index("EQUAL", "price", parent="TOP", weight_by="equal"),
    index("SIZE", "price", count=5, cap=0.3, selection="annual", selection_month=6),
    index("YIELD", "price", rank_by="dividend_yield", weight_by="dividend_yield", count=4),
]
TABLES = ("index_levels", "review_compositions", "review_changes", "selection_lists")
FACTOR_DAYS = {MARCH: date(2024, 3, 7), JUNE: date(2024, 6, 13)}


def shifted(day, days):
    return DAYS[min(DAYS.index(day) + days, len(DAYS) - 1)]


def close_before(tables, name, day):
    return tables["prices"].filter(pl.col("date") < day, security_id=name).sort("date")["close"][-1]


def acting(kind, ratio, terms_of):
    """An action whose terms follow from the close, and which multiplies the price by `ratio`."""

    def event(tables, name, day, _):
        terms = terms_of(close_before(tables, name, day), tables["shares"].filter(security_id=name)["shares"][0])
        row = {"ex_date": day, "security_id": name, "type": kind, "announced_date": shifted(day, -5), **terms}
        tables = with_rows(tables, "dividends" if kind == "special" else "corporate_actions", row)
        return repriced(tables, name, day, pl.col("close") * ratio)

    return event


def spin_off(tables, name, day, random):
    new, value, first_trade = f"{name}N", close_before(tables, name, day) * 0.6, shifted(day, random.integers(3))
    tables = with_rows(tables, "securities", {"security_id": new, "name": new, "country": "DE", "currency": "EUR"})
    trades = ({"date": one, "security_id": new, "close": value, "volume": 1e3} for one in DAYS if one >= first_trade)
    terms = {"held": 1, "received": 1, "price": value, "other_security_id": new, "announced_date": shifted(day, -5)}
    tables = with_action(with_rows(tables, "prices", *trades), day, name, "spin_off", **terms)
    return repriced(tables, name, day, pl.col("close") * 0.4)


def suspension(tables, name, day, random):
    back = shifted(day, random.integers(2, 25))
    news = random.choice([{}, {"corporate_event": True}, {"resumption_date": back}])
    tables = repriced(tables, name, day, close_before(tables, name, day))
    return suspended(tables, name, day, back, known=shifted(day, random.integers(-2, 3)), **news)


def takeover(tables, name, day, random):
    """A US target is due for deletion before the offer is unconditional, so the deletion can be called off."""
    in_us = pl.when(security_id=name).then(pl.lit("US")).otherwise("country")
    tables = {**tables, "securities": tables["securities"].with_columns(country=in_us)}
    wait = random.integers(1, 20)
    offer = {"security_id": name, "status": "accepted", "completion_date": shifted(day, wait)}
    tables = with_rows(tables, "takeovers", {"known_date": day, **offer})
    later = random.choice([{"status": "cancelled"}, {"completion_date": date(2024, 9, 2)}, {}])
    news = {"known_date": shifted(day, max(wait - 1, 1)), **offer, **later}
    return with_rows(tables, "takeovers", news) if later else tables


def halted_target(tables, name, day, random):
    offer = {"status": "unconditional", "payment": "cash", "cash_term": close_before(tables, name, day)}
    news = {"known_date": day, "security_id": name, "completion_date": shifted(day, random.integers(1, 20)), **offer}
    return with_rows(repriced(tables, name, day, None), "takeovers", news)


def bankruptcy(tables, name, day, _):
    return with_rows(tables, "trading_events", {"known_date": day, "security_id": name, "type": "bankruptcy"})


def reports(tables, name, day, random):
    """A small change that waits for the review, and then a large one that does not."""
    shares = tables["shares"].filter(security_id=name)["shares"][0]
    rows = [(shifted(day, -20), 1.09), (day, random.choice([0.7, 1.5]))]
    stated = ({"known_date": known, "security_id": name, "shares": round(shares * ratio)} for known, ratio in rows)
    return with_rows(tables, "reported_shares", *stated)


def cancellation(tables, name, day, _):
    row = {"ex_date": date(2024, 12, 5), "security_id": name, "amount": 1.0, "cancelled_date": shifted(day, -8)}
    return with_rows(tables, "dividends", row)


EVENTS = [
    acting("special", 0.7, lambda p, _: {"amount": p * 0.3}),
    acting("capital_return", 1.5, lambda p, _: {"amount": p / 4, "treatment": "special", "held": 2, "received": 1}),
    acting("self_tender", 0.875, lambda p, shares: {"price": p * 1.5, "tendered_shares": shares / 5}),
    acting("rights", 0.75, lambda p, _: {"price": p / 2, "held": 1, "received": 1}),
    acting("split", 1 / 3, lambda *_: {"held": 1, "received": 3}),
    *(spin_off, spin_off, suspension, suspension, suspension, takeover, takeover, takeover),
    *(halted_target, bankruptcy, reports, reports, cancellation),
]


@cache
def home(seed):
    """Its tables and results. From each factor day to its review, nothing but actions moves a price."""
    tables, random = random_market(seed), np.random.default_rng(seed)
    for effective, factor_day in FACTOR_DAYS.items():
        is_still = pl.col("date").is_between(factor_day, effective, closed="right")
        tables["prices"] = tables["prices"].with_columns(pl.when(~is_still).then("close").forward_fill())
    for name, event in zip(random.permutation(tables["securities"]["security_id"]), EVENTS, strict=True):
        day = shifted(random.choice([MARCH, JUNE]), -min(random.integers(-2, 16, size=2)))
        tables = event(tables, str(name), day, random)
    return tables, calculated(INDICES, tables)


def known_on(tables, today):
    dated = {"prices": "date", "corporate_actions": "announced_date"}
    dated |= dict.fromkeys(("takeovers", "trading_events", "reported_shares"), "known_date")
    known = {name: tables[name].filter(pl.col(column) <= today) for name, column in dated.items()}
    was_known = pl.coalesce("announced_date", "cancelled_date", "ex_date") <= today
    return tables | known | {"dividends": tables["dividends"].filter(was_known)}


@pytest.mark.parametrize("seed", SEEDS)
def test_at_unchanged_prices_each_member_opens_at_its_stated_weight(seed):
    _, results = home(seed)
    for one in INDICES:
        for day in (MARCH, JUNE):
            stated = listed(results, day, "weight", one["id"])
            # Cap factors have seven places.
            assert opening_weights(results, one["id"], day) == pytest.approx(stated, abs=1e-6), (one["id"], day)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_unrelated_index_changes_no_other(seed):
    tables, together = home(seed)
    foreign = {**index("ABROAD", count=5), "calendar": "usa"}
    beside, alone = calculated([*INDICES[:2], foreign], tables), calculated(foreign, tables)
    for name in TABLES:
        for other, ids in ((together, ["ALL", "TOP"]), (alone, ["ABROAD"])):
            assert_frame_equal(
                *(getattr(one, name).filter(pl.col("index_id").is_in(ids)) for one in (beside, other)), check_exact=True
            )


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_known_only_later_changes_an_earlier_decision(seed):
    tables, whole = home(seed)
    effective = (MARCH, JUNE)[seed % 2]
    for today in (shifted(effective, -np.random.default_rng(seed).integers(1, 13)), effective):
        so_far = calculated(INDICES, known_on(tables, today))
        for name in TABLES:
            earlier = getattr(whole, name).filter(pl.col("date") <= today)
            assert_frame_equal(getattr(so_far, name), earlier, check_exact=True)
