"""A step of the calculation, and how a range of it is replaced in the store."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from enum import Enum

import polars as pl

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import CheckError, StoxxError
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.outcome import PREVIEW_ROWS, Outcome
from stoxx_assets.pipeline.workbench import Workbench
from stoxx_assets.store.database import Store
from stoxx_assets.store.progress import Progress, read_progress, record_progress
from stoxx_assets.tables.table import InputTable, Table

Rows = Iterator[tuple[Table, pl.DataFrame]]

_ONE_DAY = timedelta(days=1)
_FRIDAY = 4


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
class Check:
    """Something that must hold for a step's rows. They are not stored if it does not."""

    name: str
    description: str
    offenders: Callable[[Workbench, DateRange], list[str]]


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
    foresight: timedelta = timedelta(0)
    """How long before their date the rows of its own input tables can count."""

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def written_tables(self) -> tuple[Table, ...]:
        return self.writes or (self.table,)

    def depends_on(self, table: InputTable) -> bool:
        return any(up.depends_on(table) if isinstance(up, Step) else up is table for up in self.upstream)


def weekday_on_or_before(day: date) -> date:
    return day - timedelta(days=max(day.weekday() - _FRIDAY, 0))


def materialize(store: Store, step: Step, requested: DateRange, observer: Observer) -> Outcome:
    """Replaces the step's rows for the requested days in one transaction."""
    from stoxx_assets.tables.schemas import validate  # Slow to import, and a run with nothing to do can spare it.

    with store.writing() as session:
        bench = Workbench(session, observer, step.name)
        progress = read_progress(session, step.name)
        period = _period_to_calculate(step, requested, progress, bench)
        _require_upstream(bench, step, period.last)

        from_scratch = progress.valid_through < bench.history.first
        replaced = DateRange(
            date.min if from_scratch else period.first, date.max if progress.is_outdated else period.last
        )
        for table in step.written_tables:
            session.delete(table, replaced)
        preview = step.written_tables[0].empty()
        for table, rows in step.calculate(bench, period):
            validate(table, rows)
            session.append(table, rows)
            if table is step.written_tables[0] and rows.height:
                preview = rows.tail(PREVIEW_ROWS)
        for check in step.checks:
            if offenders := check.offenders(bench, period):
                raise CheckError(check.name, step.name, offenders)

        reached = period.last if progress.is_outdated else max(period.last, progress.valid_through)
        record_progress(session, step.name, Progress(reached, reached))
        observer.advance(step.name, 1)
        return Outcome(session.extent(step.written_tables[0], period), preview)


def whole_period(requested: DateRange, progress: Progress, history: DateRange, cadence: Cadence) -> DateRange:
    """The requested days, with the missing ones before them and the outdated ones after them."""
    first = max(min(requested.first, progress.valid_through + _ONE_DAY), history.first)
    last = max(requested.last, progress.stored_through) if progress.is_outdated else requested.last
    return DateRange(max(cadence.first_day(first), history.first), min(last, weekday_on_or_before(history.last)))


def _period_to_calculate(step: Step, requested: DateRange, progress: Progress, bench: Workbench) -> DateRange:
    if step.cadence is not Cadence.DAILY:
        # The running month or quarter is calculated as far as the days are.
        days = (read_progress(bench.session, up.name).valid_through for up in step.upstream if isinstance(up, Step))
        requested = DateRange(requested.first, max(min([requested.last, *days]), requested.first, bench.history.first))
    if requested.last > bench.history.last:
        raise StoxxError(
            f"{step.name} cannot be calculated up to {requested.last}: the stored prices end on {bench.history.last}."
        )
    period = whole_period(requested, progress, bench.history, step.cadence)
    first_base_date = min(index.base_date for index in bench.indices)
    if max(period.first, first_base_date) <= weekday_on_or_before(requested.first - _ONE_DAY):
        bench.observer.warn(f"{step.name}: the days from {period.first} are missing or outdated, and come first.")
    if period.last > requested.last:
        bench.observer.warn(f"{step.name}: the stored days up to {period.last} are outdated, and follow.")
    return period


def _require_upstream(bench: Workbench, step: Step, last: date) -> None:
    for upstream in step.upstream:
        if isinstance(upstream, Step):
            valid_through = read_progress(bench.session, upstream.name).valid_through
            if valid_through < last:
                state = "not up to date for any day" if valid_through == date.min else f"up to date to {valid_through}"
                raise StoxxError(
                    f"{step.name} needs {upstream.name} up to {last}, which is {state}. Materialize it first."
                )
