"""The model-labelled cases in data/corporate_actions, and arithmetic for what they leave out."""

import polars as pl
import pytest

from tests.homes import DATA, ONLY_WARN, append, calculate, edit, june, levels_in_memory, stored, write

KEY = ["date", "index_id", "variant", "currency"]
EXPECTED = pl.read_csv(DATA / "corporate_actions/expected/index_levels.csv", try_parse_dates=True)


def test_all_64_indices_agree_in_levels_and_divisors(cases):
    both = EXPECTED.join(stored(cases, "index_levels"), on=KEY, how="full", suffix="_ours")
    assert both["index_id"].n_unique() == 64
    assert not any(column.has_nulls() for column in both)
    assert (both["level_unrounded"] - both["level_unrounded_ours"]).abs().max() < 0.0001
    assert (both["divisor"] - both["divisor_ours"]).abs().max() <= 2


def test_the_python_api_gives_the_stored_levels_bit_for_bit(cases):
    assert levels_in_memory(cases).equals(stored(cases, "index_levels"))


def test_the_members_market_caps_add_up_to_the_price_variants(cases):
    sums = stored(cases, "index_constituents").group_by("date", "index_id").agg(pl.sum("market_cap", "weight"))
    sums = sums.sort("date", "index_id")
    assert sums["market_cap"].equals(stored(cases, "index_levels", variant="price")["market_cap"])
    assert (sums["weight"] - 1).abs().max() < 1e-12


def test_every_divisor_move_has_causes_that_add_up(cases):
    moved = pl.col("divisor") != pl.col("divisor").shift().over(KEY[1:])
    moves = stored(cases, "divisors").filter(moved)
    causes = stored(cases, "divisor_changes").group_by(KEY).agg(pl.sum("market_cap_change")).sort(KEY)
    assert causes.select(KEY).equals(moves.select(KEY))
    assert (causes["market_cap_change"] == moves["market_cap_after"] - moves["market_cap_before"]).all()


@pytest.mark.parametrize(
    ("index_id", "variant", "causes"),
    [
        ("CASH_DIVIDEND_CAP", "price", []),
        ("CASH_DIVIDEND_CAP", "net", ["dividend"]),
        ("SPECIAL_DIVIDEND_PRICE", "price", ["special_dividend"]),
        ("DIVIDEND_AND_SPLIT_CAP", "gross", ["dividend, split"]),
        ("RIGHTS_CAP", "price", ["rights"]),
        ("DELETION_CAP", "price", ["deletion"]),
        ("SPIN_OFF_CAP", "price", ["temporary_line_removed"]),
        ("SPIN_OFF_TAXED_CAP", "net", ["spin_off", "temporary_line_added", "temporary_line_removed"]),
    ],
)
def test_causes_are_named(cases, index_id, variant, causes):
    assert stored(cases, "divisor_changes", index_id=index_id, variant=variant)["cause"].to_list() == causes


def test_changes_of_shares_and_factors_are_named(home):
    append(home, "inputs/shares.csv", "2025-06-03,A,1200000000,1", "2025-06-04,B,2000000000,0.6")
    calculate(home)
    changes = stored(home, "divisor_changes", variant="price").select("date", "cause", "market_cap_change")
    assert changes.rows() == [(june(3), "shares", 200_000_000 * 100), (june(4), "free_float", 200_000_000 * 51)]


def adjusted_on_june_4(home, actions):
    write(home, {"inputs/corporate_actions.csv": actions, "stoxx.toml": ONLY_WARN})
    calculate(home)
    shares = stored(home, "index_constituents", security_id="A").filter(date=june(4))["shares"].item()
    return stored(home, "adjusted_prices", security_id="A")["gross_adjusted"][-1], shares


@pytest.mark.parametrize(
    ("row", "price", "shares"),
    [
        ("rights,4,1,,60,,2", (102 * 4 + 62) / 5, 1.25e9),
        ("stock_dividend,4,1,,,,2", (102 * 4 + 2) / 5, 1.25e9),
        ("stock_then_rights,4,1,1,110,,", 102 * 4 / 5, 1.25e9),
        ("rights_then_stock,4,1,1,,,", 102 * 4 / 5, 1.25e9),
        ("stock_and_rights,4,2,2,30,50,", (102 * 4 + 40 * 2) / 8, 2e9),
    ],
)
def test_dividend_disadvantages_ranges_and_lapsed_combinations(home, row, price, shares):
    header = "ex_date,security_id,type,held,received,rights,price,price_high,dividend_disadvantage"
    assert adjusted_on_june_4(home, f"{header}\n2025-06-04,A,{row}") == pytest.approx((price, shares))


def test_terms_are_per_share_held_before_the_ex_date(home):
    actions = """
        ex_date,security_id,type,held,received
        2025-06-04,A,stock_dividend,10,1
        2025-06-04,A,stock_dividend,20,1
    """
    assert adjusted_on_june_4(home, actions) == pytest.approx((102 / 1.15, 1.15e9))


@pytest.mark.parametrize("terms", ["102,", "90,102", ","])
def test_rights_at_the_money_or_without_a_price_change_nothing(home, terms):
    before = levels_in_memory(home)
    header = "ex_date,security_id,type,held,received,price,price_high"
    write(home, {"inputs/corporate_actions.csv": f"{header}\n2025-06-04,A,rights,4,1,{terms}"})
    assert levels_in_memory(home).equals(before)


def test_rights_that_cannot_be_traded_need_no_security_of_their_own(home):
    header = "ex_date,security_id,type,held,received,price,underwritten,tradable"
    write(home, {"inputs/corporate_actions.csv": f"{header}\n2025-06-04,A,rights,1,2,30,false,false"})
    calculate(write(home, {"stoxx.toml": ONLY_WARN}))
    line = stored(home, "index_constituents", security_id="A rights")
    assert line.select("date", "close", "quantity", "temporary").rows() == [(june(4), 0.0000001, 1e9, True)]


def test_a_dividend_cancelled_by_its_ex_date_is_never_applied(home):
    write(home, {"inputs/dividends.csv": "ex_date,security_id,amount,cancelled_date\n2025-06-04,A,3,2025-06-04"})
    assert levels_in_memory(home)["divisor"].unique().to_list() == [150_000_000]


def test_an_action_before_the_base_date_carries_the_share_count_forward(home):
    edit(home, "inputs/shares.csv", "2025-06-02,A,1000000000", "2025-01-02,A,250000000")
    write(home, {"inputs/corporate_actions.csv": "ex_date,security_id,type,held,received\n2025-03-03,A,split,1,4"})
    assert levels_in_memory(home)["divisor"].unique().to_list() == [150_000_000]
