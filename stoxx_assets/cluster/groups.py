"""On a cluster, groups of indices go through a range's stages side by side.

`prepare` calculates what all indices share and forms the groups. Each group then stores its own rows, so its indices
go on without those of a group that has failed.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.errors import RunFailedError, listed_indices
from stoxx_assets.home import Home
from stoxx_assets.pipeline.assignments import Request
from stoxx_assets.pipeline.cohorts import with_ancestors
from stoxx_assets.pipeline.materialize import Materialization, Outcome
from stoxx_assets.pipeline.plan import STAGES
from stoxx_assets.pipeline.stages.stage import Stage
from stoxx_assets.record.holds import described
from stoxx_assets.reviews.family import ancestry
from stoxx_assets.settings.definition import IndexDefinition, definitions_of
from stoxx_assets.store.backends import cluster_of, store_of
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS


@dataclass(frozen=True)
class Order:
    """What every group is to do."""

    stage_names: list[str]
    request: Request | None
    """That of the run, or None if none of its days has prices."""
    requests: list[Request | None]
    """One for each group, or None if it has nothing to do."""
    shared: Outcome
    """That of the stages whose rows serve all indices."""


@dataclass
class GroupResult:
    number: int
    index_ids: Sequence[str]
    outcome: Outcome = field(default_factory=Outcome)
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
    return [index.id for index in split(_indices(home), cluster.groups if cluster else 1)[number - 1]]


def prepare(
    home: Home, stages: Sequence[Stage], request: Request, groups: int, observer: Observer, outcome: Outcome
) -> Order:
    Materialization(home, request, observer, outcome).run([stage for stage in stages if not stage.per_index])
    indices = _indices(home)
    wanted = set(with_ancestors(request.index_ids, indices))
    parts = (tuple(index.id for index in group if index.id in wanted) for group in split(indices, groups))
    requests = [replace(request, index_ids=index_ids) if index_ids else None for index_ids in parts]
    return Order([stage.name for stage in stages if stage.per_index], request, requests, outcome)


def calculate_group(home: Home, order: Order, result: GroupResult, observer: Observer) -> None:
    """Notes in `result` what it stores and which indices it holds back. It raises for any other failure."""
    if request := order.requests[result.number - 1]:
        is_first = not any(order.requests[: result.number - 1])
        group = Materialization(home, request, observer, result.outcome, takes_leftovers=is_first)
        group.run([stage for stage in STAGES if stage.name in order.stage_names])


def gather(order: Order, results: Sequence[GroupResult], outcome: Outcome) -> None:
    """Adds up what was stored, and raises if a group has failed."""
    for part in (order.shared, *(result.outcome for result in results)):
        outcome.add(part)
    if failed := [result for result in results if result.failure]:
        lines = [f"Group {one.number} ({listed_indices(one.index_ids)}) failed: {one.failure}" for one in failed]
        message = "\n".join([*lines, described(outcome.holds)]).strip()
        raise RunFailedError(message, needs_person=all(one.needs_person for one in failed))


def _indices(home: Home) -> list[IndexDefinition]:
    with store_of(home).reading() as session:
        return definitions_of(session.read(INDEX_DEFINITIONS))
