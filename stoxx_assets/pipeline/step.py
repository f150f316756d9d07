"""A step of the calculation: what it writes, what it needs, and for which days."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from enum import Enum

import polars as pl

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.pipeline.workbench import Workbench
from stoxx_assets.store.progress import Progress
from stoxx_assets.tables.check import Check
from stoxx_assets.tables.table import InputTable, Table

Rows = Iterator[tuple[Table, pl.DataFrame]]

_ONE_DAY = timedelta(days=1)
_FRIDAY = 4
# DuckDB writes on both cores once a batch fills two of its row groups.
_ROW_GROUP = 122_880
_BATCH_ROWS = 2 * _ROW_GROUP


class Cadence(Enum):
    """How long a step's partitions are. The value is their length in months."""

    DAILY = 0
    MONTHLY = 1
    QUARTERLY = 3

    def first_day(self, day: date) -> date:
        """The start of the partition that holds the day. A Monday brings the weekend's trades and events."""
        if self is Cadence.DAILY:
            return weekday_on_or_before(day - _ONE_DAY) + _ONE_DAY
        return date(day.year, day.month - (day.month - 1) % self.value, 1)


@dataclass(frozen=True)
class Step:
    table: Table
    """The table that it is named for."""
    calculate: Callable[[Workbench, DateRange], Rows]
    """Each frame is stored before the next is asked for, so a later year can read an earlier one."""
    upstream: tuple["Step | InputTable", ...]
    writes: tuple[Table, ...] = ()
    """If it is not `table` alone."""
    cadence: Cadence = Cadence.DAILY
    group: str = "levels"
    checks: tuple[Check, ...] = ()
    """Those whose findings `calculate` yields."""
    foresight: timedelta = timedelta(0)
    """How long before their date the rows of its own input tables can count."""

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def per_index(self) -> bool:
        """Whether its rows belong to single indices. The other steps' rows serve all."""
        return "index_id" in self.table.names

    @property
    def copy_name(self) -> str:
        """The name under which the progress of its Parquet copies is kept."""
        return f"{self.name} copies"

    @property
    def written_tables(self) -> tuple[Table, ...]:
        return self.writes or (self.table,)

    def depends_on(self, table: InputTable) -> bool:
        return any(up.depends_on(table) if isinstance(up, Step) else up is table for up in self.upstream)


def in_batches(table: Table, parts: Iterable[pl.DataFrame]) -> Rows:
    """Frames that are large enough to be worth a write, without holding all of them.

    No part is cut, since keys are checked batch by batch.
    """
    batch: list[pl.DataFrame] = []
    for part in parts:
        batch.append(part)
        if sum(map(len, batch)) >= _BATCH_ROWS:
            yield table, pl.concat(batch)
            batch = []
    if batch:
        yield table, pl.concat(batch)


def weekday_on_or_before(day: date) -> date:
    return day - timedelta(days=max(day.weekday() - _FRIDAY, 0))


def whole_period(requested: DateRange, progress: Progress, history: DateRange, cadence: Cadence) -> DateRange:
    """The requested days, with the missing ones before them and the outdated ones after them."""
    first = max(min(requested.first, progress.valid_through + _ONE_DAY), history.first)
    last = max(requested.last, progress.stored_through) if progress.is_outdated else requested.last
    return DateRange(max(cadence.first_day(first), history.first), min(last, weekday_on_or_before(history.last)))
