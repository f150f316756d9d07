"""Which days each stage has to calculate when it is asked for some."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.pipeline.stages.stage import ONE_DAY, Cadence, Stage, weekday_on_or_before, whole_period
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.store.progress import Progress
from stoxx_assets.tables.results import INDEX_LEVELS


@dataclass(frozen=True)
class Request:
    """What a run is asked to calculate."""

    days: DateRange
    index_ids: tuple[str, ...] = ()
    """It is empty for all indices."""
    only_due: bool = False
    """If this is true, days that are up to date are not calculated again."""


class Assignment(NamedTuple):
    period: DateRange
    """The days to calculate."""
    replaced: DateRange
    """The stored days that go."""
    reached: date
    """The last valid day afterwards."""


def assign(
    stored_home: StoredHome,
    stages: Sequence[Stage],
    request: Request,
    progress_of: Mapping[str, Progress],
    limit: date | None = None,
) -> dict[Stage, Assignment]:
    """For each stage the requested days, with the missing ones before them and the outdated ones after them.

    Without a limit, it raises if a stage needs days of another that are neither stored nor among those assigned.
    With one, each stage goes only as far as the limit and its upstream allow, and is left out if that is nowhere.
    """
    expected, assignments = dict(progress_of), {}
    for stage in stages:
        progress = expected.get(stage.name, Progress())
        needed = (up.name for up in stage.upstream if isinstance(up, Stage))
        upstream = {name: expected.get(name, Progress()).valid_through for name in needed}
        if not (period := _period(stored_home, stage, request, progress, upstream)):
            continue
        if limit is None:
            _require_upstream(stage, period, upstream)
        elif (last := min([limit, *upstream.values()])) < period.last:
            is_pointless = last < period.first or (last <= progress.valid_through and request.only_due)
            if is_pointless or (progress.is_outdated and _has_levels_after(stored_home, last)):
                continue
            period = DateRange(period.first, last)
        if not request.only_due:
            _warn_of_further_days(stored_home, stage, request.days, period)
        is_first = progress.valid_through < stored_home.history.first
        replaced = DateRange(
            date.min if is_first else period.first, date.max if is_first or progress.is_outdated else period.last
        )
        reached = period.last if progress.is_outdated else max(period.last, progress.valid_through)
        assignments[stage], expected[stage.name] = Assignment(period, replaced, reached), Progress(reached, reached)
    return assignments


def _period(
    stored_home: StoredHome, stage: Stage, request: Request, progress: Progress, upstream: Mapping[str, date]
) -> DateRange | None:
    history, (first, last) = stored_home.history, request.days
    if stage.cadence is not Cadence.DAILY:
        # The running month or quarter is calculated as far as the days are.
        last = max(min([last, *upstream.values()]), first, history.first)
    if last > history.last:
        raise StoxxError(f"{stage.name} cannot be calculated up to {last}: the stored prices end on {history.last}.")
    if request.only_due and progress.valid_through >= last and not progress.is_outdated:
        return None
    return whole_period(DateRange(date.max if request.only_due else first, last), progress, history, stage.cadence)


def _require_upstream(stage: Stage, period: DateRange, upstream: Mapping[str, date]) -> None:
    for needed, valid_through in upstream.items():
        if valid_through < period.last:
            state = "not up to date for any day" if valid_through == date.min else f"up to date to {valid_through}"
            raise StoxxError(
                f"{stage.name} needs {needed} up to {period.last}, which is {state}. Materialize it first."
            )


def _has_levels_after(stored_home: StoredHome, day: date) -> bool:
    """Published days stay as they are until all of them can be restated."""
    index_ids = [index.id for index in stored_home.indices]
    return stored_home.session.extent(INDEX_LEVELS, DateRange(day + ONE_DAY, date.max), index_id=index_ids).rows > 0


def _warn_of_further_days(stored_home: StoredHome, stage: Stage, requested: DateRange, period: DateRange) -> None:
    warn, first_base_date = stored_home.observer.warn, min(index.base_date for index in stored_home.indices)
    if max(period.first, first_base_date) <= weekday_on_or_before(requested.first - ONE_DAY):
        warn(f"{stage.name}: the days from {period.first} are missing or outdated, and come first.")
    if period.last > requested.last:
        warn(f"{stage.name}: the stored days up to {period.last} are outdated, and follow.")
