"""Rows that a session has written, which the next steps then need not read back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.tables.blocks import extremes, physical
from stoxx_assets.tables.table import Table

# Of one table, and of all the others. A cell takes about ten bytes.
CELLS_KEPT = 32_000_000
ALL_TIME = DateRange(date.min, date.max)


class _Part(NamedTuple):
    rows: pl.DataFrame
    days: DateRange
    sorted_days: NDArray[np.int32] | None
    """In days since 1970, if the rows are in the order of their dates."""

    def within(self, period: DateRange, column: str) -> pl.DataFrame:
        if period.first <= self.days.first and self.days.last <= period.last:
            return self.rows
        if self.sorted_days is None:
            return self.rows.filter(pl.col(column).is_between(*period))
        first, last = np.array(period, dtype="datetime64[D]").astype(np.int32)
        return self.rows[self.sorted_days.searchsorted(first) : self.sorted_days.searchsorted(last, "right")]


@dataclass(frozen=True)
class _Known:
    """All of a table's rows in a period."""

    period: DateRange
    parts: tuple[_Part, ...] = ()

    @property
    def cells(self) -> int:
        return sum(part.rows.height * part.rows.width for part in self.parts)


class FreshRows:
    """Once a period is deleted, its rows are those that are appended."""

    def __init__(self) -> None:
        self._known: dict[Table, _Known] = {}
        self._is_too_much = False

    def copy(self) -> Self:
        other = type(self)()
        other._known = dict(self._known)
        return other

    def note_deletion(self, table: Table, period: DateRange | None) -> None:
        """`period` is None unless exactly its rows were deleted."""
        known = self._known.pop(table, None)
        self.trim()
        if period is None or table.date_column is None or self._is_too_much:
            return
        adjoins = known and (period.first - known.period.last).days == 1
        if known and adjoins and all(part.days.last < period.first for part in known.parts):
            self._known[table] = replace(known, period=DateRange(known.period.first, period.last))
        else:
            self._known[table] = _Known(period)

    def note_rows(self, table: Table, rows: pl.DataFrame) -> None:
        if (known := self._known.pop(table, None)) is None or dict(rows.schema) != dict(table.schema):
            return
        days = rows[str(table.date_column)]
        if days.has_nulls():
            return
        part = _Part(rows, DateRange(*extremes(days)), physical(days).to_numpy() if days.is_sorted() else None)
        self._known[table] = known = replace(known, parts=(*known.parts, part))
        if known.cells > CELLS_KEPT:
            # A home of this size needs its memory for other things.
            self._known, self._is_too_much = {}, True

    def trim(self) -> None:
        """The tables that were written first go."""
        while sum(known.cells for known in self._known.values()) > CELLS_KEPT:
            del self._known[next(iter(self._known))]

    def read(
        self, table: Table, period: DateRange | None, columns: Sequence[str], matches: Mapping[str, Sequence[str]]
    ) -> pl.DataFrame | None:
        """None unless all of the period is known."""
        known, period = self._known.get(table), period or ALL_TIME
        if known is None or period.first < known.period.first or known.period.last < period.last:
            return None
        needed = list(dict.fromkeys([*columns, *matches]))
        parts = [
            part.within(period, str(table.date_column))[needed]
            for part in known.parts
            if part.days.first <= period.last and period.first <= part.days.last
        ]
        rows = pl.concat(parts) if parts else table.empty()
        if matches:
            rows = rows.filter(pl.col(name).is_in(values) for name, values in matches.items())
        return rows[list(columns)]
