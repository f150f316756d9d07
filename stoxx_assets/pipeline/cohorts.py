"""Sorts indices into cohorts: those that have come equally far, and may go equally far, are calculated together."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from stoxx_assets.errors import UsageError
from stoxx_assets.pipeline.stages.stage import Stage, weekday_on_or_before
from stoxx_assets.record.holds import Hold, earliest_by_index
from stoxx_assets.reviews.family import ancestry
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.store.progress import Progress, progress_by_index
from stoxx_assets.store.session import Session
from stoxx_assets.tables.results import INDEX_LEVELS
from stoxx_assets.tables.reviews import REVIEW_COMPOSITIONS


class Cohort(NamedTuple):
    index_ids: list[str]
    limit: date
    """No later day can be calculated."""


def known_ids(names: Collection[str], indices: Iterable[IndexDefinition]) -> list[str]:
    """The ids of the indices that a user has named, in any case. Raises if one is not among them."""
    id_of = {index.id.lower(): index.id for index in indices}
    for name in (name for name in names if name.lower() not in id_of):
        raise UsageError(f"There is no index {name}. The home has {', '.join(id_of.values())}.")
    return sorted({id_of[name.lower()] for name in names})


def with_ancestors(index_ids: Collection[str], indices: Iterable[IndexDefinition]) -> list[str]:
    """The named indices and those that they select from, or all if none is named."""
    by_id = {index.id: index for index in indices}
    named = known_ids(index_ids, by_id.values())
    return sorted({name for index_id in named for name in ancestry(by_id[index_id], by_id)} or by_id)


def next_cohort(
    session: Session,
    by_id: Mapping[str, IndexDefinition],
    waiting: Collection[str],
    stages: Sequence[Stage],
    holds: Iterable[Hold],
) -> Cohort:
    """The waiting indices to calculate next. None comes before an index that it selects from."""
    progress, held = progress_by_index(session), earliest_by_index(holds)
    needed = {one.name for stage in stages for one in (stage, *stage.upstream) if isinstance(one, Stage)}
    compares = any(stage.needs_benchmark for stage in stages)

    def reached(asset: str, index_id: str) -> Progress:
        return progress.get(asset, {}).get(index_id, Progress())

    def position(index: IndexDefinition) -> tuple[date, object]:
        line, levels = ancestry(index, by_id), reached(INDEX_LEVELS.name, index.id)
        limits = [held[name].last_sound_day for name in line if name in held]
        limits += [reached(REVIEW_COMPOSITIONS.name, name).valid_through for name in line if name not in waiting]
        if compares and index.benchmark and index.benchmark in by_id:
            compared = reached(INDEX_LEVELS.name, index.benchmark).valid_through
            limits += [compared] if compared < levels.valid_through else []
        valid = [reached(asset, index.id).valid_through for asset in sorted(needed)]
        return min(map(weekday_on_or_before, limits), default=date.max), (
            valid,
            levels.stored_through if limits else None,
        )

    position_of = {index_id: position(by_id[index_id]) for index_id in waiting}
    first = position_of[min(waiting, key=lambda name: (len(ancestry(by_id[name], by_id)), name))]
    alike = [
        index_id
        for index_id in sorted(waiting)
        if all(position_of.get(name, first) == first for name in ancestry(by_id[index_id], by_id))
    ]
    return Cohort(alike, first[0])
