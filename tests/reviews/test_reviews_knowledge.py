"""Who may join, who must stay, and which list and figures decide: always by what was known at the time."""

from datetime import date

import polars as pl
import pytest

from stoxx_assets import InputError
from stoxx_assets.reviews.buffer import select_around
from tests.review_markets import (
    BASE,
    DAYS,
    JUNE,
    MARCH,
    calculated,
    flat_market,
    index,
    listed,
    opening_weights,
    reasons,
    repriced,
    suspended,
    with_action,
    with_rows,
    with_spin_off,
    with_split,
)

FIVE = flat_market(A=50, B=40, C=30, D=20, E=10)
CUT_OFF = date(2024, 2, 29)


def news(tables, table, known, security_id, **more):
    return with_rows(tables, table, {"known_date": known, "security_id": security_id, **more})


def taken_over(tables, known, security_id, **more):
    return news(tables, "takeovers", known, security_id, status="unconditional", **more)


LATE = date(2024, 7, 1)
TROUBLES = {
    "bankrupt": lambda tables, day, name: news(tables, "trading_events", day, name, type="bankruptcy"),
    "delisted": lambda tables, day, name: news(tables, "trading_events", day, name, type="delisting", event_date=LATE),
    "suspended": lambda tables, day, name: suspended(tables, name, day, LATE, corporate_event=True),
    "taken over": lambda tables, day, name: taken_over(tables, day, name, completion_date=LATE),
    "deleted": lambda tables, day, name: with_action(tables, LATE, name, "deletion", announced_date=day),
}
each_trouble = pytest.mark.parametrize("trouble", TROUBLES.values(), ids=list(TROUBLES))


@each_trouble
@pytest.mark.parametrize(("known", "members"), [(date(2024, 3, 15), "A B"), (MARCH, "A E")])
def test_no_stock_in_trouble_joins_at_a_review(trouble, known, members):
    assert listed(calculated(index(count=2), trouble(repriced(FIVE, "E", CUT_OFF, 99), known, "E")), MARCH) == members


@each_trouble
def test_nor_as_a_replacement_a_successor_or_a_first_member(trouble):
    tables = trouble(taken_over(FIVE, date(2024, 4, 8), "B", successor_id="C"), date(2024, 4, 10), "C")
    late = date(2024, 4, 10)
    indices = [index(count=2), index("CHILD", parent="X"), index("NEW", base_date=late, count=2)]
    results = calculated(indices, tables)
    assert [listed(results, date(2024, 4, 11), index_id=name) for name in ("X", "CHILD")] == ["A D", "A D"]
    assert listed(results, late, index_id="NEW") == "A D"


@each_trouble
def test_nor_by_entering_the_universe(trouble):
    tables = news(FIVE, "sector_changes", date(2024, 4, 8), "A", supersector="Energy", cause="corporate_action")
    results = calculated(index(supersectors=["Energy"]), trouble(tables, date(2024, 4, 10), "A"))
    assert "A" not in results.review_compositions["security_id"]


def test_a_stock_joins_once_it_trades_again_or_its_takeover_is_off():
    tables = suspended(repriced(FIVE, "E", CUT_OFF, 99), "E", date(2024, 3, 13), date(2024, 3, 15))
    assert listed(calculated(index(count=2), tables), MARCH) == "A E"

    tables = repriced(FIVE, "E", CUT_OFF, 99)
    tables["securities"] = tables["securities"].with_columns(country=pl.lit("US"))
    tables = news(tables, "takeovers", date(2024, 3, 1), "E", status="accepted", completion_date=date(2024, 5, 15))
    results = calculated(index(count=2), news(tables, "takeovers", date(2024, 4, 2), "E", status="cancelled"))
    assert [listed(results, day) for day in (MARCH, JUNE)] == ["A B", "A E"]


def test_news_from_before_a_new_listing_bars_no_stock():
    tables = suspended(FIVE, "A", date(2024, 1, 8), date(2024, 4, 2), otc_price=50.0)
    tables = news(tables, "trading_events", date(2024, 2, 5), "A", type="delisting")
    results = calculated(index(count=2), tables)
    assert [listed(results, day) for day in (MARCH, JUNE)] == ["B C", "A B"]


def test_a_member_that_is_due_for_deletion_stays_until_then():
    results = calculated(index(count=2), TROUBLES["taken over"](FIVE, date(2024, 3, 1), "B"))
    assert [listed(results, day) for day in (MARCH, JUNE, date(2024, 7, 2))] == ["A B", "A B", "A C"]


def test_the_error_names_the_stocks_that_cannot_join():
    with pytest.raises(InputError, match=r"4 stocks are eligible.*E cannot join, being suspended or due for deletion"):
        calculated(index(count=5), TROUBLES["bankrupt"](FIVE, BASE, "E"))


def test_the_limits_of_the_buffer_refer_to_the_whole_list():
    ranked = list("ABCDEF")
    assert select_around(ranked, "DE", 3, (2, 4), kept="", barred="B") == set("ACD")
    assert select_around(ranked, "DF", 3, (2, 4), kept="F", barred="") == set("ABF")
    assert select_around(ranked, "DEF", 2, (2, 2), kept="EF", barred="") == set("EF")


@pytest.mark.parametrize(("back", "members"), [(JUNE, "A B"), (date(2024, 3, 15), "A C")])
def test_a_kept_member_has_its_place_until_it_trades_again(back, members):
    tables = suspended(repriced(FIVE, "C", CUT_OFF, 45), "B", date(2024, 3, 5), back, corporate_event=True)
    assert listed(calculated(index(count=2), tables), MARCH) == members


def spun_off(day):
    return with_spin_off(repriced(FIVE, "A", BASE, 100), day, "A", 45.0, day)


def test_a_spin_off_displaces_no_kept_member():
    tables = suspended(spun_off(date(2024, 4, 9)), "C", date(2024, 4, 2), JUNE, corporate_event=True)
    assert listed(calculated(index(count=3), tables), date(2024, 4, 12)) == "A C NEW"


def test_a_displaced_members_notice_outlasts_a_review_and_holds_in_a_child():
    indices = [index(count=3), index("CHILD", parent="X"), index("ANNUAL", count=3, selection="annual")]
    results = calculated(indices, spun_off(date(2024, 3, 14)))
    for one in indices:
        lists = [listed(results, date(2024, 3, day), index_id=one["id"]) for day in (15, 18, 19)]
        assert lists == ["A B C NEW", "A B C NEW", "A B NEW"]
    assert reasons(results, date(2024, 3, 19)) == {"C": "it is the lowest-ranked member, and makes way for NEW"}


def test_a_member_that_is_deleted_during_the_notice_makes_the_room():
    results = calculated(index(count=3), with_action(spun_off(date(2024, 4, 9)), date(2024, 4, 11), "B", "deletion"))
    assert [listed(results, date(2024, 4, day)) for day in (10, 11, 12)] == ["A B C NEW", "A C NEW", ""]


# D leads the outsiders on the list of 28 March, and E on that of 30 April.
OVERTAKEN = repriced(FIVE, "E", date(2024, 4, 15), 25)


@pytest.mark.parametrize(("known", "entrant"), [(date(2024, 4, 30), "D"), (date(2024, 5, 2), "E")])
def test_a_replacement_comes_from_the_list_of_the_announcement(known, entrant):
    day = date(2024, 5, 15)
    results = calculated(index(count=3), with_action(OVERTAKEN, day, "B", "deletion", announced_date=known))
    assert listed(results, day) == f"A C {entrant}"
    list_day = date(2024, 3, 28) if entrant == "D" else date(2024, 4, 30)
    assert (listed(results, day, "cut_off")[entrant], listed(results, day, "rank")[entrant]) == (list_day, 4)


def test_an_entrant_from_an_older_list_passes_the_screens_of_the_review_that_it_joins_at():
    tables = with_action(repriced(FIVE, "D", date(2024, 5, 2), None), JUNE, "B", "deletion", announced_date=MARCH)
    assert listed(calculated(index(count=3, selection="annual"), tables), JUNE) == "A C E"


def test_a_suspensions_deletion_is_announced_on_its_tenth_day():
    results = calculated(index(count=3), suspended(OVERTAKEN, "B", date(2024, 4, 24), LATE))
    assert results.review_changes.filter(change="added", occasion="interim")["security_id"].to_list() == ["E"]


def reported(known, tables=FIVE, **figures):
    """C is worth 39 against B's 40, so 4% more shares put it ahead."""
    return news(repriced(tables, "C", DAYS[0], pl.col("close") * 1.3), "reported_shares", known, "C", **figures)


@pytest.mark.parametrize(("known", "members"), [(date(2024, 2, 22), "A C"), (date(2024, 2, 23), "A B")])
def test_a_review_ranks_on_the_shares_reported_by_its_data_cut_off(known, members):
    results = calculated(index(count=2), reported(known, shares=1.04e9))
    assert [listed(results, day) for day in (MARCH, JUNE)] == [members, "A C"]
    size = results.selection_lists.filter(date=CUT_OFF, security_id="C")["free_float_market_cap"].item()
    assert size == pytest.approx(39e9 * (1.04 if members == "A C" else 1))


@pytest.mark.parametrize("split_day", [date(2024, 2, 12), date(2024, 2, 28), date(2024, 3, 12)])
def test_a_reported_count_is_ranked_in_the_shares_of_the_cut_off(split_day):
    results = calculated(index(count=2), reported(date(2024, 2, 1), with_split(FIVE, split_day, "C"), shares=1.04e9))
    size = results.selection_lists.filter(date=CUT_OFF, security_id="C")["free_float_market_cap"].item()
    assert size == pytest.approx(39e9 * 1.04)


def test_a_more_recent_figure_prevails_over_a_waiting_report():
    tables = reported(date(2024, 2, 1), shares=1.04e9)
    row = {"effective_date": date(2024, 2, 15), "security_id": "C", "shares": 1e9, "free_float": 1.0}
    urgent = news(tables, "reported_shares", date(2024, 2, 23), "C", shares=0.8e9)
    for given in (with_rows(tables, "shares", row), urgent):
        assert listed(calculated(index(count=2), given), MARCH) == "A B"


def test_a_review_screens_on_the_free_float_that_it_implements():
    results = calculated(index(min_free_float=0.98), reported(date(2024, 2, 1), free_float=0.97))
    assert reasons(results, MARCH) == {"C": "its free float is below 0.98"}


@pytest.mark.parametrize(
    ("rules", "occasion"),
    [
        ({"cancelled": ["2024-03"], "selection_month": 3}, "selection"),
        ({"cancelled": ["2023-12", "2024-03"], "selection_month": 12, "base_date": DAYS[0]}, "selection"),
        ({"cancelled": ["2023-12", "2024-03"], "selection_month": 12}, "reweighting"),
        ({"cancelled": ["2024-03"], "selection_month": 9}, "reweighting"),
    ],
)
def test_a_cancelled_selection_is_held_at_the_next_review_that_takes_place(rules, occasion):
    results = calculated(index(count=2, selection="annual", **rules), FIVE)
    assert set(listed(results, JUNE, "occasion").values()) == {occasion}


@pytest.mark.parametrize("ex_date", [date(2024, 3, 12), MARCH])
@pytest.mark.parametrize(
    ("kind", "terms", "close"),
    [
        ("capital_return", {"amount": 20.0, "treatment": "special", "held": 2, "received": 1}, 60),
        ("self_tender", {"price": 80.0, "tendered_shares": 2.5e8}, 40),
        ("rights", {"price": 10.0, "held": 1, "received": 1}, 30),
        ("other_company_stock_dividend", {"price": 10.0, "held": 1, "received": 1}, 40),
        ("treasury_stock_dividend", {"held": 4, "received": 1, "treatment": "special"}, 40),
    ],
)
def test_weights_hold_through_an_action_after_the_factor_day(ex_date, kind, terms, close):
    tables = repriced(with_action(flat_market(A=50, B=5, C=5, D=5), ex_date, "A", kind, **terms), "A", ex_date, close)
    indices = [index(cap=0.4), index("SIZE", "price", cap=0.4), index("EQUAL", "price", weight_by="equal")]
    results = calculated(indices, tables)
    for name, weight in {"X": 0.4, "SIZE": 0.4, "EQUAL": 0.25}.items():
        assert opening_weights(results, name, MARCH)["A"] == pytest.approx(weight, abs=1e-7)


def test_a_regular_dividend_after_the_factor_day_changes_no_factor():
    tables = with_rows(FIVE, "dividends", {"ex_date": date(2024, 3, 12), "security_id": "A", "amount": 5.0})
    results = calculated(index(weighting="price", count=2, weight_by="equal"), tables)
    assert listed(results, MARCH, "weighting_factor")["A"] == 5e11 / 50
