"""What a release has stored opens, whole, in this one. Each archive is a home as that release left it."""

import shutil

import duckdb
import pytest

from stoxx_assets.tables.catalog import ALL_TABLES
from tests.homes import DATA, append, calculate, copy_home, june, stored


@pytest.mark.parametrize("archive", sorted((DATA / "released").glob("*.zip")), ids=lambda path: path.stem)
def test_a_released_home_keeps_every_row_and_goes_on(tmp_path, archive):
    shutil.unpack_archive(archive, tmp_path)
    with duckdb.connect(tmp_path / "stoxx.duckdb", read_only=True) as connection:
        names = {name for _, _, name, *_ in connection.sql("SHOW ALL TABLES").fetchall()}
        tables = [table for table in ALL_TABLES.values() if table.name in names]
        before = {table.name: connection.sql(f"FROM {table.stored_name} ORDER BY ALL").pl() for table in tables}
    assert before["restatements"].height

    def assert_kept(*growing):
        for name, rows in before.items():
            now = stored(tmp_path, name).select(rows.columns)
            now = now.join(rows, on=rows.columns, how="semi", nulls_equal=True) if name in growing else now
            assert now.sort(rows.columns).equals(rows.sort(rows.columns)), name

    assert_kept()
    # Corrected rules have the history calculated again, and new checks look at it.
    calculate(tmp_path)
    assert_kept("publications", "input_changes", "findings")
    # The volume of a price that two files state goes with the file that gave it.
    assert stored(tmp_path, "prices")["volume"].drop_nulls().to_list() == [7]
    (tmp_path / "inputs/prices/again.csv").unlink()
    calculate(tmp_path)
    assert stored(tmp_path, "prices").height == before["prices"].height
    assert stored(tmp_path, "prices")["volume"].drop_nulls().is_empty()


def test_a_new_check_only_warns_on_a_day_that_a_release_has_published(tmp_path, cli):
    """A's close of 17 June is ten times too high. That home's levels end on 25 June."""
    shutil.unpack_archive(DATA / "released" / "format_9.zip", home := tmp_path / "released")
    levels = stored(home, "index_levels")
    assert cli("run", copy_home(home, tmp_path / "fresh"))[0] == 1
    assert cli("check", home)[0] == cli("run", home)[0] == 0
    assert stored(home, "index_levels").equals(levels)
    found = stored(home, "findings", subject="A").filter(date=june(17))
    assert set(found["severity"]) == {"warn"}
    assert found["effect_bp"].max() > 10_000

    append(home, "inputs/prices.csv", "2025-06-26,A,1020", "2025-06-26,B,51.6", "2025-06-26,C,20.4")
    assert cli("run", home)[0] == 1
    assert stored(home, "index_levels").equals(levels)
