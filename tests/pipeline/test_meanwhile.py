"""What a run does on a second thread, or keeps from one step for the next, ends as if done in turn."""

import shutil
import time
from datetime import date

import numpy as np
import polars as pl
import pytest

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.pipeline.stages import stage
from stoxx_assets.pipeline.stages.levels import LEVEL_STAGES
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.publishing import parquet_copies
from stoxx_assets.store import embedded
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.embedded import EmbeddedStore, log_of
from stoxx_assets.tables.bookkeeping import INPUT_FILES
from stoxx_assets.tables.results import RAW_PRICES
from tests.homes import _calculate, all_results, edit, stored
from tests.without_dagster import DirectRunner, update_directly


def many_prices():
    rows = pl.DataFrame({"date": np.datetime64("2000-01-01") + np.arange(10_000), "security_id": "A", "close": 1.0})
    return pl.concat([RAW_PRICES.empty(), rows.with_columns(currency=pl.lit("EUR"))], how="diagonal")


@pytest.fixture
def store(tmp_path):
    store = EmbeddedStore(tmp_path / "stoxx.duckdb")
    with store.writing() as session:
        session.append(INPUT_FILES, pl.DataFrame([("prices", "a.csv", "0")], INPUT_FILES.schema, orient="row"))
    return store


@pytest.mark.parametrize("rows", [many_prices(), many_prices().with_columns(date=None)], ids=["taken", "refused"])
def test_a_check_that_fails_after_the_write_has_the_last_word(store, rows):
    def check(*_):
        time.sleep(0.2)
        raise ValueError("found wanting")

    with pytest.raises(ValueError, match="found wanting"), store.writing() as session:
        session.append(RAW_PRICES, rows, check)
    with store.reading() as session:
        assert session.extent(RAW_PRICES).rows == 0


def test_the_log_moves_into_the_file_while_the_store_is_read(store, monkeypatch):
    monkeypatch.setattr(embedded, "_LOG_WORTH_A_THREAD", 0)
    with store.kept_open():
        with store.writing() as session:
            session.append(RAW_PRICES, many_prices())
        assert log_of(store.path).stat().st_size
        with store.tidying_meanwhile(), store.reading() as session:
            assert {session.extent(RAW_PRICES).rows for _ in range(20)} == {10_000}
        shutil.copy(store.path, alone := store.path.with_name("alone.duckdb"))
        with store.writing() as session:
            session.append(RAW_PRICES, many_prices())
    for path, count in ((alone, 10_000), (store.path, 20_000)):
        with EmbeddedStore(path).reading() as session:
            assert session.extent(RAW_PRICES).rows == count


def copy_of(home, table):
    return pl.read_parquet(home / "published/tables" / table / "*.parquet")


def assert_all_are_copied(home):
    for name, rows in all_results(home).items():
        if rows.height and (home / "published/tables" / name).exists():
            assert copy_of(home, name).schema == rows.schema
            assert copy_of(home, name).equals(rows), name
    with store_of(Home(home)).reading() as session:
        assert not parquet_copies.pending_copies(Home(home), session)


def failing(monkeypatch, times):
    write, failures = parquet_copies._write_file, iter(range(times))

    def write_or_fail(rows, path):
        if "raw_prices" in path.name and next(failures, None) is not None:
            raise OSError("the disk is full")
        write(rows, path)

    monkeypatch.setattr(parquet_copies, "_write_file", write_or_fail)


@pytest.mark.parametrize("failures", [0, 1])
def test_the_asset_writes_the_copies_that_the_head_start_did_not(home, monkeypatch, failures):
    failing(monkeypatch, failures)
    update_directly(home)
    assert_all_are_copied(home)


@pytest.mark.parametrize("rows_at_once", [1, 7])
def test_a_year_of_too_many_rows_is_copied_in_parts(home, monkeypatch, rows_at_once):
    monkeypatch.setattr(parquet_copies, "ROWS_AT_ONCE", rows_at_once)
    update_directly(home)
    assert_all_are_copied(home)


def test_batches_are_of_whole_parts(monkeypatch):
    monkeypatch.setattr(stage, "_BATCH_ROWS", 10)
    parts = (many_prices().head(size) for size in (3, 0, 4, 9, 35, 1))
    assert [batch.height for _, batch in stage.in_batches(RAW_PRICES, parts)] == [16, 35, 1]


def test_a_deleted_folder_stays_due_until_it_is_whole(home, monkeypatch):
    update_directly(home)
    shutil.rmtree(home / "published/tables/raw_prices")
    failing(monkeypatch, 1)
    with pytest.raises(OSError, match="the disk is full"):
        update_directly(home)
    update_directly(home)
    assert_all_are_copied(home)


def test_the_daily_tables_are_copied_though_a_later_step_fails(home, monkeypatch):
    def calculate_days(runner, cadence, days, calculate=DirectRunner.calculate):
        if cadence is not Cadence.DAILY:
            raise MemoryError
        calculate(runner, cadence, days)

    monkeypatch.setattr(DirectRunner, "calculate", calculate_days)
    with pytest.raises(MemoryError):
        update_directly(home)
    assert copy_of(home, "index_levels").equals(stored(home, "index_levels"))


@pytest.mark.parametrize(
    ("file", "old", "new", "level"),
    [
        ("inputs/prices.csv", "06-03,A,102", "06-03,A,104", 1033.33),
        ("indices/two.toml", "1000", "100", 102),
    ],
)
def test_a_kept_valuation_does_not_outlast_its_inputs(home, file, old, new, level):
    """On 3 June the index is worth 1,000 * (102 + 51) / (100 + 50) before the change."""
    with store_of(Home(home)).kept_open():
        _calculate(Home(home), None, None, LEVEL_STAGES, Observer())
        edit(home, file, old, new)
        _calculate(Home(home), None, None, LEVEL_STAGES, Observer())
    assert stored(home, "index_levels", variant="price").filter(date=date(2025, 6, 3))["level"].item() == level
