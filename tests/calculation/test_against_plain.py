"""The engine against the plain calculator on random homes, and against arithmetic where events meet."""

from dataclasses import fields
from datetime import date

import numpy as np
import pytest

from stoxx_assets.engine.actions import Terms, self_tender
from tests.homes import levels_in_memory
from tests.plain.calculator import calculate
from tests.plain.home_files import write_home
from tests.plain.random_homes import write_random_home

THURSDAY, FRIDAY, SATURDAY, SUNDAY, MONDAY, TUESDAY = (date(2025, 6, day) for day in range(12, 18))
BILLION = 10**9


@pytest.mark.parametrize("seed", range(20))
def test_levels_and_divisors_match_the_plain_calculator(tmp_path, seed):
    write_random_home(tmp_path, seed)
    expected = calculate(tmp_path).levels
    rows = levels_in_memory(tmp_path).rows_by_key(["date", "index_id", "variant", "currency"], named=True, unique=True)
    assert rows.keys() == expected.keys()
    for key, row in rows.items():
        assert row["level_unrounded"] == pytest.approx(expected[key].level_unrounded, rel=1e-8), key
        assert row["divisor"] == pytest.approx(expected[key].divisor, abs=2), key


def action(ex_date, security_id, kind, **terms):
    return {"ex_date": ex_date, "security_id": security_id, "type": kind, **terms}


def spin_off(ex_date, parent, child, price):
    return action(ex_date, parent, "spin_off", held=1, received=1, price=price, other_security_id=child)


def member(effective_date, security_id, **factors):
    return {"index_id": "ONE", "effective_date": effective_date, "security_id": security_id, **factors}


def gross_series(root, weighting, closes, *, compositions=(), **events):
    """The level and divisor by date, of an index that starts with a billion shares of P at 100."""
    closes = [(THURSDAY, "P", 100), *closes]
    factors = {"weighting_factor": BILLION} if weighting == "price" else {}
    definition = {"id": "ONE", "name": "One", "weighting": weighting, "base_date": THURSDAY, "base_value": 1000}
    tables = {
        "securities": [{"security_id": name, "name": name, "country": "DE", "currency": "EUR"} for name in "ABP"],
        "prices": [{"date": day, "security_id": name, "close": close} for day, name, close in closes],
        "shares": [{"effective_date": THURSDAY, "security_id": "P", "shares": BILLION, "free_float": 1}],
        "compositions": [member(THURSDAY, "P", **factors), *compositions],
        "withholding_taxes": [{"country": "DE", "rate": 0.25}],
        **events,
    }
    write_home(root, [definition], tables)
    rows = levels_in_memory(root).filter(variant="gross").select("date", "level_unrounded", "divisor").rows()
    return {day: (level, divisor) for day, level, divisor in rows}


@pytest.mark.parametrize(
    "events",
    [
        {"dividends": [{"ex_date": MONDAY, "security_id": "P", "amount": 0}]},
        {"corporate_actions": [action(MONDAY, "P", "rights", held=2, received=1, price=100)]},
        {
            "corporate_actions": [
                action(MONDAY, "P", "rights", held=1, received=2, price=150, underwritten=False, tradable=False)
            ]
        },
        {
            "corporate_actions": [
                action(MONDAY, "P", "treasury_rights", held=2, received=1, price=150, treatment="special")
            ]
        },
    ],
    ids=["zero dividend", "rights", "dilutive rights", "treasury rights"],
)
def test_an_event_that_changes_nothing_keeps_a_holiday_close(tmp_path, events):
    series = gross_series(tmp_path, "market_cap", [(SATURDAY, "P", 110), (TUESDAY, "P", 120)], **events)
    assert series[MONDAY] == (1100, 100_000_000)


@pytest.mark.parametrize("weighting", ["market_cap", "price"])
def test_a_line_follows_its_own_split_on_the_day_it_joins(tmp_path, weighting):
    actions = [spin_off(SATURDAY, "P", "B", 20), action(MONDAY, "B", "split", held=1, received=2)]
    series = gross_series(tmp_path, weighting, [(MONDAY, "P", 80), (MONDAY, "B", 11)], corporate_actions=actions)
    assert series[MONDAY] == (10 * (80 + 2 * 11), 100_000_000)


@pytest.mark.parametrize("weighting", ["market_cap", "price"])
def test_a_line_can_have_a_line_on_the_day_it_joins(tmp_path, weighting):
    actions = [spin_off(SATURDAY, "P", "B", 20), spin_off(SUNDAY, "B", "A", 5)]
    series = gross_series(tmp_path, weighting, [(MONDAY, "P", 80), (MONDAY, "A", 6)], corporate_actions=actions)
    assert series[MONDAY] == (10 * (80 + 15 + 6), 100_000_000)


def test_a_line_that_is_deleted_by_its_first_day_never_joins(tmp_path):
    actions = [spin_off(MONDAY, "P", "B", 20), action(MONDAY, "B", "deletion")]
    series = gross_series(tmp_path, "market_cap", [(MONDAY, "P", 88)], corporate_actions=actions)
    assert series[MONDAY] == (1100, 80_000_000)


@pytest.mark.parametrize("ex_date", [SATURDAY, MONDAY])
def test_a_company_can_succeed_the_parent_that_is_deleted_as_it_is_spun_off(tmp_path, ex_date):
    series = gross_series(
        tmp_path,
        "market_cap",
        [(MONDAY, "B", 66)],
        corporate_actions=[spin_off(ex_date, "P", "B", 60), action(MONDAY, "P", "deletion")],
        compositions=[member(MONDAY, "B")],
    )
    assert series[MONDAY] == (1100, 60_000_000)


def test_terms_are_rounded_to_seven_places(tmp_path):
    split = action(FRIDAY, "P", "split", held=1, received=0.333333333)
    series = gross_series(tmp_path, "market_cap", [(FRIDAY, "P", 300)], corporate_actions=[split])
    assert series[FRIDAY] == (333_333_300 * 300 / 100_000_000, 100_000_000)


def test_a_tender_below_the_close_earns_points_by_the_printed_formula():
    stated = {"shares": 1000.0, "tendered_shares": 200.0, "price": 90.0, "tax_rate": 0.25}
    terms = {field.name: np.array([stated.get(field.name, np.nan)]) for field in fields(Terms)}
    effect = self_tender(Terms(**terms | {"p": np.full((3, 1), 100.0)}))
    assert effect.distribution == pytest.approx([(90 - 100) * 200 / (1000 - 200) * 0.25])
