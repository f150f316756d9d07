"""What a release has stored opens, whole, in this one. Each archive is a home as that release left it."""

import shutil

import duckdb
import pytest

from stoxx_assets.tables.catalog import ALL_TABLES
from tests.homes import DATA, calculate, stored


@pytest.mark.parametrize("archive", sorted((DATA / "released").glob("*.zip")), ids=lambda path: path.stem)
def test_a_released_home_keeps_every_row_and_goes_on(tmp_path, archive):
    shutil.unpack_archive(archive, tmp_path)
    with duckdb.connect(tmp_path / "stoxx.duckdb", read_only=True) as connection:
        names = {name for _, _, name, *_ in connection.sql("SHOW ALL TABLES").fetchall()}
        tables = [table for table in ALL_TABLES.values() if table.name in names]
        before = {table.name: connection.sql(f"FROM {table.stored_name} ORDER BY ALL").pl() for table in tables}
    assert before["restatements"].height

    def assert_kept(*others):
        for name, rows in before.items():
            assert name in others or stored(tmp_path, name).select(rows.columns).sort(rows.columns).equals(
                rows.sort(rows.columns)
            ), name

    assert_kept()
    calculate(tmp_path)
    assert_kept("publications")
    # The volume of a price that two files state goes with the file that gave it.
    assert stored(tmp_path, "prices")["volume"].drop_nulls().to_list() == [7]
    (tmp_path / "inputs/prices/again.csv").unlink()
    calculate(tmp_path)
    assert stored(tmp_path, "prices").height == before["prices"].height
    assert stored(tmp_path, "prices")["volume"].drop_nulls().is_empty()
