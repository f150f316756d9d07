"""Replaces a range of days in the tables of some stages. A stage is stored whole, or not at all."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import groupby
from typing import TypeVar

import polars as pl

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.fallbacks import Fallbacks
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.assignments import Assignment, assign
from stoxx_assets.pipeline.findings import BlockedError, report_findings, store_findings, unacknowledged
from stoxx_assets.pipeline.outcome import PREVIEW_ROWS, Outcome
from stoxx_assets.pipeline.stages.stage import Batch, Stage
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.quality.findings import merge_findings
from stoxx_assets.record.restatements import Restatement, record_publication
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import (
    Progress,
    progress_by_asset,
    record_progress,
)
from stoxx_assets.store.session import Session
from stoxx_assets.store.versions import record_versions
from stoxx_assets.tables.operations import FINDINGS

Assignments = Mapping[Stage, Assignment]
T = TypeVar("T")

# Later stages start from the same close, and late prices from one of the last few. Each year's last state stays too.
_STATES_KEPT = timedelta(days=7)


@dataclass
class Calculated:
    """What a stage has written: a few of its last rows, and all its findings."""

    preview: pl.DataFrame
    findings: pl.DataFrame = field(default_factory=FINDINGS.empty)


class StageError(Exception):
    """Says which of the stages that were calculated together could not be."""

    def __init__(self, stage: Stage, error: StoxxError) -> None:
        self.stage, self.error = stage, error


def materialize(
    home: Home, stages: Sequence[Stage], requested: DateRange, observer: Observer
) -> Iterator[tuple[Stage, Outcome]]:
    """Calculates and stores the stages as it is iterated, and yields each. If one fails, those before it are stored."""

    def store(together: Assignments) -> list[tuple[Stage, Outcome]]:
        with store_of(home).writing() as session:
            stored_home = StoredHome(home, session, observer, list(together)[-1].name)
            published = {asset: one.stored_through for asset, one in progress_by_asset(session).items()}
            done = replace_rows(stored_home, together, published)
            record_reached(session, together, [index.id for index in stored_home.indices])
            for stage, assignment in together.items():
                record_stage(session, stage, assignment, done[stage].findings)
            return [(stage, outcome_of(home, session, stage, together[stage], one)) for stage, one in done.items()]

    with store_of(home).reading() as session:
        assignments = assign(StoredHome(home, session, observer, "plan"), stages, requested, progress_by_asset(session))
    try:
        for outcomes in in_passes(assignments, store):
            yield from outcomes
    except StageError as failure:
        if isinstance(error := failure.error, BlockedError):
            report_findings(error.open_findings, observer)
            # The rows were rolled back, but what blocked them is kept.
            with store_of(home).writing() as session:
                store_findings(session, failure.stage.checks, error.period, error.findings)
        raise error from error.__cause__


def passes(assignments: Assignments) -> Iterator[Assignments]:
    """The stages in their order, with those side by side that go through the same days together."""
    for _, stages in groupby(assignments, key=lambda stage: (stage.is_chained, assignments[stage].period)):
        yield {stage: assignments[stage] for stage in stages}


def in_passes(assignments: Assignments, store: Callable[[Assignments], T]) -> Iterator[T]:
    """Calls `store` for each pass. If a stage fails, its pass is rolled back, and those before it are stored alone."""
    for together in passes(assignments):
        try:
            stored = store(together)
        except StageError as failure:
            before = list(together)[: list(together).index(failure.stage)]
            yield from in_passes({stage: together[stage] for stage in before}, store)
            raise
        yield stored


def replace_rows(
    stored_home: StoredHome, together: Assignments, published_through: Mapping[str, date], group: str = ""
) -> dict[Stage, Calculated]:
    """Calculates the stages' rows in place of the stored ones, and reports their findings and what they restate."""
    session, observer = stored_home.session, stored_home.observer
    restatements = [
        Restatement(session, stage.table, assignment.replaced, published_through.get(stage.name, date.min))
        for stage, assignment in together.items()
    ]
    done, notes = calculate_rows(stored_home, together)
    for note in notes:
        observer.warn(note)
    for (stage, calculated), restatement in zip(done.items(), restatements, strict=True):
        report_findings(unacknowledged(stored_home.home, calculated.findings), observer)
        restatement.record(observer, group)
        observer.advance(stage.name, 1)
    return done


def calculate_rows(
    stored_home: StoredHome, together: Assignments, *, is_trial: bool = False
) -> tuple[dict[Stage, Calculated], list[str]]:
    """Writes the stages' rows year by year, and returns what they wrote and warn of. Raises `StageError`."""
    session, stages = stored_home.session, list(together)
    for stage, assignment in together.items():
        for table in (*stage.written_tables, *stage.state_tables):
            session.delete(table, assignment.replaced)
    done = {stage: Calculated(stage.written_tables[0].empty()) for stage in stages}
    period, fallbacks, notes = together[stages[0]].period, Fallbacks(stored_home.market), list[str]()
    blocked = None
    for days in stored_home.years(period) if stages[0].is_chained else [period]:
        batch = Batch(stored_home, days, period, fallbacks, notes, is_trial)
        for stage in stages:
            _write_batch(batch, stage, done[stage])
            if stage is blocked or "block" in unacknowledged(stored_home.home, done[stage].findings)["severity"]:
                # It goes on through the years, so that all its findings are known at once. Later stages do not.
                blocked = stage
                break
    if blocked:
        found = done[blocked].findings
        error = BlockedError(found, unacknowledged(stored_home.home, found), together[blocked].replaced)
        raise StageError(blocked, error)
    for table in (table for stage in stages for table in stage.state_tables):
        session.delete(table, DateRange(date(period.last.year, 1, 1), period.first - _STATES_KEPT))
    return done, [*notes, *fallbacks.notes()]


def _write_batch(batch: Batch, stage: Stage, calculated: Calculated) -> None:
    found = [calculated.findings]
    if not stage.is_chained:
        batch.stored_home.task = stage.name
    try:
        for table, rows in stage.calculate(batch):
            if table is FINDINGS:
                found.append(rows)
                continue
            batch.stored_home.session.append(table, rows)
            if table is stage.written_tables[0] and rows.height:
                calculated.preview = rows.tail(PREVIEW_ROWS)
    except StoxxError as error:
        raise StageError(stage, error) from None
    calculated.findings = merge_findings(found)


def record_reached(session: Session, together: Assignments, index_ids: Sequence[str]) -> None:
    """Records how far these indices have come in the stages, in the transaction that stores their rows."""
    record_versions(session, {stage.name: one.replaced.first for stage, one in together.items()})
    reached = {stage.name: Progress(one.reached, one.reached) for stage, one in together.items() if stage.per_index}
    record_progress(session, reached, index_ids)


def record_stage(session: Session, stage: Stage, assignment: Assignment, findings: pl.DataFrame) -> None:
    """Records a stage's findings and publication, once the rows of all indices are stored. Only then is it done."""
    record_progress(session, {stage.name: Progress(assignment.reached, assignment.reached)})
    store_findings(session, stage.checks, assignment.replaced, findings)
    record_publication(session, stage.table, assignment.reached)


def outcome_of(home: Home, session: Session, stage: Stage, assignment: Assignment, calculated: Calculated) -> Outcome:
    extent = session.extent(stage.written_tables[0], assignment.period)
    return Outcome(extent, calculated.preview, unacknowledged(home, calculated.findings))
