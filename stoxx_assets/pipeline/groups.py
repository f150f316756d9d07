"""On a cluster, groups of indices go through a range's steps side by side.

`prepare` fixes the days, `calculate_group` stores one group's rows, and `gather` advances a step's progress once
every group has. Until then the indices of the groups that are done count as ahead, and go on without the others.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from stoxx_assets import clock
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.findings import BlockedError, store_findings, unacknowledged
from stoxx_assets.pipeline.materialize import Assignment, Calculated, assign, calculate_rows, record_step
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.outcome import PREVIEW_ROWS, Outcome
from stoxx_assets.pipeline.plan import STEPS
from stoxx_assets.pipeline.step import Step
from stoxx_assets.pipeline.workbench import Workbench
from stoxx_assets.quality.findings import merge_findings
from stoxx_assets.reviews.family import ancestry
from stoxx_assets.store.backends import cluster_of, store_of
from stoxx_assets.store.history import PUBLISHED_TABLES, last_publication
from stoxx_assets.store.progress import (
    Progress,
    indices_ahead,
    progress_by_asset,
    record_index_progress,
    record_progress,
)
from stoxx_assets.store.session import Session
from stoxx_assets.store.staging import Share
from stoxx_assets.tables.bookkeeping import INDEX_PROGRESS, INPUT_FILES, PROGRESS
from stoxx_assets.tables.definition import IndexDefinition, definitions_of
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS
from stoxx_assets.tables.operations import FINDINGS

_STEPS = {step.name: step for step in STEPS}


@dataclass(frozen=True)
class Order:
    """What every group is to do."""

    assignments: dict[str, Assignment]
    """By step, in their order."""
    groups: list[list[IndexDefinition]]
    """The indices that can be calculated."""
    waiting: list[IndexDefinition]
    """Those that an earlier failure holds back."""
    state: frozenset[tuple[object, ...]]
    """The inputs' digests and the steps' progress, which hold until `gather`."""


@dataclass
class GroupResult:
    number: int
    index_ids: list[str]
    done: dict[str, Calculated] = field(default_factory=dict)
    blocked: dict[str, pl.DataFrame] = field(default_factory=dict)
    """The findings of the step that they stopped."""
    failure: str | None = None
    needs_person: bool = False


def split(indices: Collection[IndexDefinition], groups: int) -> list[list[IndexDefinition]]:
    """As evenly as keeping each index with its parent allows. Groups beyond the number of families are empty."""
    by_id, families = {index.id: index for index in indices}, defaultdict(list)
    for index_id in sorted(by_id):
        families[ancestry(by_id[index_id], by_id)[-1]].append(by_id[index_id])
    parts: list[list[IndexDefinition]] = [[] for _ in range(groups)]
    for family in sorted(families.values(), key=len, reverse=True):
        min(parts, key=len).extend(family)
    return parts


def waiting_for_others(indices: Collection[IndexDefinition], ahead: Collection[str]) -> list[IndexDefinition]:
    """The indices that are not ahead, or whose benchmark is not, and all that derive from them."""
    by_id = {index.id: index for index in indices}
    behind = by_id.keys() - ahead if ahead else set()
    behind |= {index.id for index in indices if index.benchmark in behind}
    return [index for index in indices if behind.intersection(ancestry(index, by_id))]


def indices_of_group(home: Home, number: int) -> list[str]:
    cluster = cluster_of(home)
    with store_of(home).reading() as session:
        indices = definitions_of(session.read(INDEX_DEFINITIONS))
    return [index.id for index in split(indices, cluster.groups if cluster else 1)[number - 1]]


def prepare(home: Home, steps: Sequence[Step], requested: DateRange, groups: int, observer: Observer) -> Order:
    with store_of(home).writing() as session:
        bench, expected, assignments = Workbench(home, session, observer, "plan"), progress_by_asset(session), {}
        needed = {up.name for step in steps for up in step.upstream if up not in steps}
        ahead = indices_ahead(session, needed)
        expected |= {name: one for name, one in progress_by_asset(session, ahead).items() if name in needed}
        waiting = waiting_for_others(bench.indices, ahead)
        for step in steps:
            before = expected.get(step.name, Progress())
            assignments[step.name] = assignment = assign(bench, step, requested, expected)
            expected[step.name] = Progress(assignment.reached, assignment.reached)
            if before.stored_through < assignment.reached:
                # Some groups may come to store these days and others not, so until `gather` they are outdated.
                record_progress(session, {step.name: before._replace(stored_through=assignment.reached)})
        held = {index.id for index in waiting}
        ready = [[index for index in group if index.id not in held] for group in split(bench.indices, groups)]
        return Order(assignments, ready, waiting, _state(session, assignments))


def calculate_group(home: Home, order: Order, result: GroupResult, observer: Observer) -> None:
    """Notes each step in `result` as it is stored, and raises at the first that fails."""
    own = order.groups[result.number - 1]
    if not own:
        result.done = {name: Calculated(_STEPS[name].written_tables[0].empty()) for name in order.assignments}
        return
    others = [index for group in order.groups if group is not own for index in group] + order.waiting
    reached = {name: assignment.reached for name, assignment in order.assignments.items()}
    store = store_of(home)
    with store.staging(Share(own, others, takes_leftovers=result.number == 1)) as session:
        for name, assignment in order.assignments.items():
            step, bench = _STEPS[name], Workbench(home, session, observer, name)
            try:
                calculated = calculate_rows(bench, step, assignment, _published_through(session, step), own[0].id)
            except BlockedError as error:
                result.blocked[name] = error.findings
                raise
            with store.applying(session) as whole:
                _require_same_state(whole, order)
                if len(result.done) == len(reached) - 1:
                    record_index_progress(whole, reached, [index.id for index in own])
            result.done[name] = calculated


def gather(home: Home, order: Order, results: Sequence[GroupResult]) -> list[tuple[Step, bool, Outcome]]:
    """Each step that is stored for all indices, or that a finding has blocked, and which of the two."""
    gathered = []
    with store_of(home).writing() as session:
        _require_same_state(session, order)
        for name, assignment in order.assignments.items():
            step, done = _STEPS[name], [result.done[name] for result in results if name in result.done]
            blocked = [result.blocked[name] for result in results if name in result.blocked]
            if not (done or blocked):
                continue
            findings = merge_findings([*(one.findings for one in done), *blocked])
            if is_stored := len(done) == len(results) and not order.waiting:
                record_step(session, step, assignment, findings)
            elif blocked:
                store_findings(session, step.checks, assignment.replaced, findings)
            else:
                # The earlier findings of the indices that were not calculated still stand.
                earlier = session.read(FINDINGS, assignment.replaced, check_name=[one.name for one in step.checks])
                both = pl.concat([findings, earlier]).unique("finding_id", keep="first")
                store_findings(session, step.checks, assignment.replaced, both)
                continue
            table = step.written_tables[0]
            preview = pl.concat([table.empty(), *(one.preview for one in done)]).tail(PREVIEW_ROWS)
            outcome = Outcome(session.extent(table, assignment.period), preview, unacknowledged(home, findings))
            gathered.append((step, is_stored, outcome))
        session.delete(INDEX_PROGRESS, asset=[step.name for step, is_stored, _ in gathered if is_stored])
    return gathered


def _published_through(session: Session, step: Step) -> date:
    """A group's days count as published once it has stored them, whatever became of the other groups."""
    if step.table not in PUBLISHED_TABLES:
        return date.min
    publication = last_publication(session, step.table, clock.now().replace(tzinfo=None))
    return max(publication.through if publication else date.min, session.extent(step.table).last or date.min)


def _state(session: Session, steps: Collection[str]) -> frozenset[tuple[object, ...]]:
    return frozenset([*session.read(INPUT_FILES).rows(), *session.read(PROGRESS, asset=list(steps)).rows()])


def _require_same_state(session: Session, order: Order) -> None:
    """A worker that was given up for lost may still finish, after a later run has."""
    if _state(session, order.assignments) != order.state:
        raise StoxxError("A later run has overtaken these groups, so their results were not stored.")
