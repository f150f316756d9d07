"""The tests of every store, on DuckLake, and what only it does."""

import shutil

import duckdb
import polars as pl
import pytest

from stoxx_assets.cluster import lake
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.store import migrations, sql_files
from stoxx_assets.store.backends import store_of
from stoxx_assets.tables.inputs import SECURITIES
from tests.homes import DATA, assert_same_results, calculate, copy_home, edit, stored, write
from tests.store.test_stores import *  # noqa: F403
from tests.store.test_stores import TWO_INDICES, load


@pytest.fixture
def root(tmp_path, cluster_home):
    return cluster_home(write(tmp_path / "home", TWO_INDICES))


def test_a_reader_keeps_its_state_while_another_writes(root):
    store = load(root)
    with store.reading() as reader:
        with store.writing() as writer:
            writer.delete(SECURITIES, security_id="A")
        assert reader.extent(SECURITIES).rows == 2
    assert stored(root, "securities").height == 1


def test_a_write_that_loses_its_lock_in_a_restart_is_not_committed(root, services):
    store = load(root)
    with pytest.raises(StoxxError, match="Postgres"), store.writing() as session:
        session.delete(SECURITIES)
        services.postgres.restart()
    assert stored(root, "securities").height == 2


def test_small_files_are_merged_and_keep_their_rows(root, monkeypatch):
    monkeypatch.setattr(lake, "MOST_SMALL_FILES", 3)
    store, names = load(root), ["C", "D", "E", "F"]
    for name in names:
        with store.writing() as session:
            session.append(SECURITIES, session.read(SECURITIES).head(1).with_columns(security_id=pl.lit(name)))
            session.delete(SECURITIES, security_id="A")
    assert store.small_files() > 3
    store.tidy()
    assert store.small_files() == 1
    assert stored(root, "securities")["security_id"].to_list() == ["B", *names]


def test_a_missing_folder_is_named(root):
    load(root)
    shutil.rmtree(root / "lake")
    with pytest.raises(StoxxError, match="lake is missing"):
        stored(root, "securities")


def test_a_lake_of_the_released_format_is_migrated_whole_and_goes_on(tmp_path, cluster_home, monkeypatch):
    shutil.unpack_archive(DATA / "released" / "format_9.zip", embedded := tmp_path / "embedded")
    root = cluster_home(copy_home(embedded, tmp_path / "lake"))
    released = sql_files.scripts("migrations")[:9]
    with monkeypatch.context() as patch, duckdb.connect(embedded / "stoxx.duckdb", read_only=True) as source:
        patch.setattr(migrations, "scripts", lambda folder: released if folder == "migrations" else [])
        with store_of(Home(root)).writing() as session:
            for schema, name in source.sql("SELECT schema_name, table_name FROM duckdb_tables()").fetchall():
                if name != "format_version":
                    table = name if schema == "main" else f"{schema}.{name}"
                    session._connection.from_arrow(source.table(table).to_arrow_table()).insert_into(table)
    assert_same_results(root, embedded)
    for home in (root, embedded):
        edit(home, "inputs/prices.csv", "2025-06-25,A,102", "2025-06-25,A,103")
        calculate(home)
    assert_same_results(root, embedded)
    assert stored(root, "restatements").height == stored(embedded, "restatements").height
