"""Holds rows of any number until they are asked for, year by year."""

import io
from collections import Counter, defaultdict
from datetime import date
from itertools import pairwise
from typing import IO

import polars as pl

from stoxx_assets.readers.validation import price_history

ROWS_AT_ONCE = 1_000_000
ROWS_IN_MEMORY = 4_000_000


class Spool:
    """Rows that wait to be stored. Beyond `ROWS_IN_MEMORY`, they wait in a file."""

    def __init__(self, file: IO[bytes]) -> None:
        self.rows_by_year: Counter[int] = Counter()
        self._file = file
        self._places: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        self._in_memory: defaultdict[int, list[pl.DataFrame]] = defaultdict(list)
        self._rows_in_memory = 0

    def add(self, rows: pl.DataFrame) -> None:
        if self._rows_in_memory > ROWS_IN_MEMORY:
            self._write_out()
        self._rows_in_memory += rows.height
        for year, part in by_year(rows).items():
            self.rows_by_year[year] += part.height
            self._in_memory[year].append(part)

    def take(self, year: int) -> list[pl.DataFrame]:
        parts = []
        for start, size in self._places.pop(year, ()):
            self._file.seek(start)
            parts.append(pl.read_ipc(self._file.read(size)))
        return [*parts, *self._in_memory.pop(year, ())]

    def _write_out(self) -> None:
        for year, parts in self._in_memory.items():
            start = self._file.seek(0, io.SEEK_END)
            pl.concat(parts).write_ipc(packed := io.BytesIO(), compression="lz4")
            self._places[year].append((start, self._file.write(packed.getbuffer())))
        self._in_memory.clear()
        self._rows_in_memory = 0


def by_year(rows: pl.DataFrame) -> dict[int, pl.DataFrame]:
    if rows.is_empty():
        return {}
    first, last = (day.year for day in price_history(rows))
    if first == last:
        return {first: rows}
    rows = rows if rows["date"].is_sorted() else rows.sort("date", maintain_order=True)
    years = range(first, last + 1)
    starts = [*rows["date"].search_sorted(pl.Series([date(year, 1, 1) for year in years]), "left"), rows.height]
    return {year: rows[start:end] for year, (start, end) in zip(years, pairwise(starts), strict=True) if start < end}
