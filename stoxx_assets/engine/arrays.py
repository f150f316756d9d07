"""Array types, and the crossings between frames and arrays.

All arithmetic on prices and quantities is done in NumPy. Polars turns a division by a one-row column into
a multiplication, so its results would depend on where a range was cut.
"""

from functools import cached_property
from itertools import pairwise, repeat
from typing import TypeVar

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from stoxx_assets.tables.texts import LONG_COLUMN, SHORT_COLUMN, ViewTable, can_look_up, codes_of

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Dates = NDArray[np.datetime64]

_Rows = TypeVar("_Rows", pl.Series, pl.DataFrame)
_Number = TypeVar("_Number", bound=np.generic)

# Such as the variants. Each is simply compared with the column.
_FEW_TEXTS = 4


def floats(frame: pl.DataFrame, column: str) -> Floats:
    """A column of numbers, with NaN where it is empty."""
    return frame[column].to_numpy().astype(np.float64, copy=False)


def dates(frame: pl.DataFrame, column: str = "date") -> Dates:
    return frame[column].to_numpy()


def numbers(name: str, values: Floats) -> pl.Series:
    """An array as a column that is empty where the array is NaN."""
    return pl.Series(name, values, dtype=pl.Float64, nan_to_null=True)


def date_column(name: str, days: Dates) -> pl.Series:
    """Several times as quick as giving Polars the dates. None may be missing."""
    return pl.Series(name, days.astype(np.int32)).cast(pl.Date)


def repeated(name: str, text: str, times: int) -> pl.Series:
    return pl.Series(name, [text], pl.String).new_from_index(0, times)


def picked(rows: _Rows, places: Integers) -> _Rows:
    """`gather`, without the query that it starts. No place may be negative."""
    return rows[places.astype(np.uint32)]


def unfilled(length: int, dtype: type[_Number]) -> NDArray[_Number]:
    """Like `np.empty`, from Arrow's pool. That keeps freed memory for a moment, and new pages are slow to touch."""
    return np.frombuffer(pa.allocate_buffer(length * np.dtype(dtype).itemsize), dtype)


def rows_where(rows: pl.DataFrame, is_wanted: pl.Expr | pl.Series | Flags) -> pl.DataFrame:
    """`rows.filter`, for where mostly all or none are wanted. Polars wakes its threads even then."""
    if rows.is_empty():
        return rows
    flags = rows.with_columns(_wanted=is_wanted)["_wanted"] if isinstance(is_wanted, pl.Expr) else is_wanted
    count = flags.sum()
    return rows if count == rows.height else rows.filter(flags) if count else rows.clear()


def in_order(rows: pl.DataFrame, order: Integers) -> pl.DataFrame:
    """All the rows, rearranged."""
    return rows if (order[1:] > order[:-1]).all() else picked(rows, order)


def dated_keys(security: Integers, days: Dates) -> Integers:
    """One number that sorts by security and then by date."""
    keys: Integers = (security << 32) + days.astype(np.int64)
    return keys


def sorted_distinct(values: Integers) -> Integers:
    """`np.unique`, which hashes, takes many times as long for values that are almost in order."""
    values = np.sort(values, kind="stable")
    return np.concatenate([values[:1], values[1:][values[1:] != values[:-1]]])


def runs(values: Dates | Integers) -> list[slice]:
    """The stretches of equal values."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return [slice(start, end) for start, end in pairwise(edges) if start < end]


def positions(values: pl.Series, among: pl.Series) -> Integers:
    """Where each of `values` stands in `among`, which must hold them all, once each."""
    if len(among) <= _FEW_TEXTS and values.dtype == pl.String and not values.has_nulls():
        matches = [(values == text).to_numpy() for text in among.to_list()]
        if sum(map(np.count_nonzero, matches)) == len(values):
            return sum((place * match for place, match in enumerate(matches)), np.zeros(len(values), np.int64))
    # Polars is quicker for each value, but builds its own table on every call.
    if len(values) > SHORT_COLUMN + len(among):
        return codes_of(values, among).astype(np.int64)
    return Places(among).of(values)


class Places:
    """`positions` for many calls among the same texts."""

    def __init__(self, among: pl.Series) -> None:
        self._among = among

    def __len__(self) -> int:
        return len(self._among)

    @cached_property
    def by_text(self) -> dict[str, int]:
        return {text: place for place, text in enumerate(self._among.to_list())}

    @cached_property
    def _table(self) -> ViewTable | None:
        return ViewTable(self._among) if can_look_up(self._among) else None

    def of(self, values: pl.Series) -> Integers:
        if values.is_empty() or self._are_all(values):
            return np.arange(len(values))
        if len(values) <= SHORT_COLUMN and not values.has_nulls():
            return self._one_by_one(values)
        if len(values) >= LONG_COLUMN or values.has_nulls() or values.dtype != pl.String:
            return codes_of(values, self._among).astype(np.int64)
        if self._table is None:
            return self._one_by_one(values)
        codes, missed = self._table.find_texts(values)
        places = codes.astype(np.int64)
        if len(missed):
            places[missed] = self._one_by_one(values.gather(missed))
        return places

    def _are_all(self, values: pl.Series) -> bool:
        """Many tables list the securities once each, and in order."""
        return len(values) == len(self._among) and values.dtype == self._among.dtype and values.equals(self._among)

    def _one_by_one(self, values: pl.Series) -> Integers:
        return np.fromiter(map(self.by_text.__getitem__, values.to_list()), np.int64, len(values))

    def find(self, values: pl.Series) -> Integers:
        """With -1 for those that are not among the texts."""
        if values.is_empty() or self._are_all(values):
            return np.arange(len(values))
        return np.fromiter(map(self.by_text.get, values.to_list(), repeat(-1)), np.int64, len(values))
