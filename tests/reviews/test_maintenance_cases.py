"""Fifteen homes in which one rule of maintenance decides a figure. Each definition's first line has the arithmetic."""

import polars as pl
import pytest

from tests import homes

CASES = sorted(path.name for path in (homes.DATA / "maintenance").iterdir())
ID_COLUMNS = {"index_levels": "index_id", "security_dps": "security_id"}


def assert_expected(case, rows_of):
    expected = pl.read_csv(homes.DATA / "maintenance" / case / "expected.csv", try_parse_dates=True)
    for table, day, name, column, value in expected.rows():
        found = rows_of(table).filter(pl.col(ID_COLUMNS[table]) == name, date=day)[column]
        assert found.to_list() == [pytest.approx(value, abs=1e-9)], (table, day, name)


def test_all_fifteen_homes_are_there():
    assert len(CASES) == 15


@pytest.mark.parametrize("case", CASES)
def test_in_memory(case):
    results = homes.in_memory(homes.DATA / "maintenance" / case)
    assert_expected(case, lambda table: getattr(results, table))


@pytest.mark.parametrize("case", CASES)
def test_through_the_store(case, tmp_path):
    home = homes.copy_home(homes.DATA / "maintenance" / case, tmp_path)
    homes.calculate(home)
    assert_expected(case, lambda table: homes.stored(home, table))
