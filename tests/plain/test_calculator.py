"""The plain calculator judges the engine, so it is checked first: on expected files and by arithmetic."""

import csv
from datetime import date
from pathlib import Path

import pytest

from tests.plain.calculator import calculate
from tests.plain.calendars import easter_sunday
from tests.plain.random_homes import write_random_home

CASE = Path(__file__).parents[1] / "data" / "corporate_actions"
MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY = (date(2025, 12, day) for day in range(15, 20))
NEXT_MONDAY = date(2025, 12, 22)


@pytest.fixture(scope="module")
def case_results():
    return calculate(CASE)


def expected_rows(table):
    with (CASE / "expected" / f"{table}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_levels_and_divisors_match_the_case(case_results):
    expected = {
        (date.fromisoformat(row["date"]), row["index_id"], row["variant"], row["currency"]): row
        for row in expected_rows("index_levels")
    }
    assert case_results.levels.keys() == expected.keys()
    for key, level in case_results.levels.items():
        assert level.level_unrounded == pytest.approx(float(expected[key]["level_unrounded"]), abs=1e-7), key
        assert level.divisor == int(expected[key]["divisor"]), key


@pytest.mark.parametrize("table", ["dividend_points", "distribution_points"])
def test_points_match_the_case(case_results, table):
    expected = {
        (date.fromisoformat(row["date"]), row["index_id"]): float(row["level_unrounded"])
        for row in expected_rows(table)
    }
    assert getattr(case_results, table) == pytest.approx(expected, abs=1e-7)


def calculate_one_stock(root, closes, **tables):
    """An index of a billion shares at 100 on Monday, so with a divisor of 100 million. The tax is 25%."""
    tables = {
        "securities": "security_id,name,country,currency\nA,A,DE,EUR",
        "prices": "date,security_id,close\n"
        + "\n".join(f"{day},A,{close}" for day, close in {MONDAY: 100, **closes}.items()),
        "shares": f"effective_date,security_id,shares,free_float\n{MONDAY},A,1000000000,1",
        "compositions": f"index_id,effective_date,security_id\nONE,{MONDAY},A",
        "withholding_taxes": "country,rate\nDE,0.25",
        **tables,
    }
    (root / "inputs").mkdir()
    for name, text in tables.items():
        (root / "inputs" / f"{name}.csv").write_text(text)
    (root / "indices").mkdir()
    (root / "indices" / "one.toml").write_text(
        f'id = "ONE"\nweighting = "market_cap"\nbase_date = {MONDAY}\nbase_value = 1000\n'
        'dividend_points = "annual"\ndistribution_points = true\n'
    )
    return calculate(root)


def test_a_cancellation_after_a_split_takes_back_what_was_reinvested(tmp_path):
    results = calculate_one_stock(
        tmp_path,
        {TUESDAY: 96, WEDNESDAY: 48, THURSDAY: 48},
        dividends=f"ex_date,security_id,amount,cancelled_date\n{TUESDAY},A,4,{THURSDAY}",
        corporate_actions=f"ex_date,security_id,type,held,received\n{WEDNESDAY},A,split,1,2",
    )
    assert results.levels[WEDNESDAY, "ONE", "gross", "EUR"].divisor == 96_000_000
    assert results.levels[THURSDAY, "ONE", "gross", "EUR"].divisor == 100_000_000
    assert results.levels[THURSDAY, "ONE", "net", "EUR"].divisor == 97_000_000 * 99 / 96
    assert results.levels[THURSDAY, "ONE", "price", "EUR"].divisor == 100_000_000
    assert results.dividend_points[THURSDAY, "ONE"] == 40


def test_two_stock_dividends_of_one_date_add_up(tmp_path):
    results = calculate_one_stock(
        tmp_path,
        {TUESDAY: 100},
        corporate_actions="ex_date,security_id,type,held,received\n"
        f"{TUESDAY},A,stock_dividend,10,1\n{TUESDAY},A,stock_dividend,20,1",
    )
    assert results.levels[TUESDAY, "ONE", "price", "EUR"].level_unrounded == 1150


def test_only_dividend_points_restart_after_the_third_friday(tmp_path):
    results = calculate_one_stock(
        tmp_path,
        {NEXT_MONDAY: 97},
        dividends=f"ex_date,security_id,amount\n{FRIDAY},A,2\n2025-12-20,A,1",
    )
    assert [results.dividend_points[day, "ONE"] for day in (FRIDAY, NEXT_MONDAY)] == [20, 10]
    assert results.distribution_points[NEXT_MONDAY, "ONE"] == 30


@pytest.mark.parametrize("sunday", ["1981-04-19", "2008-03-23", "2025-04-20", "2038-04-25", "2049-04-18"])
def test_easter(sunday):
    assert easter_sunday(int(sunday[:4])).isoformat() == sunday


@pytest.mark.parametrize("seed", range(4))
def test_corrections_move_divisors_and_leave_market_caps_alone(tmp_path, seed):
    write_random_home(tmp_path / "plain", seed)
    write_random_home(tmp_path / "corrected", seed, corrections=True)
    plain, corrected = calculate(tmp_path / "plain").levels, calculate(tmp_path / "corrected").levels
    assert all(plain[key].market_cap == corrected[key].market_cap for key in plain)
    assert any(plain[key].divisor != corrected[key].divisor for key in plain)
