"""Replaces a range of days in the tables of some stages, for each index as far as no fault holds it back."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import date
from functools import partial

import polars as pl

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.assignments import Request, assign
from stoxx_assets.pipeline.cohorts import next_cohort, with_ancestors
from stoxx_assets.pipeline.findings import findings_of_others, report_findings, store_findings, unacknowledged
from stoxx_assets.pipeline.passes import Assignments, FaultyIndicesError, StageError, calculate_rows, in_passes
from stoxx_assets.pipeline.stages.stage import Cadence, Stage
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.quality.findings import merge_findings
from stoxx_assets.record.holds import (
    FOUND_BY_CALCULATING,
    HeldBackError,
    Hold,
    record_holds,
    standing_holds,
    with_dependants,
)
from stoxx_assets.record.restatements import Restatement, record_publication
from stoxx_assets.settings.definition import definitions_of
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import Progress, cohorts, progress_by_asset, progress_by_index, record_progress
from stoxx_assets.store.session import Session
from stoxx_assets.store.staging import Share
from stoxx_assets.store.versions import record_versions
from stoxx_assets.tables.bookkeeping import INPUT_FILES
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS
from stoxx_assets.tables.results import INDEX_LEVELS


@dataclass
class Outcome:
    """What a run has done so far. It is filled as stages are stored, so it is right after a failure too."""

    written: dict[str, DateRange] = field(default_factory=dict)
    """By stage, the days that were stored for any index."""
    holds: list[Hold] = field(default_factory=list)

    def add(self, other: "Outcome") -> None:
        self.holds += other.holds
        for name, days in other.written.items():
            so_far = self.written.get(name, days)
            self.written[name] = DateRange(min(so_far.first, days.first), max(so_far.last, days.last))

    def raise_holds(self) -> None:
        if self.holds:
            raise HeldBackError(self.holds)


def materialize(home: Home, stages: Sequence[Stage], request: Request, observer: Observer) -> None:
    """Calculates and stores the stages. Raises `HeldBackError` at the end if it had to hold back an index."""
    Materialization(home, request, observer, outcome := Outcome()).run(stages)
    outcome.raise_holds()


class Materialization:
    """Takes the requested indices through some stages, cohort by cohort."""

    def __init__(
        self, home: Home, request: Request, observer: Observer, outcome: Outcome, *, takes_leftovers: bool = True
    ) -> None:
        """Of several that work at the same time, one `takes_leftovers`: the rows of indices that are gone."""
        self._home, self._request, self._observer, self._outcome = home, request, observer, outcome
        self._store, self._takes_leftovers = store_of(home), takes_leftovers
        with self._store.reading() as session:
            self._by_id = {index.id: index for index in definitions_of(session.read(INDEX_DEFINITIONS))}
            self._wanted = with_ancestors(request.index_ids, self._by_id.values())
            standing = standing_holds(home, session, with_refusal=False)
            self._holds = [hold for hold in standing if hold.is_found_by_loading and hold.index_id in self._wanted]
            self._some_lag = bool(standing) or len(cohorts(session, [INDEX_LEVELS.name])) > 1
        self._stored_for_all: set[Stage] = set()

    def run(self, stages: Sequence[Stage]) -> None:
        known, waiting = len(self._holds), set(self._wanted)
        try:
            while waiting:
                try:
                    waiting -= self._run_next_cohort(
                        [one for one in stages if one not in self._stored_for_all], waiting
                    )
                except FaultyIndicesError as faults:
                    self._holds += faults.holds
        except StageError as failure:
            raise failure.error from failure.error.__cause__
        finally:
            # The later cadences follow the daily stages, which have said why an index lags.
            is_daily = any(stage.per_index and stage.cadence is Cadence.DAILY for stage in stages)
            wanted = [self._by_id[index_id] for index_id in self._wanted]
            self._outcome.holds += with_dependants(self._holds[0 if is_daily else known :], wanted)

    def _run_next_cohort(self, stages: Sequence[Stage], waiting: set[str]) -> set[str]:
        """Returns the indices that are done."""
        shared = [stage for stage in stages if not stage.per_index]
        with self._store.reading() as session:
            index_ids, limit = next_cohort(session, self._by_id, waiting, stages, self._holds)
        if shared and (len(index_ids) < len(self._by_id) or limit < date.max or shared == stages):
            self._run_stages(shared, list(self._by_id), None)
            return waiting if shared == stages else set()
        self._run_stages(stages, index_ids, limit if self._some_lag or self._holds else None)
        return set(index_ids)

    def _run_stages(self, stages: Sequence[Stage], index_ids: list[str], limit: date | None) -> None:
        with self._store.reading() as session:
            stored_home = StoredHome(self._home, session, self._observer, "plan", index_ids)
            assignments = assign(stored_home, stages, self._request, progress_by_asset(session, index_ids), limit)
        in_passes(assignments, partial(self._store_pass, index_ids, limit or date.max))
        self._stored_for_all.update(stage for stage in stages if not stage.per_index)

    def _store_pass(self, index_ids: list[str], limit: date, together: Assignments) -> None:
        """Stores the rows with their progress, findings and publication, in one transaction."""
        home, observer = self._home, self._observer
        try:
            with self._transaction(index_ids) as (session, committing):
                stored_home = StoredHome(home, session, observer, list(together)[-1].name, index_ids)
                restatements = [Restatement(session, stage.table, one.replaced) for stage, one in together.items()]
                findings, notes = calculate_rows(stored_home, together)
                for note in notes:
                    observer.warn(note)
                for stage, restatement in zip(together, restatements, strict=True):
                    report_findings(unacknowledged(home, findings[stage]), observer)
                    restatement.record(observer, index_ids[0])
                    observer.advance(stage.name, 1)
                with committing() as whole:
                    _record_progress(whole, together, index_ids)
                    _record_holds(whole, together, index_ids, limit, [])
                    for stage in together:
                        self._store_findings(whole, stage, together, limit, findings[stage], index_ids)
                        record_publication(whole, stage.table)
        except FaultyIndicesError as faults:
            # The rows were rolled back, but what stopped them is kept.
            with self._store.writing() as session:
                _record_holds(session, together, index_ids, limit, faults.holds)
                if faults.findings is not None:
                    self._store_findings(session, faults.stage, together, limit, faults.findings, index_ids)
            if faults.findings is not None:
                held = sorted({hold.index_id for hold in with_dependants(faults.holds, self._by_id.values())})
                report_findings(unacknowledged(home, faults.findings).filter(severity="block"), observer, held)
            raise
        self._stored_for_all.update(stage for stage in together if not stage.per_index)
        self._outcome.add(Outcome({stage.name: one.period for stage, one in together.items()}))

    def _store_findings(
        self, session: Session, stage: Stage, together: Assignments, limit: date, found: pl.DataFrame, own: list[str]
    ) -> None:
        replaced = together[stage].replaced
        days = replaced._replace(last=min(replaced.last, limit))
        if stage.checks and (others := self._by_id.keys() - own):
            found = merge_findings([found, findings_of_others(self._home, session, stage.checks, days, own, others)])
        store_findings(session, stage.checks, days, found)

    @contextmanager
    def _transaction(
        self, index_ids: Collection[str]
    ) -> Iterator[tuple[Session, Callable[[], AbstractContextManager[Session]]]]:
        """A session that sees these indices' rows, and the end of its transaction, which sees the whole store."""
        if len(index_ids) == len(self._by_id):
            with self._store.writing() as session:
                yield session, lambda: nullcontext(session)
            return
        own = [self._by_id[index_id] for index_id in index_ids]
        share = Share(own, [index for index in self._by_id.values() if index not in own], self._takes_leftovers)
        with self._store.staging(share) as staged:
            before = _basis(staged, index_ids)

            @contextmanager
            def committing() -> Iterator[Session]:
                with self._store.applying(staged) as whole:
                    # A worker that was given up for lost may still finish, after a later run has.
                    if _basis(whole, index_ids) != before:
                        raise StoxxError("A later run has overtaken this one, so its results were not stored.")
                    yield whole

            yield staged, committing


def _basis(session: Session, index_ids: Collection[str]) -> object:
    """What a calculation of these indices rests on: the stored files, and how far each has come."""
    progress = progress_by_index(session).items()
    own = {(asset, name, one) for asset, of_index in progress for name, one in of_index.items() if name in index_ids}
    return set(session.read(INPUT_FILES).rows()), own


def _record_holds(
    session: Session, together: Assignments, index_ids: Sequence[str], limit: date, holds: Sequence[Hold]
) -> None:
    """A pass without a limit has met all that still holds its indices back. One with a limit can only add to that."""
    assets = [stage.name for stage in together] if limit == date.max else [hold.asset for hold in holds[:1]]
    record_holds(
        session,
        holds,
        asset=assets,
        kind=FOUND_BY_CALCULATING,
        index_id=index_ids if limit == date.max else [hold.index_id for hold in holds],
    )


def _record_progress(session: Session, together: Assignments, index_ids: Sequence[str]) -> None:
    record_versions(session, {stage.name: one.replaced.first for stage, one in together.items()})
    reached = {stage: Progress(one.reached, one.reached) for stage, one in together.items()}
    record_progress(session, {stage.name: one for stage, one in reached.items() if stage.per_index}, index_ids)
    record_progress(session, {stage.name: one for stage, one in reached.items() if not stage.per_index})
