"""Work for a second core. Polars, NumPy and DuckDB release the interpreter's lock, so threads are enough."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def ahead(items: Iterable[T]) -> Iterator[T]:
    """Makes the next item while the caller works on this one. What makes them must share nothing with the caller."""
    source = ([item] for item in items)
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, source, None)
        while made := coming.result():
            coming = pool.submit(next, source, None)
            yield made.pop()
