from datetime import date

import polars as pl
import pytest

from stoxx_assets.tables.conditions import has_unique_keys
from tests.price_layouts import DAYS, LAYOUTS, STOCKS, as_enum, changed, prices


@pytest.mark.parametrize("ids", [pl.DataFrame.clone, as_enum], ids=["text", "Enum"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_repeated_key_is_found(layout, ids):
    rows, key = LAYOUTS[layout](ids(prices())), ("date", "security_id")
    assert has_unique_keys(rows, key)
    for row in (1, 10_000, rows.height - 1):
        assert not has_unique_keys(pl.concat([rows[:row], rows[row - 1 :]], rechunk=False), key)
    assert not has_unique_keys(pl.concat([rows, rows[:1]]), key)
    assert not has_unique_keys(pl.concat([rows, rows[-2:]]).filter(pl.col("date").dt.day() != 9), key)


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.with_columns(pl.col("date").replace(date(2020, 3, 3), date(2020, 3, 2))),
        lambda rows: changed(rows, 60 * STOCKS, date=DAYS[59].item()),
        lambda rows: changed(rows, 60 * STOCKS - 1, date=DAYS[60].item()),
        lambda rows: changed(rows, 60 * STOCKS + 8, security_id="S7"),
        lambda rows: as_enum(rows.with_columns(pl.col("security_id").replace("S8", "S7"))),
    ],
    ids=["a day twice", "a day ends late", "a day starts early", "an id twice", "an id twice on every day"],
)
def test_a_repeated_key_is_found_in_what_looks_like_a_row_for_each_cell(change):
    assert not has_unique_keys(change(prices()), ("date", "security_id"))


def test_empty_cells_are_a_value_like_any_other():
    rows = pl.DataFrame({"date": [None, date(1970, 1, 1), None], "id": ["A", "A", None]})
    assert has_unique_keys(rows, rows.columns)
    assert has_unique_keys(rows.clear(), rows.columns)
    assert not has_unique_keys(pl.concat([rows, rows[2:]]), rows.columns)
