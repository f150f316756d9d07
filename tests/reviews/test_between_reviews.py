"""The rules of sections 8.2 to 8.6, on the europe calendar of 2025.

Good Friday is 18 April and Easter Monday 21 April. The June review has its data cut-off on 23 May and its cut-off on
30 May, is implemented on Friday 20 June and takes effect on Monday 23 June.
"""

from datetime import date
from functools import cache

import polars as pl
import pytest

from stoxx_assets.calculation.adjusted_market import AdjustedMarket
from stoxx_assets.engine.calendars import DateRange, build_calendar
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.raw_prices import raw_prices
from stoxx_assets.readers.home_files import shipped_tax_rates
from stoxx_assets.reviews.between.derivation import scheduled_changes
from stoxx_assets.reviews.between.timetable import Timetable
from stoxx_assets.tables.inputs import INPUT_TABLES

WORTHLESS = 0.0000001
JUNE_REVIEW, SEPTEMBER_REVIEW = "06-23", "09-22"
CALENDAR = build_calendar("europe", DateRange(date(2025, 1, 1), date(2025, 12, 31)))
taxes = cache(shipped_tax_rates)


def on(day):
    return date.fromisoformat(f"2025-{day}")


def frame(name, rows):
    table = INPUT_TABLES[name]
    defaults = {column.name: column.default for column in table.columns} | {"source_file": name}
    filled = [
        {key: on(value) if key.endswith("date") and isinstance(value, str) else value for key, value in row.items()}
        for row in rows
    ]
    return pl.DataFrame(
        [defaults | {"source_row": number} | row for number, row in enumerate(filled, start=2)], schema=table.schema
    )


def derive(cases, country="DE", halt=None, last="07-31", shut=(), **tables):
    """Each case is a security with its rows by table. It has 1,000 shares and a free float of 0.5, and closes at 10.

    `halt` is the first and last day without a close. PEER trades on all days but those in `shut`, and BUYER at 40 USD.
    """
    rows = {name: list(tables.get(name, ())) for name in INPUT_TABLES}
    for security_id, own in cases.items():
        rows["securities"].append({"security_id": security_id, "country": country, "currency": "EUR"})
        rows["shares"].append({"effective_date": "03-03", "security_id": security_id, "shares": 1e3, "free_float": 0.5})
        for name, row in own:
            rows[name].append({"security_id": security_id, **row})
    rows["securities"] += [
        {"security_id": "PEER", "country": country, "currency": "EUR"},
        {"security_id": "BUYER", "country": "SG", "currency": "USD"},
    ]
    rows["fx_rates"].append({"date": "03-03", "currency": "USD", "rate": 1.25})
    inputs = {name: frame(name, given) for name, given in rows.items()}
    history = DateRange(on("03-03"), on(last))
    day, security = pl.col("date"), pl.col("security_id")
    is_halted = day.is_between(*map(on, halt)) & security.is_in(list(cases)) if halt else pl.lit(False)
    prices = (
        pl.DataFrame({"date": CALENDAR.days(history)})
        .join(inputs["securities"].select("security_id"), how="cross")
        .filter(~is_halted, ~day.is_in([on(one) for one in shut]) | (security == "BUYER"))
        .with_columns(close=pl.when(security == "BUYER").then(40.0).otherwise(10.0))
    )
    market = Market.of(inputs, taxes(), history)
    raw = raw_prices(pl.concat([inputs["prices"], prices], how="diagonal"), market.securities, market.rates)
    return scheduled_changes(
        inputs, market, CALENDAR, raw, lambda one: AdjustedMarket.from_the_start(one, CALENDAR, raw)
    )


def outcomes(cases, *columns, **options):
    """For each case, the effective date and the columns of each change."""
    changes, problems = derive(cases, **options)
    assert problems == []
    assert changes.height >= sum(
        name not in ("shares", "corporate_actions") for own in cases.values() for name, _ in own
    )
    due = changes.filter(~pl.col("change").is_in(["none", "kept", "price", "relisting"])).sort("effective_date")
    due = due.with_columns(pl.col("effective_date").dt.strftime("%m-%d"))
    return {name: due.filter(security_id=name).select("effective_date", *columns).rows() for name in cases}


def check(table, *columns, **options):
    """`table` has, by name, a case's rows and what they should lead to."""
    found = outcomes({name: rows for name, (rows, _) in table.items()}, *columns, **options)
    assert found == {name: expected for name, (_, expected) in table.items()}


def report(known, shares=None, free_float=None):
    return "reported_shares", {"known_date": known, "shares": shares, "free_float": free_float}


def offer(known, status, acquired=None, **terms):
    return "takeovers", {"known_date": known, "status": status, "acquired": acquired, **terms}


def event(known, kind, event_date=None, **more):
    return "trading_events", {"known_date": known, "type": kind, "event_date": event_date, **more}


def suspension(start, known=None, **more):
    return event(known or start, "suspension", start, **more)


def sector(known, cause, supersector="Banks"):
    return "sector_changes", {"known_date": known, "cause": cause, "supersector": supersector}


def action(ex_date, kind, **terms):
    return "corporate_actions", {"ex_date": ex_date, "type": kind, **terms}


def stated(effective, shares, free_float):
    return "shares", {"effective_date": effective, "shares": shares, "free_float": free_float}


def test_the_three_thresholds():
    table = {
        "shares up 10%": ([report("04-01", 1100)], [(JUNE_REVIEW, 1100, 0.5)]),
        "shares up more": ([report("04-01", 1101)], [("04-04", 1101, 0.5)]),
        "shares down 10%": ([report("04-01", 900)], [(JUNE_REVIEW, 900, 0.5)]),
        "shares down more": ([report("04-01", 899)], [("04-04", 899, 0.5)]),
        "5 points": ([stated("03-10", 1000, 0.8), report("04-01", None, 0.75)], [(JUNE_REVIEW, 1000, 0.75)]),
        "more points": ([stated("03-10", 1000, 0.8), report("04-01", None, 0.7499)], [("04-04", 1000, 0.7499)]),
        "product 10%": ([report("04-01", 1000, 0.55)], [(JUNE_REVIEW, 1000, 0.55)]),
        "product more": ([report("04-01", 1060, 0.52)], [("04-04", 1060, 0.52)]),
        "one of two": ([report("04-01", 1120, 0.48)], [("04-04", 1120, 0.5), (JUNE_REVIEW, 1120, 0.48)]),
        "creeping": ([report("04-01", 1060), report("04-08", 1120)], [(JUNE_REVIEW, 1120, 0.5)]),
    }
    check(table, "shares", "free_float")


def test_notice_data_cut_off_and_review_week():
    table = {
        "over Easter": ([report("04-16", 2000)], [("04-23", "8.2")]),
        "known on a holiday": ([report("04-18", 2000)], [("04-25", "8.2")]),
        "at the data cut-off": ([report("05-23", 1010)], [(JUNE_REVIEW, "8.2")]),
        "after it": ([report("05-24", 1010)], [(SEPTEMBER_REVIEW, "8.2")]),
        "before the week": ([report("06-10", 2000)], [("06-13", "8.2")]),
        "its Monday": ([report("06-11", 2000)], [(JUNE_REVIEW, "8.2.1")]),
        "its Friday": ([report("06-17", 2000)], [(JUNE_REVIEW, "8.2.1")]),
        "too late for notice": ([report("06-19", 2000)], [("06-24", "8.2")]),
    }
    check(table, "section")


def test_review_dates_move_with_holidays():
    year = DateRange(date(2008, 1, 1), date(2008, 12, 31))
    timetable = Timetable(build_calendar("europe", year, closures=[date(2008, 2, 26)]))
    # The third Friday of March 2008 was Good Friday.
    assert timetable.outside_review_week(date(2008, 3, 14)) == date(2008, 3, 14)
    assert timetable.outside_review_week(date(2008, 3, 17)) == date(2008, 3, 25)
    assert timetable.review_for_data(date(2008, 2, 21)).effective == date(2008, 3, 25)
    assert timetable.review_for_data(date(2008, 2, 22)).effective == date(2008, 6, 23)


def test_counts_follow_actions_and_the_most_recent_figure_wins():
    split = action("05-05", "split", held=1, received=2)
    table = {
        "split in between": ([report("04-01", 1050), split], [(JUNE_REVIEW, 2100, 0.5)]),
        "split before": ([split, report("05-05", 2100)], [(JUNE_REVIEW, 2100, 0.5)]),
        "float after split": ([split, report("05-06", None, 0.9)], [("05-09", 2000, 0.9)]),
        "self-tender": (
            [report("04-01", 1050), action("05-05", "self_tender", price=11, tendered_shares=100)],
            [(JUNE_REVIEW, 950, 0.5)],
        ),
        "overtaken": ([report("04-01", 1050), report("06-02", 2000)], [("06-05", 2000, 0.5)]),
        "shares row that day": ([report("04-01", 2000), stated("04-04", 1500, 0.6)], []),
        "shares row since": ([report("04-01", 1050), stated("05-02", 1500, 0.6)], []),
        "shares row before": ([stated("03-10", 1500, 0.6), report("04-01", 1510)], [(JUNE_REVIEW, 1510, 0.6)]),
    }
    check(table, "shares", "free_float")


def test_a_spun_off_company_starts_from_its_parents_reported_count():
    changes, _ = derive(
        {"A": [report("04-01", 2000), action("05-05", "spin_off", held=1, received=1, price=2, other_security_id="N")]},
        securities=[{"security_id": "N", "country": "DE", "currency": "EUR"}],
        reported_shares=[{"known_date": "05-06", "security_id": "N", "free_float": 0.9}],
    )
    assert changes.filter(security_id="N").select("shares", "free_float").rows() == [(2000, 0.9)]


def test_a_tender_adjusts_the_free_float_and_its_cancellation_restores_it():
    def result(known, free_float, status="accepted"):
        return offer(known, status, free_float=free_float)

    table = {
        "5 points": ([result("04-01", 0.45)], [("04-04", 0.45)]),
        "fewer": ([result("04-01", 0.4501)], [(JUNE_REVIEW, 0.4501)]),
        "two periods": ([result("04-01", 0.47), result("04-08", 0.44)], [("04-11", 0.44)]),
        "not accepted": ([result("04-01", 0.2, "pending")], []),
        "implied": ([offer("04-16", "accepted", 0.7)], [("04-23", 0.3)]),
        "review week": ([result("06-11", 0.3)], [(JUNE_REVIEW, 0.3)]),
        "cancelled": ([result("04-01", 0.3), offer("04-16", "cancelled")], [("04-04", 0.3), ("04-23", 0.5)]),
        "cancelled early": ([result("04-01", 0.3, "pending"), offer("04-16", "cancelled")], []),
    }
    check(table, "free_float")


def test_a_target_is_deleted_at_85_percent_or_under_10_percent_free_float():
    def completing(known, completion):
        return offer(known, "unconditional", 0.9, completion_date=completion)

    table = {
        "85%": ([offer("04-01", "unconditional", 0.85)], [("04-04", "deletion")]),
        "less": ([offer("04-01", "unconditional", 0.8499)], [("04-04", "shares")]),
        "10% float": ([offer("04-01", "unconditional", 0.6, free_float=0.1)], [("04-04", "shares")]),
        "less float": ([offer("04-01", "unconditional", 0.6, free_float=0.0999)], [("04-04", "deletion")]),
        "conditional": ([offer("04-01", "accepted", 0.95)], [("04-04", "shares")]),
        "over Easter": ([offer("04-16", "unconditional")], [("04-23", "deletion")]),
        "review week": ([offer("06-11", "unconditional")], [("06-16", "deletion")]),
        "two days after review": ([completing("06-02", "06-24")], [(JUNE_REVIEW, "deletion")]),
        "three days after": ([completing("06-02", "06-25")], [("06-26", "deletion")]),
        "just enough notice": ([completing("06-18", "06-24")], [(JUNE_REVIEW, "deletion")]),
        "too little": ([completing("06-19", "06-24")], [("06-25", "deletion")]),
        "stated earlier": ([offer("04-01", "unconditional"), action("04-04", "deletion")], []),
    }
    check(table, "change")


@pytest.mark.parametrize(
    ("country", "pending", "court"), [("US", True, True), ("CA", True, True), ("GB", False, True), ("DE", False, False)]
)
def test_some_countries_go_by_the_expected_completion(country, pending, court):
    expected = offer("04-01", "court_pending", completion_date="04-17")

    def leaves(day, holds=court):
        return [(day,)] if holds else []

    table = {
        "pending": ([offer("04-01", "pending", completion_date="04-17")], leaves("04-22", pending)),
        "court": ([expected], leaves("04-22")),
        "called off": ([expected, offer("04-17", "cancelled")], []),
        "called off too late": ([expected, offer("04-22", "cancelled")], leaves("04-22")),
        "postponed": ([expected, offer("04-15", "court_pending", completion_date="05-06")], leaves("05-07")),
        "sooner": ([expected, offer("04-07", "unconditional")], [("04-10",)]),
    }
    check(table, country=country)


def test_the_four_artificial_prices_and_the_successor():
    def paid(payment):
        terms = {"cash_term": 3.0, "stock_term": 0.25, "acquirer_id": "BUYER", "successor_id": "BUYER"}
        return offer("04-01", "unconditional", payment=payment, **terms)

    # A share of the buyer is worth 40 / 1.25 = 32 EUR.
    prices = {"cash": 3, "stock": 8, "cash_and_stock": 11, "cash_or_stock": 3}
    table = {payment: ([paid(payment)], [("04-04", price, "BUYER")]) for payment, price in prices.items()}
    table["no terms"] = ([offer("04-01", "unconditional")], [("04-04", None, None)])
    table["delisted first"] = ([event("03-31", "delisting"), paid("cash")], [("04-03", 3, "BUYER")])
    check(table, "price", "successor_id", halt=("04-01", "07-31"))
    check({"traded": ([paid("cash")], [("04-04", None)])}, "price", halt=("04-04", "07-31"))
    check({"not due yet": ([paid("cash")], [("04-04", None)])}, "price", halt=("04-01", "07-31"), last="04-02")


@pytest.mark.parametrize("kind", ["stock_then_rights", "rights_then_stock", "stock_and_rights"])
@pytest.mark.parametrize("subscription_price", [5, 50], ids=["taken up", "lapsed"])
def test_an_offer_follows_the_free_shares_of_a_combined_issue(kind, subscription_price):
    issue = action("04-02", kind, held=4, received=1, rights=2, price=subscription_price)
    bonus = action("04-02", "stock_dividend", held=4, received=1)
    cash = offer("04-01", "unconditional", payment="cash", cash_term=3.0)
    stock = offer("04-01", "unconditional", payment="stock", stock_term=0.25, acquirer_id="BUYER")
    table = {
        # The 12 EUR for four shares are now for five, or for six.
        "target": ([cash, issue], [("04-04", pytest.approx(12 / 5))]),
        "two issues": ([cash, issue, bonus], [("04-04", pytest.approx(12 / 6))]),
        # Sixteen shares got four of the buyer's, and now get five, at 32 EUR each.
        "acquirer": ([stock], [("04-04", pytest.approx(5 * 32 / 16))]),
    }
    check(table, "price", halt=("04-01", "07-31"), corporate_actions=[{"security_id": "BUYER", **issue[1]}])


def test_a_successor_may_be_named_until_the_deletion_is_made():
    def named_on(day):
        return [offer("04-16", "unconditional", 0.9), offer(day, "unconditional", 0.9, successor_id="BUYER")]

    table = {"in time": (named_on("04-22"), [("04-23", "BUYER")]), "too late": (named_on("04-23"), [("04-23", None)])}
    check(table, "successor_id")


def test_sector_changes_go_by_their_cause():
    table = {
        "action": ([sector("04-16", "corporate_action")], [("04-23", "Banks")]),
        "revenue": ([sector("05-30", "revenue")], [(JUNE_REVIEW, "Banks")]),
        "revenue, late": ([sector("05-31", "revenue")], [(SEPTEMBER_REVIEW, "Banks")]),
        "overtaken": ([sector("04-01", "revenue"), sector("05-05", "corporate_action", "Media")], [("05-08", "Media")]),
    }
    check(table, "supersector")


def test_ten_days_of_suspension():
    # Easter makes 25 April the tenth day.
    table = {
        "no date": ([suspension("04-10")], [("04-30", WORTHLESS)]),
        "over the counter": ([suspension("04-10", otc_price=2.0)], [("04-30", 2)]),
        "known late": ([suspension("04-10", "04-28")], [("05-01", WORTHLESS)]),
        "date to resume": ([suspension("04-10", resumption_date="05-12")], []),
        "date in time": ([suspension("04-10"), suspension("04-10", "04-25", resumption_date="05-12")], []),
        "date too late": (
            [suspension("04-10"), suspension("04-10", "04-28", resumption_date="05-12")],
            [("04-30", WORTHLESS)],
        ),
        "corporate event": ([suspension("04-10", corporate_event=True)], []),
    }
    check(table, "price", halt=("04-10", "05-09"))
    check({"nine days": ([suspension("04-10")], [])}, halt=("04-10", "04-24"))
    check({"ten days": ([suspension("04-10")], [("04-30", None)])}, "price", halt=("04-10", "04-25"))
    check({"nine so far": ([suspension("04-10")], [])}, halt=("04-10", "07-31"), last="04-24")


def test_suspension_in_the_review_week():
    table = {
        "Tuesday": ([suspension("06-17")], [(JUNE_REVIEW,)]),
        "Wednesday": ([suspension("06-18")], [("07-04",)]),
        "back by Wednesday": ([suspension("06-17", resumption_date="06-25")], []),
        "back on Thursday": ([suspension("06-17", resumption_date="06-26")], [(JUNE_REVIEW,)]),
        "corporate event": ([suspension("06-17", corporate_event=True)], []),
    }
    check(table, halt=("06-17", "07-31"))


def test_bankruptcy_and_delisting_and_their_prices():
    table = {
        "bankrupt": ([event("04-16", "bankruptcy", otc_price=2.0)], [("04-23", WORTHLESS)]),
        "bankrupt, traded": ([event("04-01", "bankruptcy")], [("04-04", None)]),
        "delisted": ([event("04-16", "delisting")], [("04-23", WORTHLESS)]),
        "delisted, quoted": ([event("04-16", "delisting", otc_price=2.0)], [("04-23", 2)]),
        "announced ahead": ([event("04-01", "delisting", "04-16")], [("04-16", None)]),
    }
    check(table, "price", halt=("04-16", "07-31"))


def test_a_market_holiday_writes_nothing_off():
    cases = {"A": ([event("04-30", "china_connect", "05-01")], [("05-05", None)])}
    check(cases, "price", shut=("05-01", "05-02"))


def test_china_connect():
    table = {
        "over Easter": ([event("04-16", "china_connect", "06-30")], [("04-23",)]),
        "before publication": ([event("05-30", "china_connect", "06-30")], [("06-04",)]),
        "due before review": ([event("06-02", "china_connect", "06-20")], [("06-05",)]),
        "due at review": ([event("06-02", "china_connect", "06-23")], [(JUNE_REVIEW,)]),
        "three days before": ([event("06-18", "china_connect", "06-30")], [(JUNE_REVIEW,)]),
        "two days before": ([event("06-19", "china_connect", "06-30")], [("06-24",)]),
    }
    check(table)


def test_contradictions_name_row_security_and_date():
    cases = {
        "A": [offer("04-01", "cancelled")],
        "B": [offer("04-01", "unconditional"), offer("04-02", "cancelled")],
        "C": [offer("04-08", "unconditional", successor_id="B")],
        "D": [suspension("04-10"), suspension("04-14")],
        "E": [offer("05-05", "unconditional", payment="cash", cash_term=1.0, currency="JPY")],
    }
    _, problems = derive(cases, halt=("04-10", "07-31"))
    assert sorted(map(str, problems)) == [
        "takeovers, row 2: A on 2025-04-01: an offer is cancelled that no earlier row has opened",
        "takeovers, row 4: B on 2025-04-02: an offer is cancelled that was already unconditional",
        "takeovers, row 5: C on 2025-04-08: B is to succeed it on 2025-04-11, but is itself deleted from 2025-04-04",
        "takeovers, row 6: E on 2025-05-05: its deletion price needs a rate of JPY to EUR by 2025-05-07",
        "trading_events, row 3: D on 2025-04-14: a suspension starts on 2025-04-14, but the one from 2025-04-10 has "
        "not ended. An update keeps the event_date",
    ]
