"""On a cluster, groups of indices go through a range's stages side by side.

`prepare` fixes the days, `calculate_group` stores one group's rows and progress, and `gather` records what concerns
them all. The indices of a group that is done go on without those of one that has failed.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.assignments import Assignment, assign
from stoxx_assets.pipeline.findings import BlockedError, report_findings, store_findings
from stoxx_assets.pipeline.materialize import (
    Assignments,
    Calculated,
    StageError,
    in_passes,
    outcome_of,
    record_reached,
    record_stage,
    replace_rows,
)
from stoxx_assets.pipeline.outcome import PREVIEW_ROWS, Outcome
from stoxx_assets.pipeline.plan import STAGES
from stoxx_assets.pipeline.stages.stage import Stage
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.quality.findings import merge_findings
from stoxx_assets.record.history import PUBLISHED_TABLES, last_publication
from stoxx_assets.reviews.family import ancestry, waiting_for_others
from stoxx_assets.settings.definition import IndexDefinition, definitions_of
from stoxx_assets.store.backends import cluster_of, store_of
from stoxx_assets.store.progress import (
    Progress,
    indices_ahead,
    progress_by_asset,
    progress_by_index,
)
from stoxx_assets.store.session import Session
from stoxx_assets.store.staging import Share
from stoxx_assets.tables.bookkeeping import INPUT_FILES
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS
from stoxx_assets.tables.operations import FINDINGS

_STAGES = {stage.name: stage for stage in STAGES}


@dataclass(frozen=True)
class Order:
    """What every group is to do."""

    assignments: dict[str, Assignment]
    """By stage, in their order."""
    groups: list[list[IndexDefinition]]
    """The indices that can be calculated."""
    waiting: list[IndexDefinition]
    """Those that an earlier failure holds back."""
    input_files: frozenset[tuple[str, ...]]
    """The digests of the inputs. They and the progress tell whether a later run has overtaken this one."""
    progress: dict[str, dict[str, Progress]]


@dataclass
class GroupResult:
    number: int
    index_ids: list[str]
    done: dict[str, Calculated] = field(default_factory=dict)
    blocked: dict[str, pl.DataFrame] = field(default_factory=dict)
    """The findings of the stage that they stopped."""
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


def indices_of_group(home: Home, number: int) -> list[str]:
    cluster = cluster_of(home)
    with store_of(home).reading() as session:
        indices = definitions_of(session.read(INDEX_DEFINITIONS))
    return [index.id for index in split(indices, cluster.groups if cluster else 1)[number - 1]]


def prepare(home: Home, stages: Sequence[Stage], requested: DateRange, groups: int, observer: Observer) -> Order:
    with store_of(home).reading() as session:
        stored_home, progress = StoredHome(home, session, observer, "plan"), progress_by_asset(session)
        needed = {up.name for stage in stages for up in stage.upstream if up not in stages}
        ahead = indices_ahead(session, needed)
        progress |= {name: one for name, one in progress_by_asset(session, ahead).items() if name in needed}
        assignments = {stage.name: one for stage, one in assign(stored_home, stages, requested, progress).items()}
        waiting = waiting_for_others(stored_home.indices, ahead)
        ready = [[index for index in group if index not in waiting] for group in split(stored_home.indices, groups)]
        return Order(assignments, ready, waiting, _input_files(session), progress_by_index(session))


def calculate_group(home: Home, order: Order, result: GroupResult, observer: Observer) -> None:
    """Notes each stage in `result` as it is stored, and raises at the first that fails."""
    own = order.groups[result.number - 1]
    if not own:
        result.done = {name: Calculated(_STAGES[name].written_tables[0].empty()) for name in order.assignments}
        return
    others = [index for group in order.groups if group is not own for index in group] + order.waiting
    share, store = Share(own, others, takes_leftovers=result.number == 1), store_of(home)

    def store_rows(together: Assignments) -> dict[Stage, Calculated]:
        with store.staging(share) as session:
            stored_home = StoredHome(home, session, observer, list(together)[-1].name)
            published = {stage.name: _published_through(session, stage) for stage in together}
            done = replace_rows(stored_home, together, published, own[0].id)
            with store.applying(session) as whole:
                _require_not_overtaken(whole, order)
                record_reached(whole, together, [index.id for index in own])
            return done

    try:
        for done in in_passes({_STAGES[name]: one for name, one in order.assignments.items()}, store_rows):
            result.done |= {stage.name: calculated for stage, calculated in done.items()}
    except StageError as failure:
        if isinstance(error := failure.error, BlockedError):
            report_findings(error.open_findings, observer)
            result.blocked[failure.stage.name] = error.findings
        raise error from error.__cause__


def gather(home: Home, order: Order, results: Sequence[GroupResult]) -> list[tuple[Stage, bool, Outcome]]:
    """Each stage that is stored for all indices, or that a finding has blocked, and which of the two."""
    gathered = []
    with store_of(home).writing() as session:
        _require_not_overtaken(session, order)
        for name, assignment in order.assignments.items():
            stage, done = _STAGES[name], [result.done[name] for result in results if name in result.done]
            blocked = [result.blocked[name] for result in results if name in result.blocked]
            if not (done or blocked):
                continue
            findings = merge_findings([*(one.findings for one in done), *blocked])
            if is_stored := len(done) == len(results) and not order.waiting:
                record_stage(session, stage, assignment, findings)
            elif blocked:
                store_findings(session, stage.checks, assignment.replaced, findings)
            else:
                # The earlier findings of the indices that were not calculated still stand.
                earlier = session.read(FINDINGS, assignment.replaced, check_name=[one.name for one in stage.checks])
                both = pl.concat([findings, earlier]).unique("finding_id", keep="first")
                store_findings(session, stage.checks, assignment.replaced, both)
                continue
            preview = pl.concat([stage.written_tables[0].empty(), *(one.preview for one in done)]).tail(PREVIEW_ROWS)
            outcome = outcome_of(home, session, stage, assignment, Calculated(preview, findings))
            gathered.append((stage, is_stored, outcome))
    return gathered


def _published_through(session: Session, stage: Stage) -> date:
    """A group's days count as published once it has stored them, whatever became of the other groups."""
    if stage.table not in PUBLISHED_TABLES:
        return date.min
    publication = last_publication(session, stage.table, clock.now().replace(tzinfo=None))
    return max(publication.through if publication else date.min, session.extent(stage.table).last or date.min)


def _input_files(session: Session) -> frozenset[tuple[str, ...]]:
    return frozenset(session.read(INPUT_FILES).rows())


def _require_not_overtaken(session: Session, order: Order) -> None:
    """A worker that was given up for lost may still finish, after a later run has."""
    progress = progress_by_index(session)
    has_moved = any(
        now not in (order.progress.get(name, {}).get(index_id), Progress(assignment.reached, assignment.reached))
        for name, assignment in order.assignments.items()
        for index_id, now in progress.get(name, {}).items()
    )
    if has_moved or _input_files(session) != order.input_files:
        raise StoxxError("A later run has overtaken these groups, so their results were not stored.")
