"""Where a calculation reads its inputs and earlier results: the store, or frames in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Protocol

import polars as pl

from stoxx_assets.engine.arrays import rows_where
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.tables.states import STATES
from stoxx_assets.tables.table import Table

Match = str | Sequence[str]

ALL_TIME = DateRange(date.min, date.max)


class Tables(Protocol):
    """Methods take columns that must equal a value, or one of several."""

    def read(
        self, table: Table, period: DateRange | None = None, columns: Sequence[str] = (), **matches: Match
    ) -> pl.DataFrame:
        """The rows of a period, in no particular order."""

    def last_rows(self, table: Table, day: date, **matches: Match) -> pl.DataFrame:
        """Each security's last row up to a day, of a table in `STATES`."""


@dataclass(frozen=True)
class Frames:
    """Tables in memory, by name. One that is not among them is empty."""

    frames: Mapping[str, pl.DataFrame]

    def read(
        self, table: Table, period: DateRange | None = None, columns: Sequence[str] = (), **matches: Match
    ) -> pl.DataFrame:
        rows = self.frames.get(table.name, table.empty())
        for name, values in matches.items():
            listed = pl.Series([values] if isinstance(values, str) else values, dtype=pl.String)
            listed = listed.cast(rows.schema[name], strict=False).drop_nulls()
            rows = rows_where(rows, pl.col(name).is_in(listed.implode())) if len(listed) else rows.clear()
        if period:
            rows = rows_where(rows, pl.col(str(table.date_column)).is_between(*period))
        return rows[list(columns)] if columns else rows

    def last_rows(self, table: Table, day: date, **matches: Match) -> pl.DataFrame:
        return last_rows(table, self.read(table, DateRange(date.min, day), (), **matches))


@dataclass(frozen=True)
class Continued:
    """Other tables, of which some go on after a close with rows in memory in place of their own."""

    earlier: Tables
    close: date
    later: Mapping[str, pl.DataFrame]

    def read(
        self, table: Table, period: DateRange | None = None, columns: Sequence[str] = (), **matches: Match
    ) -> pl.DataFrame:
        if table.name not in self.later:
            return self.earlier.read(table, period, columns, **matches)
        first, last = period or ALL_TIME
        earlier = self.earlier.read(table, DateRange(first, min(last, self.close)), columns, **matches)
        return stacked(earlier, Frames(self.later).read(table, period, columns, **matches))

    def last_rows(self, table: Table, day: date, **matches: Match) -> pl.DataFrame:
        earlier = self.earlier.last_rows(table, min(day, self.close), **matches)
        later = self.read(table, after(self.close, day), (), **matches)
        return last_rows(table, stacked(earlier, later))


def after(close: date, last: date) -> DateRange:
    """The days after a close, up to another."""
    return DateRange(close + timedelta(days=1), last)


def stacked(*parts: pl.DataFrame) -> pl.DataFrame:
    """The rows of all parts. An empty one is left out, so its ids need not have the others' type."""
    return pl.concat([part for part in parts if part.height] or parts[:1])


def last_rows(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Each security's last among these rows of a table in `STATES`."""
    per = STATES[table].per
    order = [name for name in table.key if name not in per]
    return rows.sort(order).unique(per, keep="last")


def rows_in_force(
    tables: Tables, table: Table, span: DateRange, columns: Sequence[str] = (), **matches: Match
) -> pl.DataFrame:
    """Each security's last row up to the span's first day, and all rows of its other days."""
    state = tables.last_rows(table, span.first, **matches)
    later = tables.read(table, after(*span), columns, **matches)
    return stacked(later.clear(), state[later.columns], later)
