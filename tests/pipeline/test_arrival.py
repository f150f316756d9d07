"""Which exchanges a day waits for."""

from datetime import date

import polars as pl

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.arrival import late_markets
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.store.backends import store_of
from tests.homes import append, calculate, june, stages_up_to, stored, write
from tests.review_markets import MARCH, flat_market, index, repriced, write_home


def late(root, day):
    with store_of(Home(root)).reading() as session:
        return late_markets(StoredHome(Home(root), session, Observer(), "plan"), day)


def test_an_exchange_counts_while_some_index_holds_one_of_its_stocks(home):
    append(home, "inputs/compositions.csv", "TWO,2025-06-04,A", "TWO,2025-06-10,B")
    append(home, "inputs/prices.csv", "2025-06-06,A,102")
    calculate(home, stages=())
    assert late(home, june(6)) == []

    write(home, {"indices/other.toml": (home / "indices/two.toml").read_text().replace("TWO", "OTHER")})
    append(home, "inputs/compositions.csv", "OTHER,2025-06-02,B")
    calculate(home, stages=())
    assert late(home, june(6)) == ["XPAR"]


def test_a_review_changes_which_exchanges_count(tmp_path):
    # A trades in Frankfurt, B in Paris and C in Amsterdam.
    tables, day = repriced(flat_market(A=50, B=40, C=30), "C", date(2024, 2, 1), 45.0), date(2024, 3, 20)
    tables["prices"] = tables["prices"].filter(pl.col("date") < day)
    calculate(write_home(tmp_path, [index(count=2)], tables), stages=stages_up_to("review_compositions"))
    assert stored(tmp_path, "review_compositions").filter(date=MARCH)["security_id"].to_list() == ["A", "C"]
    assert late(tmp_path, day) == ["XAMS", "XETR"]
