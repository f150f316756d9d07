"""However a history is cut into runs, and whatever changes in between, the stored results are the same."""

import random
from datetime import date, timedelta

import pytest

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.demo.market import write_demo_home
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline import stored_home
from stoxx_assets.pipeline.assignments import Request
from stoxx_assets.pipeline.materialize import materialize
from stoxx_assets.pipeline.plan import STAGES
from stoxx_assets.pipeline.stages.levels import DIVISORS_STAGE, INDEX_LEVELS_STAGE, LEVEL_STAGES
from tests.homes import (
    ONLY_WARN,
    Warnings,
    all_results,
    append,
    assert_same_results,
    calculate,
    copy_home,
    edit,
    in_memory,
    june,
    stages_up_to,
    stored,
    write,
)
from tests.plain.random_homes import write_random_home

# A spins off NEW on 16 April, which first trades on the 23rd. B is stale from its ex-date on the 17th to
# the 24th. The 18th and 21st are holidays, and A trades on the 21st.
EASTER_HOME = {
    "indices/two.toml": """
        id = "TWO"
        name = "Two stocks"
        weighting = "market_cap"
        base_date = 2025-04-15
        base_value = 1000
        dividend_points = "annual"
        distribution_points = true
    """,
    "stoxx.toml": ONLY_WARN,
    "inputs/securities.csv": "security_id,name,country,currency\nA,A,DE,EUR\nB,B,FR,EUR\nNEW,New,DE,EUR",
    "inputs/shares.csv": "effective_date,security_id,shares,free_float\n2025-04-15,A,1e9,1\n2025-04-15,B,2e9,0.5",
    "inputs/compositions.csv": "index_id,effective_date,security_id\nTWO,2025-04-15,A\nTWO,2025-04-15,B",
    "inputs/dividends.csv": "ex_date,security_id,amount\n2025-04-17,B,2\n2025-04-19,B,1",
    "inputs/corporate_actions.csv": """
        ex_date,security_id,type,held,received,price,other_security_id
        2025-04-16,A,spin_off,2,1,30,NEW
    """,
    "inputs/prices.csv": """
        date,security_id,close
        2025-04-15,A,100
        2025-04-15,B,50
        2025-04-16,A,85
        2025-04-16,B,51
        2025-04-17,A,86
        2025-04-21,A,87
        2025-04-23,A,88
        2025-04-23,NEW,32
        2025-04-24,A,89
        2025-04-24,B,47
    """,
}


def fresh_copy(home, stages=STAGES):
    copy = copy_home(home, home.with_name("fresh"))
    calculate(copy, stages=stages)
    return copy


def test_day_by_day_equals_one_backfill_across_a_spin_off_a_stale_price_and_holidays(tmp_path):
    home = write(tmp_path / "home", EASTER_HOME)
    for day in (15, 16, 17, 18, 21, 22, 23, 24):
        assert calculate(home, last=date(2025, 4, day)) == (date(2025, 4, day),) * 2
    assert_same_results(home, fresh_copy(home))
    on_the_22nd = stored(home, "index_levels").filter(date=date(2025, 4, 22))
    # A at Monday's 87, NEW at its estimate, and B at 51 less each variant's part of 2 + 1.
    expected = {"gross": 87 + 15 + 48, "net": 87 + 15 + 51 - 3 * 0.75, "price": 87 + 15 + 51}
    assert dict(on_the_22nd.select("variant", "market_cap").rows()) == {v: x * 1e9 for v, x in expected.items()}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_chunks_equal_one_backfill(tmp_path, seed):
    write_random_home(home := tmp_path / "home", seed)
    fresh = fresh_copy(write(home, {"stoxx.toml": ONLY_WARN}))
    days = stored(fresh, "index_levels")["date"]
    for offset in sorted(random.Random(seed).sample(range((days.max() - days.min()).days), 4)):
        calculate(home, last=days.min() + timedelta(days=offset))
    calculate(home)
    assert_same_results(home, fresh)


@pytest.mark.slow
def test_recalculating_the_middle_changes_nothing(tmp_path):
    home = write(tmp_path / "home", EASTER_HOME)
    calculate(home)
    assert calculate(home, date(2025, 4, 17), date(2025, 4, 22)) == (date(2025, 4, 17), date(2025, 4, 22))
    assert calculate(home) is None
    assert_same_results(home, fresh_copy(home))


DELETION = "ex_date,security_id,type,price\n2025-06-05,B,deletion,40"


@pytest.mark.parametrize(
    ("change", "first_day"),
    [
        (lambda home: edit(home, "inputs/prices.csv", "06-04,A,99", "06-04,A,98"), 4),
        (lambda home: edit(home, "inputs/prices.csv", "A,99\n2025-06-04,B,51", "A,51\n2025-06-04,B,99"), 4),
        (lambda home: edit(home, "inputs/prices.csv", "2025-06-03,B,51\n", ""), 3),
        (lambda home: edit(home, "inputs/prices.csv", "2025-06-05,A,101\n2025-06-05,B,52\n", ""), 4),
        (lambda home: append(home, "inputs/prices.csv", "2025-06-06,A,100", "2025-06-06,B,50"), 6),
        (lambda home: append(home, "inputs/prices.csv", "2025-05-02,A,100"), 2),
        (lambda home: write(home, {"inputs/dividends.csv": "ex_date,security_id,amount\n2025-06-04,A,3"}), 4),
        (lambda home: write(home, {"inputs/corporate_actions.csv": DELETION}), 4),
        (lambda home: edit(home, "indices/two.toml", "2025-06-02", "2025-06-03"), 3),
    ],
)
@pytest.mark.slow
def test_changed_input_is_recalculated_from_the_first_day_it_affects(home, change, first_day):
    calculate(write(home, {"stoxx.toml": ONLY_WARN}), stages=LEVEL_STAGES)
    change(home)
    assert calculate(home, stages=LEVEL_STAGES).first == june(first_day)
    assert_same_results(home, fresh_copy(home, LEVEL_STAGES))


def test_changes_that_affect_no_result_cause_no_recalculation(home):
    calculate(home)
    edit(home, "indices/two.toml", "Two stocks", "Renamed")
    edit(home, "inputs/prices.csv", "A,100", "A,100.00")
    append(home, "inputs/securities.csv", "C,Gamma,IT,EUR")
    assert calculate(home) is None


def test_missing_days_come_first_and_outdated_ones_follow(home):
    assert calculate(home, june(4), june(5), observer=(warnings := Warnings())) == (june(2), june(5))
    edit(home, "inputs/prices.csv", "06-03,A,102", "06-03,A,103")
    assert calculate(home, june(3), june(3), observer=warnings) == (june(3), june(5))
    assert ["starts there" in warnings.messages[0], "goes on" in warnings.messages[1]] == [True, True]
    assert_same_results(home, fresh_copy(home))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stoxx_assets.InputWarning")
@pytest.mark.parametrize("cells_at_once", [1, stored_home.CELLS_AT_ONCE], ids=["year by year", "all at once"])
def test_the_demo_stores_what_the_api_gives_however_many_years_go_at_once(tmp_path, monkeypatch, cells_at_once):
    monkeypatch.setattr(stored_home, "CELLS_AT_ONCE", cells_at_once)
    write_demo_home(tmp_path, date(2025, 10, 15))
    calculate(tmp_path)
    whole = in_memory(tmp_path)
    tables = {name: rows for name, rows in all_results(tmp_path).items() if hasattr(whole, name)}
    assert len(tables) >= 15
    assert [name for name, rows in tables.items() if not rows.equals(getattr(whole, name))] == []


def test_a_stage_is_refused_until_its_upstream_is_stored(home):
    calculate(home, stages=stages_up_to("index_constituents"))
    at, days = Home(home), DateRange(june(2), june(5))
    with pytest.raises(StoxxError, match="index_levels needs divisors up to 2025-06-05"):
        materialize(at, [INDEX_LEVELS_STAGE], Request(days), Observer())
    materialize(at, [DIVISORS_STAGE], Request(days), Observer())
    materialize(at, [INDEX_LEVELS_STAGE], Request(days), Observer())
    assert stored(home, "index_levels").height == 12


def test_no_level_is_made_for_a_day_after_the_last_price(home):
    assert calculate(home, last=june(30)).last == june(5)
    with pytest.raises(StoxxError, match="prices end on 2025-06-05"):
        materialize(Home(home), LEVEL_STAGES[:1], Request(DateRange(june(6), june(6))), Observer())
