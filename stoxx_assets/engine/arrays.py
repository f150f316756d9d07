"""Array types, and the crossings between frames and arrays.

All arithmetic on prices and quantities is done in NumPy. Polars turns a division by a one-row column into
a multiplication, so its results would depend on where a range was cut.
"""

from itertools import pairwise
from typing import TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stoxx_assets.engine.places import Places

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Dates = NDArray[np.datetime64]
DayNumbers = NDArray[np.int32]
"""Dates as days since 1970."""

CACHED_ROWS = 1 << 16
"""Millions of rows are worked through in slices of so many, whose intermediate arrays stay in the processor's cache."""

_Rows = TypeVar("_Rows", pl.Series, pl.DataFrame)


def floats(frame: pl.DataFrame, column: str) -> Floats:
    """Returns a column of numbers as an array, with NaN where it is empty."""
    return frame[column].to_numpy().astype(np.float64, copy=False)


def dates(frame: pl.DataFrame, column: str = "date") -> Dates:
    return frame[column].to_numpy()


def day_numbers(column: pl.Series) -> DayNumbers:
    """Returns a column of dates, none of them missing, as days since 1970."""
    return column.to_physical().to_numpy()


def numbers(name: str, values: Floats) -> pl.Series:
    """Returns an array as a column that is empty where the array is NaN."""
    return pl.Series(name, values, dtype=pl.Float64, nan_to_null=True)


def date_column(name: str, days: Dates) -> pl.Series:
    """Returns an array of dates, none of them missing, as a column."""
    return pl.Series(name, days.astype(np.int32)).cast(pl.Date)


def repeated(name: str, text: str, times: int) -> pl.Series:
    """Returns a column that has the same text in every row."""
    return pl.Series(name, [text], pl.String).new_from_index(0, times)


def picked(rows: _Rows, places: Integers) -> _Rows:
    """Returns the rows at these places, none of which may be negative."""
    return rows[places.astype(np.uint32)]


def rows_where(rows: pl.DataFrame, is_wanted: pl.Expr | pl.Series | Flags) -> pl.DataFrame:
    """Returns the wanted rows. Many frames of events are empty, and those are spared the query."""
    return rows.filter(is_wanted) if rows.height else rows


def in_order(rows: pl.DataFrame, order: Integers) -> pl.DataFrame:
    """Returns all the rows in another order, which is mostly the one that they have."""
    return rows if (order[1:] > order[:-1]).all() else picked(rows, order)


def dated_keys(security: Integers, days: Dates) -> Integers:
    """Returns for each pair one number that sorts by security and then by date."""
    keys: Integers = (security << 32) + days.astype(np.int64)
    return keys


def sorted_distinct(values: Integers) -> Integers:
    """Returns what `np.unique` does, but many times faster for values that are almost in order."""
    values = np.sort(values, kind="stable")
    return np.concatenate([values[:1], values[1:][values[1:] != values[:-1]]])


def runs(values: Dates | Integers) -> list[slice]:
    """Returns a slice for each run of equal values."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return [slice(start, end) for start, end in pairwise(edges) if start < end]


def positions(values: pl.Series, among: pl.Series) -> Integers:
    """Returns where each of `values` stands in `among`, which must hold them all, once each."""
    return Places(among).of(values)
