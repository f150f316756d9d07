"""The Parquet copies have the rows of the store, in the order of their keys."""

import shutil

import duckdb
import polars as pl
import pytest
from pyarrow import parquet

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.publishing import parquet_copies
from stoxx_assets.store.backends import store_of
from tests.homes import all_results, append, calculate, june


def is_due(home):
    with store_of(Home(home)).reading() as session:
        return parquet_copies.is_due(Home(home), session)


def assert_all_are_copied(home):
    parquet_copies.write_copies(Home(home), Observer())
    for name, rows in all_results(home).items():
        if rows.height and name != "index_constituents":
            copy = pl.read_parquet(home / "published/tables" / name / "*.parquet")
            assert copy.schema == rows.schema and copy.equals(rows), name
    assert not is_due(home)


@pytest.mark.parametrize("rows_at_once", [1, 7])
def test_a_year_of_too_many_rows_is_copied_in_parts(home, monkeypatch, rows_at_once):
    monkeypatch.setattr(parquet_copies, "ROWS_AT_ONCE", rows_at_once)
    calculate(home)
    assert_all_are_copied(home)


def test_a_deleted_folder_stays_due_until_it_is_whole(home, monkeypatch):
    def fill_the_disk(*_):
        raise OSError("the disk is full")

    calculate(home)
    assert_all_are_copied(home)
    shutil.rmtree(home / "published/tables/raw_prices")
    with monkeypatch.context() as patch, pytest.raises(OSError, match="the disk is full"):
        patch.setattr(parquet_copies, "write_parquet", fill_the_disk)
        parquet_copies.write_copies(Home(home), Observer())
    assert is_due(home)
    assert_all_are_copied(home)


def test_a_file_grows_by_each_new_day_and_every_reader_takes_it(home):
    append(home, "inputs/prices.csv", "2025-06-06,A,99", "2025-06-06,B,52")
    for day in (4, 5, 6):
        calculate(home, last=june(day))
        assert_all_are_copied(home)
    path = home / "published/tables/index_levels/index_levels_2025.parquet"
    assert parquet.read_metadata(path).num_row_groups == 3
    assert pl.DataFrame(parquet.read_table(path)).equals(pl.read_parquet(path))
    assert duckdb.read_parquet(str(path)).fetchall() == pl.read_parquet(path).rows()
