"""Whether rows repeat a key."""

from collections.abc import Sequence
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stoxx_assets.tables.blocks import every_nth, extremes, has_period, map_blocks, physical
from stoxx_assets.tables.texts import (
    LONG_COLUMN,
    ODD_MULTIPLIER,
    SHORT_COLUMN,
    Codes,
    categories_of,
    encoded,
    own_codes,
)

# A flag for each possible key may take as much memory as two hashes for each row.
_FLAGS_PER_ROW = 16


def has_unique_keys(rows: pl.DataFrame, key: Sequence[str]) -> bool:
    columns = [rows[name] for name in key]
    if rows.height <= SHORT_COLUMN and all(map(_is_countable, columns)):
        values = ((physical(column) if column.dtype == pl.Date else column).to_list() for column in columns)
        return len(set(zip(*values, strict=True))) == rows.height
    # Encoding more than two columns takes longer than hashing them.
    if rows.height >= LONG_COLUMN and len(key) <= 2 and all(map(_is_countable, columns)):
        columns = [column if column.dtype == pl.Date else encoded(column) for column in columns]
        if _is_grid(columns) or _ascends(columns) or _ascends(columns[::-1]):
            return True
        ranges = [_range_of(column) for column in columns]
        if prod(map(len, ranges)) <= _FLAGS_PER_ROW * rows.height:
            return _count_keys(columns, ranges) == rows.height
    return _hashes_differ(columns) or not rows.select(key).is_duplicated().any()


def _is_countable(column: pl.Series) -> bool:
    return column.dtype in (pl.Date, pl.String, pl.Enum) and not column.has_nulls()


def grid_days(days: pl.Series, codes: Codes, width: int) -> NDArray[np.int32] | None:
    """The days, if the rows are those of one after another, each with the same `width` codes in the same order."""
    if not 0 < width <= len(codes) or len(codes) % width or not days.is_sorted():
        return None
    firsts, lasts = every_nth(days, width, 0, width - 1)
    is_grid = (
        np.array_equal(firsts, lasts)
        and (firsts[1:] > firsts[:-1]).all()
        and np.bincount(codes[:width]).max() == 1
        and has_period(codes, width)
    )
    return firsts if is_grid else None


def _is_grid(columns: Sequence[pl.Series]) -> bool:
    if [column.dtype.base_type() for column in columns] != [pl.Date, pl.Enum]:
        return False
    days, ids = columns
    return grid_days(days, own_codes(ids), len(categories_of(ids))) is not None


def _ascends(columns: Sequence[pl.Series]) -> bool:
    """Whether each key is greater than the one before, as in most files."""

    def ends(_: int, *values: NDArray[Any]) -> list[list[int]]:
        """The first key and the last, or nothing unless those in between ascend."""
        is_greater = values[-1][1:] > values[-1][:-1]
        for column in reversed(values[:-1]):
            is_greater &= column[1:] == column[:-1]
            is_greater |= column[1:] > column[:-1]
        return [[int(column[row]) for column in values] for row in (0, -1)] if is_greater.all() else []

    blocks = map_blocks(ends, *columns)
    return all(blocks) and all(one[1] < following[0] for one, following in pairwise(blocks))


def _range_of(column: pl.Series) -> range:
    if column.dtype != pl.Date:
        return range(len(categories_of(column)))
    first, last = extremes(physical(column))
    return range(first, last + 1)


def _count_keys(columns: Sequence[pl.Series], ranges: Sequence[range]) -> int:
    """The number of distinct keys, by ticking each off among all that are possible."""
    is_seen = np.zeros(prod(map(len, ranges)), dtype=bool)

    def tick_off(_: int, first: NDArray[Any], *others: NDArray[Any]) -> None:
        keys = np.subtract(first, ranges[0].start, dtype=np.intp)
        for values, possible in zip(others, ranges[1:], strict=True):
            keys *= len(possible)
            keys += values
            if possible.start:
                keys -= possible.start
        is_seen[keys] = True

    map_blocks(tick_off, *columns)
    return int(np.count_nonzero(is_seen))


def _hashes_differ(columns: Sequence[pl.Series]) -> bool:
    """Different hashes prove different keys, several times faster than comparing them. Only a tie needs that."""
    hashes = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        hashes *= ODD_MULTIPLIER
        hashes += column.hash().to_numpy()
    hashes.sort()
    return not (hashes[1:] == hashes[:-1]).any()
