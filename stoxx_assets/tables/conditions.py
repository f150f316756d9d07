"""What a table's declaration demands of its rows. The pandera schemas are made of these conditions."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from stoxx_assets.tables.table import Column, Kind

SCHEMA_CHECK = "matches_its_schema"

_ROWS_AT_ONCE = 1 << 16


def value_conditions(column: Column) -> dict[str, pl.Expr]:
    """Returns the conditions on a column's values by their names. An empty cell satisfies them all."""
    value, conditions = pl.col(column.name), {}
    if column.kind is Kind.NUMBER:
        conditions["finite"] = value.is_finite()
    if column.bounds:
        conditions[column.bounds.wording] = column.bounds.hold(value)
    if column.choices:
        conditions[f"one of {', '.join(column.choices)}"] = value.is_in(column.choices)
    return conditions


def has_unique_keys(rows: pl.DataFrame, key: Sequence[str]) -> bool:
    """Returns whether no two rows agree in all the key's columns.

    Different hashes prove different keys ten times faster than comparing the keys, which only a tie calls for.
    """
    keys = rows[list(key)]
    if keys.dtypes == [pl.Date, pl.Enum] and keys.height and not any(column.has_nulls() for column in keys):
        return _filled_cells(*keys) == keys.height
    hashes = np.sort(keys.hash_rows().to_numpy())
    return not ((hashes[1:] == hashes[:-1]).any() and keys.is_duplicated().any())


def _filled_cells(days: pl.Series, ids: pl.Series) -> int:
    """Counts the cells that rows fill in a matrix of ids by days, which for millions of prices is quicker still."""
    keys = pl.DataFrame({"day": days.to_physical(), "code": ids.to_physical()})
    (first, _), (last, last_code) = keys.min().row(0), keys.max().row(0)
    width = last - first + 1
    is_filled = np.zeros((last_code + 1) * width, dtype=bool)
    for rows in keys.iter_slices(_ROWS_AT_ONCE):
        is_filled[rows["code"].to_numpy().astype(np.int64) * width + (rows["day"].to_numpy() - first)] = True
    return int(np.count_nonzero(is_filled))
