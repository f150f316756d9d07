"""A new day starts from the state that is kept at the last close, and progress is kept for each index."""

import os

import duckdb
import pytest

from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.record.holds import HeldBackError
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.database import duckdb_settings
from stoxx_assets.store.progress import Progress, cohorts, progress_by_asset, record_progress
from stoxx_assets.tables.states import STATES
from tests.homes import SMALL_HOME, append, calculate, edit, june, stages_up_to, stored, write

LEVELS = stages_up_to("index_levels")


def kept_closes(home):
    with store_of(Home(home)).reading() as session:
        return {day for state in STATES.values() for day in session.read(state.table)["close_date"]}


def test_a_new_day_needs_nothing_but_the_last_close(home):
    calculate(home, stages=LEVELS)
    assert kept_closes(home) == {june(5)}
    with duckdb.connect(home / "stoxx.duckdb") as connection:
        connection.execute("DELETE FROM share_counts; DELETE FROM holdings; DELETE FROM raw_prices")
    append(home, "inputs/prices.csv", "2025-06-06,A,104")
    calculate(home, stages=LEVELS)
    # A's 104 bn, and B's 52 bn of the day before, over a divisor of 150,000,000.
    assert stored(home, "index_levels", variant="price")["level"][-1] == 1040
    append(home, "inputs/prices.csv", *(f"2025-06-{day:02},A,{100 + day}" for day in (9, 10, 11, 12)))
    calculate(home, last=june(11), stages=LEVELS)
    calculate(home, stages=LEVELS)
    assert kept_closes(home) == {june(6), june(11), june(12)}


def test_a_correction_does_not_start_from_a_later_state(home):
    calculate(home, stages=LEVELS)
    edit(home, "inputs/prices.csv", "2025-06-05,B,52\n", "")
    edit(home, "inputs/prices.csv", "2025-06-04,B,51", "2025-06-04,B,49")
    calculate(home, stages=LEVELS)
    assert stored(home, "index_levels", variant="price")["level"][-1] == 1000


def test_a_lost_divisor_is_named_and_its_remedy_works(home):
    calculate(home, stages=LEVELS)
    with duckdb.connect(home / "stoxx.duckdb") as connection:
        connection.execute("DELETE FROM divisors WHERE date = '2025-06-05'")
    append(home, "inputs/prices.csv", "2025-06-06,A,104", "2025-06-06,B,52")
    with pytest.raises(StoxxError, match="no divisor of TWO on 2025-06-05"):
        calculate(home, stages=LEVELS)
    calculate(home, first=june(5), stages=LEVELS)
    assert stored(home, "index_levels", variant="price")["level"][-1] == 1040


def test_a_correction_goes_through_after_a_block_has_left_the_stages_apart(home):
    append(home, "inputs/securities.csv", "C,Gamma,DE,EUR")
    append(home, "inputs/shares.csv", "2025-06-02,C,1000000000,1")
    append(home, "inputs/prices.csv", "2025-06-02,C,10", "2025-06-03,C,10.1", "2025-06-04,C,1020", "2025-06-05,C,10.3")
    calculate(home, stages=LEVELS)
    write(home, {"indices/new.toml": SMALL_HOME["indices/two.toml"].replace("TWO", "NEW")})
    append(home, "inputs/compositions.csv", "NEW,2025-06-02,C")
    with pytest.raises(HeldBackError):
        calculate(home, stages=LEVELS)
    edit(home, "inputs/prices.csv", "C,1020", "C,10.2")
    calculate(home, stages=LEVELS)
    assert stored(home, "index_levels", index_id="NEW", variant="price")["level"].to_list() == [1000, 1010, 1020, 1030]


def test_an_asset_is_valid_as_far_as_all_its_indices_are(home):
    write(home, {"indices/one.toml": SMALL_HOME["indices/two.toml"].replace("TWO", "ONE")})
    append(home, "inputs/compositions.csv", "ONE,2025-06-02,A")
    calculate(home, last=june(4), stages=LEVELS)
    with store_of(Home(home)).writing() as session:
        assert cohorts(session, ["index_levels"]) == [[]]
        record_progress(session, {"index_levels": Progress(june(5), june(5))}, ["ONE"])
        assert cohorts(session, ["index_levels"]) == [["ONE"], ["TWO"]]
        assert progress_by_asset(session)["index_levels"] == Progress(june(4), june(5))
        assert progress_by_asset(session, ["ONE"])["index_levels"] == Progress(june(5), june(5))
        assert progress_by_asset(session, ["TWO"])["index_levels"] == Progress(june(4), june(4))
        record_progress(session, {"index_levels": Progress(june(5), june(5))}, ["TWO"])
        assert progress_by_asset(session)["index_levels"] == Progress(june(5), june(5))
        assert progress_by_asset(session, ["ONE"])["raw_prices"] == Progress(june(4), june(4))


@pytest.mark.parametrize("cores", [1, 2, 32])
def test_each_thread_of_duckdb_has_the_memory_that_it_needs(monkeypatch, cores):
    monkeypatch.setattr(os, "cpu_count", lambda: cores)
    with duckdb.connect(config=duckdb_settings()) as connection:
        [(threads, limit)] = connection.sql(
            "SELECT current_setting('threads'), current_setting('memory_limit')"
        ).fetchall()
    assert 1 <= threads <= cores
    assert limit.endswith("MiB")
    assert float(limit.split()[0]) / threads >= 200
