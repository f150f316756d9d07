import shutil
import warnings

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stoxx_assets import InputWarning, calculate_levels
from tests.homes import (
    ONLY_WARN,
    assert_same_results,
    calculate,
    definitions_of,
    frames_of,
    june,
    levels_in_memory,
    write,
)
from tests.plain.random_homes import write_random_home

pytestmark = pytest.mark.filterwarnings("ignore::stoxx_assets.InputWarning")

SHARES = 1e9

# Each kind's further terms, and its theoretical price from the price p, the terms a, b, c and a lower price s.
THEORETICAL = {
    "split": ({}, lambda p, a, b, c, s: p * a / b),
    "rights": ({}, lambda p, a, b, c, s: (p * a + s * b) / (a + b)),
    "treasury_rights": ({"treatment": "special"}, lambda p, a, b, c, s: p - (p - s) * b / (a + b)),
    "stock_dividend": ({}, lambda p, a, b, c, s: p * a / (a + b)),
    "treasury_stock_dividend": ({"treatment": "regular"}, lambda p, a, b, c, s: p * a / (a + b)),
    "redeemable_stock_dividend": ({"treatment": "special"}, lambda p, a, b, c, s: p * a / (a + b)),
    "other_company_stock_dividend": ({}, lambda p, a, b, c, s: p - s * b / a),
    "capital_return": ({"treatment": "regular"}, lambda p, a, b, c, s: (p - s) * a / b),
    "self_tender": ({"tendered_shares": SHARES / 5}, lambda p, a, b, c, s: (p - s / 5) / 0.8),
    "spin_off": ({"other_security_id": "NEW"}, lambda p, a, b, c, s: p - s * b / a),
    "stock_then_rights": ({}, lambda p, a, b, c, s: (p * a / (a + b) * a + s * c) / (a + c)),
    "rights_then_stock": ({}, lambda p, a, b, c, s: (p * a + s * c) / (a + c) * a / (a + b)),
    "stock_and_rights": ({}, lambda p, a, b, c, s: (p * a + s * c) / (a + b + c)),
}


@pytest.mark.parametrize("kind", THEORETICAL)
@settings(max_examples=5)
@given(st.integers(20, 900), st.tuples(*[st.integers(1, 9)] * 3), st.integers(1, 10))
def test_an_untaxed_action_at_its_theoretical_price_leaves_the_gross_level(kind, price, ratio, percent):
    (held, received, rights), low = ratio, price * percent / 100
    further, theoretical = THEORETICAL[kind]
    terms = {"held": held, "received": received, "rights": rights, "price": low, "amount": low, **further}
    common = {"name": "", "base_date": june(2), "base_value": 1000, "variants": ["gross"]}
    levels = calculate_levels(
        [{"id": weighting, "weighting": weighting, **common} for weighting in ("market_cap", "price")],
        securities={"security_id": ["A", "B", "NEW"], "name": "-", "country": "DE", "currency": "EUR"},
        prices={
            "date": [june(2), june(2), june(3), june(3)],
            "security_id": ["A", "B", "A", "B"],
            "close": [price, 50, theoretical(price, *ratio, low), 50],
        },
        shares={"effective_date": june(2), "security_id": ["A", "B"], "shares": SHARES, "free_float": 0.7},
        compositions={
            "index_id": ["market_cap", "market_cap", "price", "price"],
            "effective_date": june(2),
            "security_id": ["A", "B", "A", "B"],
            "weighting_factor": 1e9,
        },
        corporate_actions=[{"ex_date": june(3), "security_id": "A", "type": kind, "tax_rate": 0, **terms}],
    )
    assert levels["level_unrounded"].to_list() == pytest.approx([1000] * 4, abs=0.0001)


@pytest.mark.parametrize("seed", range(6))
def test_row_order_does_not_matter(tmp_path, seed):
    write_random_home(tmp_path, seed)
    shuffled = {name: rows.sample(fraction=1, shuffle=True, seed=seed) for name, rows in frames_of(tmp_path).items()}
    assert calculate_levels(definitions_of(tmp_path)[::-1], **shuffled).equals(levels_in_memory(tmp_path))


@pytest.mark.slow
def test_row_order_does_not_matter_to_any_stored_table(tmp_path):
    write_random_home(ordered := tmp_path / "ordered", 6)
    write(ordered, {"stoxx.toml": ONLY_WARN})
    shutil.copytree(ordered, shuffled := tmp_path / "shuffled")
    for name, rows in frames_of(ordered).items():
        rows.sample(fraction=1, shuffle=True, seed=1).write_csv(shuffled / f"inputs/{name}.csv")
    calculate(ordered)
    calculate(shuffled)
    assert_same_results(shuffled, ordered)


@pytest.mark.parametrize("seed", range(6))
def test_without_distributions_the_three_variants_agree(tmp_path, seed):
    write_random_home(tmp_path, seed)
    frames = frames_of(tmp_path)
    del frames["dividends"]
    pays_cash = pl.col("type").str.contains("treasury|redeemable|other_company|capital_return")
    frames["corporate_actions"] = frames["corporate_actions"].filter(~pays_cash).drop("tax_rate")
    # Without its dividends a stock may be worth more, never less, so all terms stay possible.
    definitions = [{**keys, "variants": ["price", "net", "gross"]} for keys in definitions_of(tmp_path)]
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        levels = calculate_levels(definitions, **frames)
    distinct = levels.group_by("date", "index_id", "currency").agg(pl.len(), pl.n_unique("level_unrounded"))
    assert distinct.select("len", "level_unrounded").unique().rows() == [(3, 1)]
