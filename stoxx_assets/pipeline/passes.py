"""Calculates the rows of the stages that go through the same days together."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from itertools import groupby

import polars as pl

from stoxx_assets.calculation.tables import after
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.fallbacks import Fallbacks
from stoxx_assets.errors import StoxxError
from stoxx_assets.pipeline.assignments import Assignment
from stoxx_assets.pipeline.faults import GapsError, findings_that_still_block, holds_of_findings
from stoxx_assets.pipeline.findings import unacknowledged
from stoxx_assets.pipeline.stages.levels import INDEX_CONSTITUENTS_STAGE
from stoxx_assets.pipeline.stages.stage import Batch, Stage
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.quality.findings import merge_findings
from stoxx_assets.record.holds import Hold
from stoxx_assets.tables.operations import FINDINGS
from stoxx_assets.tables.results import CONVERSION_RATES

Assignments = Mapping[Stage, Assignment]

# Later stages start from the same close, and late prices from one of the last few. Each year's last state stays too.
_STATES_KEPT = timedelta(days=7)


class StageError(Exception):
    """Says which of the stages that were calculated together could not be, for any index."""

    def __init__(self, stage: Stage, error: StoxxError) -> None:
        self.stage, self.error = stage, error


class FaultyIndicesError(Exception):
    """A pass met faults of single indices. Without those indices, or up to the day before, it may succeed."""

    def __init__(self, stage: Stage, holds: Sequence[Hold], findings: pl.DataFrame | None = None) -> None:
        """`findings` are all of the stage's, if some of them are the fault."""
        self.stage, self.holds, self.findings = stage, holds, findings


def passes(assignments: Assignments) -> Iterator[Assignments]:
    """The stages in their order, with those side by side that go through the same days together."""
    for _, stages in groupby(assignments, key=lambda stage: (stage.is_chained, assignments[stage].period)):
        yield {stage: assignments[stage] for stage in stages}


def in_passes(assignments: Assignments, store: Callable[[Assignments], None]) -> None:
    """Calls `store` for each pass. If a stage fails, its pass is rolled back, and those before it are stored alone."""
    for together in passes(assignments):
        try:
            store(together)
        except StageError as failure:
            before = list(together)[: list(together).index(failure.stage)]
            in_passes({stage: together[stage] for stage in before}, store)
            raise


def calculate_rows(
    stored_home: StoredHome, together: Assignments, *, is_trial: bool = False
) -> tuple[dict[Stage, pl.DataFrame], list[str]]:
    """Writes the stages' rows year by year in place of the stored ones. Returns their findings, and what to warn of."""
    session, stages = stored_home.session, list(together)
    _delete_replaced(stored_home, together)
    period, fallbacks, notes = together[stages[0]].period, Fallbacks(stored_home.market), list[str]()
    findings = {stage: FINDINGS.empty() for stage in stages}
    if INDEX_CONSTITUENTS_STAGE in stages and not is_trial:
        findings[INDEX_CONSTITUENTS_STAGE] = findings_that_still_block(
            stored_home, INDEX_CONSTITUENTS_STAGE.name, period
        )
    blocked = None
    for days in stored_home.years(period) if stages[0].is_chained else [period]:
        batch = Batch(stored_home, days, period, fallbacks, notes, is_trial)
        for stage in stages:
            findings[stage] = merge_findings([findings[stage], *_write_batch(batch, stage)])
            if stage is blocked or "block" in unacknowledged(stored_home.home, findings[stage])["severity"]:
                # It goes on through the years, so that all its findings are known at once. Later stages do not.
                blocked = stage
                break
    if blocked:
        blocking = unacknowledged(stored_home.home, findings[blocked]).filter(severity="block")
        holds = list(holds_of_findings(stored_home, blocked.name, blocking, period))
        raise FaultyIndicesError(blocked, holds, findings[blocked])
    for table in (table for stage in stages for table in stage.state_tables):
        session.delete(table, DateRange(date(period.last.year, 1, 1), period.first - _STATES_KEPT))
    return findings, [*notes, *fallbacks.notes()]


def _delete_replaced(stored_home: StoredHome, together: Assignments) -> None:
    session = stored_home.session
    for stage, (period, replaced, _) in together.items():
        for table in (*stage.written_tables, *stage.state_tables):
            if table is CONVERSION_RATES and period.last < replaced.last:
                # Indices share these, and another may have come further.
                session.delete(table, replaced._replace(last=period.last))
                session.delete(table, after(stored_home.history.last, date.max))
            else:
                session.delete(table, replaced)


def _write_batch(batch: Batch, stage: Stage) -> Iterator[pl.DataFrame]:
    """Writes a stage's rows, and yields its findings."""
    if not stage.is_chained:
        batch.stored_home.task = stage.name
    try:
        for table, rows in stage.calculate(batch):
            if table is FINDINGS:
                yield rows
            else:
                batch.stored_home.session.append(table, rows)
    except GapsError as error:
        if batch.is_trial:
            raise StageError(stage, error) from None
        raise FaultyIndicesError(stage, error.holds(stage.name)) from None
    except StoxxError as error:
        raise StageError(stage, error) from None
