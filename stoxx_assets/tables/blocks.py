"""Work on long columns a block at a time: its temporaries stay in the cache, and two cores can share it."""

import os
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import accumulate, pairwise
from math import ceil
from typing import Any, TypeVar, cast

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

BLOCK_SIZE = 1 << 17
# Fewer blocks are done before a thread has started.
_SHARED_FROM = 4

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")


def in_parallel(work: Callable[[_Part], _Result], parts: Sequence[_Part]) -> list[_Result]:
    """The result for each part. NumPy releases the GIL, but takes it too often for more than two threads."""
    if len(parts) < _SHARED_FROM or os.cpu_count() == 1:
        return [work(part) for part in parts]
    results: dict[int, _Result] = {}
    waiting = enumerate(parts)

    def take_turns() -> None:
        for place, part in waiting:
            results[place] = work(part)

    helping = _second_thread(os.getpid()).submit(take_turns)
    try:
        take_turns()
    finally:
        # If it is still busy for another caller, all is done without it.
        if not helping.cancel():
            helping.result()
    return [results[place] for place in range(len(parts))]


def started(work: Callable[[], _Result]) -> Callable[[], _Result]:
    """Gives the work to the second thread, and returns what waits for it. Work that has not begun is done then."""
    job = _second_thread(os.getpid()).submit(work)
    return lambda: work() if job.cancel() else job.result()


def in_pairs(work: Callable[[_Part], _Result], parts: Sequence[_Part]) -> Iterator[_Result]:
    """The results in order, of which two are under way at a time. For parts too large to hold them all."""
    with ThreadPoolExecutor(2) as pool:
        under_way = deque(pool.submit(work, part) for part in parts[:2])
        for part in parts[2:]:
            wait([under_way[0]])
            under_way.append(pool.submit(work, part))
            yield under_way.popleft().result()
        while under_way:
            yield under_way.popleft().result()


@cache
def _second_thread(_process: int) -> ThreadPoolExecutor:
    """One for each process, since a forked one inherits no threads."""
    return ThreadPoolExecutor(1)


def map_blocks(work: Callable[..., _Result], *columns: pl.Series | NDArray[Any]) -> list[_Result]:
    """Calls `work` with the first row's number and each column's values, for one block of rows after another.

    Dates come as days since 1970, and an Enum as its codes.
    """
    chunked = [_chunks(column) if isinstance(column, pl.Series) else [column] for column in columns]
    return map_chunks(work, *chunked)


def map_chunks(work: Callable[..., _Result], *columns: Sequence[NDArray[Any]]) -> list[_Result]:
    """The same for columns that are lists of arrays. No block spans two of them, so nothing is copied."""
    starts = [list(accumulate(map(len, chunks), initial=0)) for chunks in columns]
    blocks = []
    for start, end in pairwise(sorted(set().union(*starts))):
        places = [bisect_right(own, start) - 1 for own in starts]
        shared = [
            chunks[at][start - own[at] : end - own[at]] for chunks, own, at in zip(columns, starts, places, strict=True)
        ]
        size = ceil((end - start) / ceil((end - start) / BLOCK_SIZE))
        blocks += [
            (start + row, *(values[row : row + size] for values in shared)) for row in range(0, end - start, size)
        ]
    return in_parallel(lambda block: work(*block), blocks)


def arrow_chunks(column: pl.Series) -> list[pa.Array]:
    """Copying many short chunks into one is quicker than visiting each."""
    has_few = column.n_chunks() <= 1 + 4 * len(column) // BLOCK_SIZE
    return [chunk for chunk in pa.chunked_array(column if has_few else column.rechunk()).chunks if len(chunk)]


def values_of(array: pa.Array, dtype: DTypeLike) -> NDArray[Any]:
    """Of an array without nulls. Arrow's own `to_numpy` would import pandas, which takes a fifth of a second."""
    return np.frombuffer(array.buffers()[1], dtype, len(array), np.dtype(dtype).itemsize * array.offset)


def physical(column: pl.Series) -> pl.Series:
    """`to_physical` starts a query even where there is nothing to do."""
    if column.dtype == pl.Date:
        return column.cast(pl.Int32)
    return column if column.dtype.is_numeric() else column.to_physical()


def every_nth(column: pl.Series, step: int, *offsets: int) -> list[NDArray[Any]]:
    """`gather_every` for each offset, with dates as days since 1970."""
    chunks = _chunks(column)
    starts = list(accumulate(map(len, chunks), initial=0))
    return [
        np.concatenate([chunk[(offset - start) % step :: step] for chunk, start in zip(chunks, starts, strict=False)])
        for offset in offsets
    ]


def _chunks(column: pl.Series) -> list[NDArray[Any]]:
    values = physical(column)
    if values.has_nulls() or values.n_chunks() == 1 or not values.dtype.is_numeric():
        return [values.to_numpy()]
    dtype = values.head(0).to_numpy().dtype
    return [values_of(chunk, dtype) for chunk in arrow_chunks(values)]


def has_period(values: NDArray[Any], period: int) -> bool:
    """Whether all repeat after so many."""
    return have_same_bytes(values[period:], values[:-period])


def have_same_bytes(one: NDArray[Any], other: NDArray[Any]) -> bool:
    """Arrow compares them without writing a flag for each."""
    return bool(pa.py_buffer(np.ascontiguousarray(one)).equals(pa.py_buffer(np.ascontiguousarray(other))))


def extremes(column: pl.Series) -> tuple[Any, Any]:
    """The least and the greatest value, leaving out nulls and NaN."""
    return cast(Any, column.min()), cast(Any, column.max())


def all_between(column: pl.Series, lowest: float, highest: float, least: float | None = None) -> bool:
    """Whether no number is outside the bounds. This writes no flag for each row."""
    least = cast(float | None, column.min()) if least is None else least
    return least is None or (least >= lowest and (highest == np.inf or cast(float, column.max()) <= highest))
