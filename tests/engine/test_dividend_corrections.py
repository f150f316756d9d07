import pytest

from stoxx_assets import InputWarning, calculate_levels
from tests.homes import append, calculate, definitions_of, frames_of, in_memory, june, stored, write
from tests.plain.calculator import calculate as calculate_plainly
from tests.plain.random_homes import write_random_home

HEADER = "ex_date,security_id,amount,type,cancelled_date,corrected_date,corrected_amount"


def with_dividend(home, row):
    return write(home, {"inputs/dividends.csv": f"{HEADER}\n{row}"})


def test_a_cancellation_moves_the_divisor_on_its_day_and_leaves_history_and_points_alone(home):
    append(home, "indices/two.toml", 'dividend_points = "annual"')
    calculate(with_dividend(home, "2025-06-03,A,3,regular,,,"), last=june(4))
    before = stored(home, "index_levels")
    calculate(with_dividend(home, "2025-06-03,A,3,regular,2025-06-05,,"))

    levels = stored(home, "index_levels")
    assert levels.head(before.height).equals(before)
    # The market cap was 150 bn at the close before both days. 3 bn, or 2.25 bn net, go out and come back.
    divisors = {"price": 150_000_000, "gross": round(147e6 * 153 / 150), "net": round(147.75e6 * 152.25 / 150)}
    assert dict(levels.filter(date=june(5)).select("variant", "divisor").rows()) == divisors
    assert stored(home, "divisor_changes").filter(date=june(5))["cause"].to_list() == ["dividend_correction"] * 2
    assert stored(home, "dividend_points")["level"].to_list() == [0, 20, 20, 20]
    assert levels.equals(in_memory(home).index_levels)


def test_a_stock_that_has_left_is_corrected_at_its_last_quantity(home):
    append(home, "inputs/compositions.csv", "TWO,2025-06-04,B")
    changes = in_memory(with_dividend(home, "2025-06-03,A,3,special,,2025-06-05,2")).divisor_changes
    corrected = changes.filter(date=june(5)).select("variant", "market_cap_change")
    assert dict(corrected.rows()) == {"gross": 1e9, "net": 0.75e9, "price": 0.75e9}


@pytest.mark.parametrize(("cancelled", "is_corrected"), [("2025-09-03", True), ("2025-09-04", False)])
def test_a_correction_must_come_within_three_months(home, recwarn, cancelled, is_corrected):
    append(home, "inputs/prices.csv", "2025-09-05,A,100")
    with_dividend(home, f"2025-06-03,A,3,regular,{cancelled},,")
    levels = calculate_levels(definitions_of(home), **frames_of(home))
    assert (levels.filter(variant="gross")["divisor"][-1] != 147_000_000) is is_corrected
    assert any(warning.category is InputWarning for warning in recwarn) is not is_corrected


def test_a_dividend_up_to_the_base_date_is_not_corrected(home):
    assert in_memory(with_dividend(home, "2025-06-02,A,3,regular,2025-06-04,,")).divisor_changes.is_empty()


@pytest.mark.parametrize("seed", range(12))
def test_corrections_agree_with_the_plain_calculator(tmp_path, seed):
    write_random_home(tmp_path, seed, corrections=True)
    plain = {key: level.level_unrounded for key, level in calculate_plainly(tmp_path).levels.items()}
    assert {row[:4]: row[5] for row in in_memory(tmp_path).index_levels.rows()} == pytest.approx(plain, rel=1e-8)
