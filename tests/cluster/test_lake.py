"""The tests of every store, on DuckLake, and what only it does."""

import shutil

import polars as pl
import pytest

from stoxx_assets.cluster import lake
from stoxx_assets.errors import StoxxError
from stoxx_assets.tables.inputs import SECURITIES
from tests.homes import stored, write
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
