"""Selection, weighting and the changes between reviews, in memory."""

import statistics
from datetime import date

import polars as pl
import pytest

from stoxx_assets import InputError
from tests.review_markets import (
    BASE,
    DAYS,
    FAMILY,
    JUNE,
    MARCH,
    calculated,
    flat_market,
    index,
    listed,
    random_market,
    reasons,
    repriced,
    suspended,
    with_action,
    with_events,
    with_rows,
    with_spin_off,
    with_split,
)

FIVE = flat_market(A=50, B=40, C=30, D=20, E=10)
CUT_OFF, FACTOR_DAY = date(2024, 2, 29), date(2024, 3, 7)


@pytest.mark.parametrize(("close", "members"), [(35, "A B C"), (45, "A B D")])
def test_a_member_stays_within_the_buffer(close, members):
    results = calculated(index(count=3, buffer=[2, 4]), repriced(FIVE, "D", CUT_OFF, close))
    assert (listed(results, BASE), listed(results, MARCH)) == ("A B C", members)
    assert reasons(results, MARCH).get("D", "upper limit of 2").endswith("upper limit of 2")


def test_a_tie_goes_to_the_first_id_and_the_base_date_may_be_the_first_day():
    assert listed(calculated(index(count=1, base_date=DAYS[0]), flat_market(B=10, A=10)), DAYS[0]) == "A"


def test_the_universe_and_the_screens():
    change = {"effective_date": BASE, "security_id": "B", "shares": 1e9, "free_float": 0.2}
    indices = [
        index("COUNTRY", countries=["DE"], currencies=["EUR"]),
        index("SECTOR", supersectors=["Banks"]),
        index("TRADED", min_adtv=30_000),
        index("FLOAT", min_free_float=0.21),
        index("EDGE", min_free_float=0.2),
    ]
    results = calculated(indices, with_rows(FIVE, "shares", change))
    members = [listed(results, BASE, index_id=one["id"]) for one in indices]
    assert members == ["A D", "A C E", "A B C", "A C D E", "A B C D E"]
    published = results.selection_lists.filter(index_id="TRADED", date=CUT_OFF)
    assert published["rank"].to_list() == [1, 3, 2, None, None]
    assert published["reason"][3] == "its 3M ADTV is below 30,000 EUR"


# Good Friday and Easter Monday are no trading days, so the base date of 5 April has ten days from 21 March.
@pytest.mark.parametrize(("stops", "members"), [(date(2024, 3, 22), "A B"), (date(2024, 3, 21), "B C")])
def test_ten_days_without_a_trade_are_illiquid(stops, members):
    base = date(2024, 4, 5)
    assert listed(calculated(index(count=2, base_date=base), repriced(FIVE, "A", stops, None)), base) == members


def test_a_review_without_a_selection_drops_only_the_illiquid():
    tables = repriced(repriced(FIVE, "E", date(2024, 2, 1), 35), "A", date(2024, 2, 1), None)
    results = calculated(index(count=4, selection="annual", selection_month=6), repriced(tables, "D", CUT_OFF, 1))
    assert listed(results, MARCH, "occasion") == dict.fromkeys("BCDE", "reweighting")
    assert reasons(results, MARCH)["A"] == "it has not traded for 10 days"


@pytest.mark.parametrize(
    ("news", "members"),
    [
        ({"corporate_event": True}, "A B"),
        ({"resumption_date": date(2024, 3, 20)}, "A B"),
        ({"resumption_date": date(2024, 3, 21)}, "B C"),
        ({"corporate_event": True, "known": date(2024, 3, 1)}, "B C"),
    ],
)
def test_a_member_in_an_excused_suspension_is_not_illiquid(news, members):
    tables = suspended(FIVE, "A", date(2024, 1, 15), date(2024, 3, 21), **news)
    indices = [index(count=2, min_adtv=1000, adtv_period="1M"), index("Y", count=2, selection="annual")]
    results = calculated(indices, tables)
    assert [listed(results, MARCH, index_id=name) for name in "XY"] == [members, members]
    rank = results.selection_lists.filter(index_id="X", date=CUT_OFF, security_id="A")["rank"].item()
    assert rank == (None if "known" in news else 1)


def test_a_suspension_excuses_neither_an_outsider_nor_a_later_silence():
    tables = suspended(repriced(FIVE, "E", date(2024, 1, 8), 99), "E", date(2024, 2, 1), JUNE, corporate_event=True)
    tables = suspended(tables, "A", date(2024, 1, 8), date(2024, 1, 31), corporate_event=True)
    assert listed(calculated(index(count=2), repriced(tables, "A", date(2024, 2, 1), None)), MARCH) == "B C"


def test_a_supersector_cap():
    # The banks A, C and E have 90 of 150. At a half, they are worth the others' 60.
    results = calculated(index(supersector_cap=0.5), FIVE)
    expected = {"A": 50 / 180, "B": 40 / 120, "C": 30 / 180, "D": 20 / 120, "E": 10 / 180}
    assert listed(results, MARCH, "weight") == pytest.approx(expected)
    factors = {**dict.fromkeys("ACE", 60 / 90), "B": 1, "D": 1}
    assert listed(results, MARCH, "cap_factor") == pytest.approx(factors, abs=1e-7)


def test_each_factor_day_gives_its_own_closes():
    # A closes at its day of the month. The second Friday of March is the 8th.
    closes = {"cut_off": 29, "thursday_before_second_friday": 7, "second_friday": 8, "implementation": 15}
    indices = [index(f"F{day}", "price", weight_by="equal", factor_day=name) for name, day in closes.items()]
    results = calculated(indices, repriced(FIVE, "A", DAYS[0], pl.col("date").dt.day()))
    for close in closes.values():
        assert listed(results, MARCH, "weighting_factor", f"F{close}")["A"] == round(1e12 / 5 / close)


def test_each_day_is_final_across_a_takeover_a_suspension_and_a_review():
    tables = flat_market(A=60, B=50, C=40, D=30, E=20, F=10)
    tables = suspended(tables, "A", date(2024, 2, 1), date(2024, 3, 20), corporate_event=True)
    tables = suspended(repriced(tables, "B", date(2024, 3, 6), None), "C", date(2024, 3, 11), JUNE, otc_price=20.0)
    offer = {"security_id": "B", "status": "unconditional", "payment": "cash", "cash_term": 65.0}
    tables = with_rows(tables, "takeovers", {"known_date": date(2024, 3, 5), **offer})
    whole = calculated(index(count=3), tables)
    assert [listed(whole, day) for day in (BASE, date(2024, 3, 8), MARCH)] == ["A B C", "A C D", "A D E"]
    # B's 50 become 65, of 150. Then C's 40 become 20, of 130.
    assert whole.index_levels["level"].unique(maintain_order=True).to_list() == [1000, 1100, 930.77]

    dated = {"prices": "date", "takeovers": "known_date", "trading_events": "known_date"}
    for today in (CUT_OFF, *(date(2024, 3, day) for day in (5, 7, 8, 11, 12, 15, 18))):
        known = {name: tables[name].filter(pl.col(column) <= today) for name, column in dated.items()}
        so_far = calculated(index(count=3), tables | known)
        for name in ("index_levels", "review_compositions", "review_changes", "selection_lists"):
            assert getattr(so_far, name).equals(getattr(whole, name).filter(pl.col("date") <= today)), (name, today)


def test_cap_factors_come_from_the_factor_days_closes():
    tables = repriced(repriced(FIVE, "A", FACTOR_DAY, 150), "A", date(2024, 3, 8), 70)
    factors = listed(calculated(index(cap=0.4), with_split(tables, date(2024, 3, 12), "A")), MARCH, "cap_factor")
    assert factors == {"A": round(100 * 0.4 / 0.6 / 150, 7), **dict.fromkeys("BCDE", 1)}


def test_equal_weights_follow_a_split_after_the_factor_day():
    results = calculated(index(weighting="price", count=2, weight_by="equal"), with_split(FIVE, MARCH, "A"))
    assert listed(results, MARCH, "weighting_factor") == {"A": 5e11 / 50 * 2, "B": 5e11 / 40}


def test_weights_by_yield_and_by_volatility():
    tables = random_market(3)
    results = calculated(FAMILY[3:], tables)
    closes = dict(tables["prices"].filter(pl.col("date") <= CUT_OFF).group_by("security_id").agg("close").rows())
    paid = dict(tables["dividends"].select("security_id", "amount").rows())
    yields = {name: amount / closes[name][-1] for name, amount in paid.items()}
    assert set(listed(results, MARCH, "weight", "YIELD")) == set(sorted(yields, key=yields.get)[-6:])

    weights, calm = listed(results, MARCH, "weight", "CALM"), {}
    for name in weights:
        before = [
            close - paid.get(name, 0) * (day == date(2023, 12, 4))
            for day, close in zip(DAYS, closes[name], strict=False)
        ]
        calm[name] = 1 / statistics.stdev(new / old - 1 for old, new in zip(before, closes[name][1:], strict=False))
    assert weights == pytest.approx({name: value / sum(calm.values()) for name, value in calm.items()})


def test_nothing_after_the_cut_off_changes_a_selection():
    tables, after = random_market(4), date(2024, 3, 1)
    changed = with_split(repriced(repriced(tables, "S17", after, 5000), "S00", after, 1), after, "S09")
    changed = with_rows(changed, "dividends", {"ex_date": after, "security_id": "S05", "amount": 10})
    changed = with_rows(
        changed, "shares", {"effective_date": after, "security_id": "S16", "shares": 1e11, "free_float": 1}
    )
    one, other = (calculated(FAMILY, given) for given in (tables, changed))
    so_far = pl.col("date") <= MARCH
    assert one.review_changes.filter(so_far).equals(other.review_changes.filter(so_far))
    assert one.selection_lists.filter(so_far).equals(other.selection_lists.filter(so_far))
    assert listed(one, JUNE, index_id="TOP") != listed(other, JUNE, index_id="TOP")


@pytest.mark.parametrize("seed", range(3))
def test_caps_are_met_and_counts_are_constant(seed):
    tables = with_events(random_market(seed))
    lists = calculated(FAMILY, tables).review_compositions
    counts = lists.filter(pl.col("index_id") != "ALL").group_by("index_id", "date").len()
    # The spin-off stays from 9 February, and the member that it displaces has two days' notice.
    is_notice = pl.col("index_id").is_in(["TOP", "EQUAL"]) & (pl.col("date") == date(2024, 2, 9))
    assert counts.filter(is_notice)["len"].to_list() == [9, 9]
    counts = counts.filter(~is_notice).select("index_id", "len")
    assert set(counts.rows()) == {("TOP", 8), ("EQUAL", 8), ("YIELD", 6), ("CALM", 7)}

    closes = tables["prices"].filter(date=date(2024, 6, 13)).join(tables["securities"], on="security_id")
    shares = {**dict(tables["shares"].select("security_id", "shares").rows()), "NEW": 1e9}
    shares |= {name: 2 * shares[name] for name in ("S01", "S03")}
    top = lists.filter(index_id="TOP", date=JUNE).join(closes, on="security_id")
    value = pl.col("close") * pl.col("security_id").replace_strict(shares) * pl.col("cap_factor")
    top = top.with_columns(held=value / value.sum())
    assert top["held"].to_list() == pytest.approx(top["weight"].to_list(), abs=1e-6)
    assert top["held"].max() <= 0.2 + 1e-6
    assert top.group_by("country").agg(pl.sum("held"))["held"].max() <= 0.6 + 1e-6


@pytest.mark.parametrize("seed", range(2))
def test_no_review_moves_the_level(seed):
    tables = random_market(seed)
    stands_still = pl.when(pl.col("date").is_in([MARCH, JUNE])).then(pl.col("close").shift()).otherwise("close")
    levels = calculated(FAMILY, {**tables, "prices": tables["prices"].with_columns(close=stands_still)}).index_levels
    moves = levels.with_columns(pl.col("level_unrounded", "divisor").pct_change().abs().over("index_id"))
    at_reviews = moves.filter(pl.col("date").is_in([MARCH, JUNE]))
    assert at_reviews["level_unrounded"].max() < 1e-7 < at_reviews["divisor"].max()


def test_a_deleted_member_is_replaced_from_the_latest_list():
    # E overtakes D only after the list of 28 March. The deletion is dated on Easter Monday.
    tables = with_action(repriced(FIVE, "E", date(2024, 3, 29), 25), date(2024, 4, 1), "B", "deletion")
    family = [index(count=3), index("CHILD", "price", parent="X", weight_by="equal")]
    results, day = calculated(family, with_split(tables, date(2024, 3, 25), "A")), date(2024, 4, 2)
    assert listed(results, day) == "A C D"
    assert "replaces B" in reasons(results, day)["D"]
    assert "2024-03-28" in reasons(results, day)["D"]
    factors = listed(results, day, "weighting_factor", "CHILD")
    assert factors == pytest.approx({"A": 1e12 / 3 / 25, "C": 1e12 / 3 / 30, "D": 1e12 / 3 / 20})


def test_a_replacement_joins_below_the_cap():
    tables = with_action(repriced(FIVE, "D", date(2024, 4, 2), 200), date(2024, 4, 10), "B", "deletion")
    factors = listed(calculated(index(count=3, cap=0.5), tables), date(2024, 4, 10), "cap_factor")
    assert factors == {"A": 1, "C": 1, "D": (50 + 30) / 200}


def test_a_stock_deleted_after_the_cut_off_does_not_join():
    tables = with_action(repriced(FIVE, "E", CUT_OFF, 99), date(2024, 3, 11), "E", "deletion")
    assert listed(calculated(index(count=2), tables), MARCH) == "A B"


@pytest.mark.parametrize(("close", "members"), [(41.0, ["A B C NEW", "", "A B NEW"]), (39.0, ["", "", ""])])
def test_a_spin_off_within_the_upper_limit_replaces_the_lowest_member(close, members):
    tables = with_spin_off(repriced(FIVE, "A", BASE, 100), date(2024, 4, 9), "A", close, date(2024, 4, 11))
    results = calculated(index(count=3, buffer=[2, 4]), tables)
    assert [listed(results, date(2024, 4, day)) for day in (12, 15, 16)] == members
    assert set(results.index_levels["level"]) == {1000}


def test_a_spin_off_takes_the_place_of_an_original_stock_that_ceases():
    tables = with_spin_off(repriced(FIVE, "A", BASE, 100), date(2024, 4, 9), "A", 41.0, date(2024, 4, 9))
    results = calculated(index(count=3, buffer=[2, 4]), with_action(tables, date(2024, 4, 10), "A", "deletion"))
    assert listed(results, date(2024, 4, 10)) == "B C NEW"


def test_a_spin_off_after_the_cut_off_outlasts_the_review():
    tables = with_spin_off(repriced(FIVE, "A", BASE, 100), date(2024, 3, 11), "A", 45.0, date(2024, 3, 11))
    results = calculated(index(count=3), tables)
    assert listed(results, MARCH, "weight") == pytest.approx({"A": 55 / 140, "B": 40 / 140, "NEW": 45 / 140})


@pytest.mark.parametrize(("rules", "members"), [({}, "A E"), ({"min_adtv": 15_000}, "A C")])
def test_an_eligible_surviving_stock_takes_the_targets_place(rules, members):
    news = {"known_date": date(2024, 4, 8), "security_id": "B", "status": "unconditional", "acquired": 0.95}
    tables = with_rows(FIVE, "takeovers", {**news, "successor_id": "E"})
    assert listed(calculated(index(count=2, **rules), tables), date(2024, 4, 11)) == members


def test_a_close_without_volume_values_a_halted_target_before_its_last_day():
    offer = {"security_id": "B", "status": "unconditional", "payment": "cash", "cash_term": 49.0}
    tables = with_rows(
        repriced(FIVE, "B", date(2024, 4, 8), None), "takeovers", {"known_date": date(2024, 4, 8), **offer}
    )
    tables = with_rows(tables, "prices", {"date": date(2024, 4, 8), "security_id": "B", "close": 49.0, "volume": 0.0})
    moves = calculated(index(count=2), tables).index_levels.filter(pl.col("level").diff() != 0)
    assert moves.select("date", "level").rows() == [(date(2024, 4, 8), 1000 * (50 + 49) / (50 + 40))]


def test_a_sector_change_moves_a_stock_between_indices():
    news = {"known_date": date(2024, 4, 8), "security_id": "A", "supersector": "Energy", "cause": "corporate_action"}
    indices = [
        index(count=2, supersectors=["Banks"]),
        index("ALL", supersectors=["Energy"]),
        index("ONE", count=1, supersectors=["Energy"]),
    ]
    results, day = calculated(indices, with_rows(FIVE, "sector_changes", news)), date(2024, 4, 11)
    assert [listed(results, day, index_id=one["id"]) for one in indices] == ["C E", "A B D", ""]
    assert reasons(results, day)["A"] == "its supersector is outside the universe"
    assert listed(results, JUNE, index_id="ONE") == "A"


def test_own_compositions_override_a_review_and_a_review_can_be_cancelled():
    rows = [{"index_id": "X", "effective_date": date(2024, 3, 16), "security_id": name} for name in "DE"]
    tables = with_rows(repriced(FIVE, "C", CUT_OFF, 99), "compositions", *rows)
    results = calculated([index(count=2), index("Y", count=2, cancelled=["2024-03"])], tables)
    assert listed(results, MARCH, "occasion") == {"D": "override", "E": "override"}
    assert results.index_levels.filter(index_id="X", date=MARCH)["market_cap"].item() == 30e9
    assert [listed(results, JUNE), listed(results, MARCH, index_id="Y")] == ["A C", ""]


def test_a_parent_may_come_from_compositions():
    lists = [(BASE, "B"), (BASE, "C"), (date(2024, 2, 5), "C"), (date(2024, 2, 5), "E")]
    rows = [{"index_id": "P", "effective_date": day, "security_id": name} for day, name in lists]
    results = calculated(
        [index(count=1, parent="P"), {**index("P"), "review": None}], with_rows(FIVE, "compositions", *rows)
    )
    assert [listed(results, day) for day in (BASE, date(2024, 2, 5))] == ["B", "C"]


@pytest.mark.parametrize(
    ("indices", "message"),
    [
        (
            [index(count=4, min_adtv=30_000)],
            "X cannot get its members for 2024-01-02: .*3 stocks.*2 with the reason 'its 3M",
        ),
        ([index(count=5)], "X cannot get its members for 2024-05-02: .*left to replace E"),
        ([index(count=3, cap=0.3), index("Y", parent="X")], "1 problem.*\n.*X cannot get its members for 2024-01-02"),
        ([index(parent="Y"), index("Y", parent="X")], "the cycle X -> Y -> X"),
        ([index(parent="Z")], "no index has that id"),
        ([index(parent="Y"), {**index("Y"), "calendar": "global"}], "the calendar global and not europe"),
        ([index(count=3, buffer=[4, 5])], "must lie around the count of 3"),
        ([index(weight_by="equal")], 'needs weighting = "price"'),
        ([index(cancelled=["2024-04"])], "months with a review"),
        ([index(cuont=3)], "review.cuont is unknown"),
    ],
)
def test_rules_that_cannot_be_followed_are_errors(indices, message):
    with pytest.raises(InputError, match=message):
        calculated(indices, with_action(FIVE, date(2024, 5, 2), "E", "deletion"))
