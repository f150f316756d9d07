"""A step of the calculation, and how a range of it is replaced in the store."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.outcome import PREVIEW_ROWS, Outcome
from stoxx_assets.pipeline.workbench import Workbench
from stoxx_assets.store.database import Store
from stoxx_assets.store.progress import Progress, read_progress, record_progress
from stoxx_assets.tables.table import InputTable, Table

Rows = Iterator[tuple[Table, pl.DataFrame]]

_ONE_DAY = timedelta(days=1)
_FRIDAY = 4


@dataclass(frozen=True)
class Step:
    table: Table
    """The table that it is named for."""
    calculate: Callable[[Workbench, DateRange], Rows]
    """Each frame is stored before the next is asked for, so a later year can read an earlier one."""
    upstream: tuple["Step | InputTable", ...]
    writes: tuple[Table, ...] = ()
    """If it is not `table` alone."""

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def written_tables(self) -> tuple[Table, ...]:
        return self.writes or (self.table,)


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

        reached = period.last if progress.is_outdated else max(period.last, progress.valid_through)
        record_progress(session, step.name, Progress(reached, reached))
        observer.advance(step.name, 1)
        return Outcome(session.extent(step.written_tables[0], period), preview)


def whole_period(requested: DateRange, progress: Progress, history: DateRange) -> DateRange:
    """The requested days, with the missing ones before them and the outdated ones after them."""
    # A Monday brings the weekend's trades and events with it.
    first = weekday_on_or_before(requested.first - _ONE_DAY) + _ONE_DAY
    first = max(min(first, progress.valid_through + _ONE_DAY), history.first)
    last = max(requested.last, progress.stored_through) if progress.is_outdated else requested.last
    return DateRange(first, min(last, weekday_on_or_before(history.last)))


def _period_to_calculate(step: Step, requested: DateRange, progress: Progress, bench: Workbench) -> DateRange:
    if requested.last > bench.history.last:
        raise StoxxError(
            f"{step.name} cannot be calculated up to {requested.last}: the stored prices end on {bench.history.last}."
        )
    period = whole_period(requested, progress, bench.history)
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
