"""Replaces a range of a step's rows in the store: all of it, or nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.findings import BlockedError, judge, store_findings, unacknowledged
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.outcome import PREVIEW_ROWS, Outcome
from stoxx_assets.pipeline.restatements import Restatement, record_publication
from stoxx_assets.pipeline.step import Cadence, Step, weekday_on_or_before, whole_period
from stoxx_assets.pipeline.workbench import Workbench
from stoxx_assets.quality.findings import merge_findings
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import Progress, invalidate_from, progress_by_asset, record_progress
from stoxx_assets.store.session import Session
from stoxx_assets.tables.operations import FINDINGS
from stoxx_assets.tables.validation import validate

_ONE_DAY = timedelta(days=1)


class Assignment(NamedTuple):
    period: DateRange
    """The days to calculate."""
    replaced: DateRange
    """The stored days that go."""
    reached: date
    """The last valid day afterwards."""


@dataclass(frozen=True)
class Calculated:
    preview: pl.DataFrame
    findings: pl.DataFrame = field(default_factory=FINDINGS.empty)


def materialize(home: Home, step: Step, requested: DateRange, observer: Observer) -> Outcome:
    try:
        with store_of(home).writing() as session:
            bench, progress_of = Workbench(home, session, observer, step.name), progress_by_asset(session)
            assignment = assign(bench, step, requested, progress_of)
            calculated = calculate_rows(bench, step, assignment, progress_of.get(step.name, Progress()).stored_through)
            record_step(session, step, assignment, calculated.findings)
            extent = session.extent(step.written_tables[0], assignment.period)
            return Outcome(extent, calculated.preview, unacknowledged(home, calculated.findings))
    except BlockedError as error:
        # The rows were rolled back, but what blocked them is kept.
        with store_of(home).writing() as session:
            store_findings(session, step.checks, error.period, error.findings)
        raise


def assign(bench: Workbench, step: Step, requested: DateRange, progress_of: Mapping[str, Progress]) -> Assignment:
    progress = progress_of.get(step.name, Progress())
    upstream = {
        up.name: progress_of.get(up.name, Progress()).valid_through for up in step.upstream if isinstance(up, Step)
    }
    period = _period_to_calculate(bench, step, requested, progress, upstream)
    from_scratch = progress.valid_through < bench.history.first
    replaced = DateRange(date.min if from_scratch else period.first, date.max if progress.is_outdated else period.last)
    return Assignment(
        period, replaced, period.last if progress.is_outdated else max(period.last, progress.valid_through)
    )


def calculate_rows(
    bench: Workbench, step: Step, assignment: Assignment, published_through: date, group: str = ""
) -> Calculated:
    """Replaces the rows, and records what that restates. Raises if a finding blocks them."""
    session = bench.session
    restatement = Restatement(session, step.table, assignment.replaced, published_through)
    for table in step.written_tables:
        session.delete(table, assignment.replaced)
    preview, found = step.written_tables[0].empty(), [FINDINGS.empty()]
    for table, rows in step.calculate(bench, assignment.period):
        if table is FINDINGS:
            found.append(rows)
            continue
        session.append(table, rows, validate)
        if table is step.written_tables[0] and rows.height:
            preview = rows.tail(PREVIEW_ROWS)
    findings = merge_findings(found)
    judge(bench.home, findings, assignment.replaced, bench.observer)
    restatement.record(bench.observer, group)
    bench.observer.advance(step.name, 1)
    return Calculated(preview, findings)


def record_step(session: Session, step: Step, assignment: Assignment, findings: pl.DataFrame) -> None:
    """Once the rows of all indices are stored."""
    store_findings(session, step.checks, assignment.replaced, findings)
    record_publication(session, step.table, assignment.reached)
    invalidate_from(session, {step.copy_name: assignment.replaced.first})
    record_progress(session, {step.name: Progress(assignment.reached, assignment.reached)})


def _period_to_calculate(
    bench: Workbench, step: Step, requested: DateRange, progress: Progress, upstream: dict[str, date]
) -> DateRange:
    """`upstream` has the last valid day of each step that this one needs."""
    if step.cadence is not Cadence.DAILY:
        # The running month or quarter is calculated as far as the days are.
        reach = min([requested.last, *upstream.values()])
        requested = DateRange(requested.first, max(reach, requested.first, bench.history.first))
    if requested.last > bench.history.last:
        raise StoxxError(
            f"{step.name} cannot be calculated up to {requested.last}: the stored prices end on {bench.history.last}."
        )
    period = whole_period(requested, progress, bench.history, step.cadence)
    for name, valid_through in upstream.items():
        if valid_through < period.last:
            state = "not up to date for any day" if valid_through == date.min else f"up to date to {valid_through}"
            raise StoxxError(f"{step.name} needs {name} up to {period.last}, which is {state}. Materialize it first.")

    first_base_date = min(index.base_date for index in bench.indices)
    if max(period.first, first_base_date) <= weekday_on_or_before(requested.first - _ONE_DAY):
        bench.observer.warn(f"{step.name}: the days from {period.first} are missing or outdated, and come first.")
    if period.last > requested.last:
        bench.observer.warn(f"{step.name}: the stored days up to {period.last} are outdated, and follow.")
    return period
