"""Which stages there are, and which days a run has to calculate."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import UsageError
from stoxx_assets.pipeline.stages import dps, fundamentals, points, reviews, statistics
from stoxx_assets.pipeline.stages.levels import LEVEL_STAGES
from stoxx_assets.pipeline.stages.stage import Cadence, Stage, weekday_on_or_before, whole_period
from stoxx_assets.pipeline.stages.turnover import TURNOVER_STAGE
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.store.progress import Progress, invalidate_from, progress_by_asset, reset_indices
from stoxx_assets.store.session import Session
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS
from stoxx_assets.tables.table import InputTable

# Each stage comes after those it needs.
STAGES = (
    *LEVEL_STAGES,
    *points.STAGES,
    *statistics.STAGES,
    *fundamentals.STAGES,
    TURNOVER_STAGE,
    *dps.STAGES,
    *reviews.STAGES,
)

_ONE_DAY = timedelta(days=1)


def stages_of(cadence: Cadence) -> list[Stage]:
    return [stage for stage in STAGES if stage.cadence is cadence]


def invalidate(session: Session, first_affected: Mapping[InputTable, date]) -> None:
    """Marks for recalculation all that follows from changes of these tables on these days."""
    by_stage = {}
    for stage in STAGES:
        days = [
            max(day, date.min + stage.foresight) - stage.foresight if table in stage.upstream else day
            for table, day in first_affected.items()
            if stage.depends_on(table)
        ]
        if days:
            by_stage[stage.name] = min(days)
    invalidate_from(session, by_stage)
    if INDEX_DEFINITIONS in first_affected:
        index_ids = session.read(INDEX_DEFINITIONS)["index_id"].to_list()
        reset_indices(session, [stage.name for stage in STAGES if stage.per_index], index_ids)


def plan_run(
    stored_home: StoredHome,
    first: date | None,
    last: date | None,
    stages: Sequence[Stage] = STAGES,
    progress: Mapping[str, Progress] | None = None,
) -> dict[Cadence, DateRange]:
    """The days to calculate, from a weekday to a weekday, for each cadence that is not up to date.

    By default they run from the first day that any of the indices lacks to the last day with prices.
    """
    observer = stored_home.observer
    progress = progress or progress_by_asset(stored_home.session, [index.id for index in stored_home.indices])
    available = DateRange(
        min(index.base_date for index in stored_home.indices), weekday_on_or_before(stored_home.history.last)
    )
    _require_overlap(first, last, available, observer)
    if available.first > available.last:
        return {}

    plan = {}
    asked = reach = min(weekday_on_or_before(last or date.max), available.last)
    for cadence in Cadence:
        each = [progress.get(stage.name, Progress()) for stage in stages if stage.cadence is cadence]
        valid_through = min((one.valid_through for one in each), default=date.max)
        outdated_through = max((one.stored_through for one in each if one.is_outdated), default=date.min)
        if each and (first or valid_through < reach or outdated_through > date.min):
            requested = DateRange(min(first or reach, reach), reach)
            period = whole_period(requested, Progress(valid_through, outdated_through), stored_home.history, cadence)
            plan[cadence] = DateRange(_weekday_on_or_after(max(period.first, available.first)), period.last)
            reach = period.last
    if first and plan[Cadence.DAILY].first < min(first, asked):
        observer.warn(f"The days from {plan[Cadence.DAILY].first} are missing or outdated, so the run starts there.")
    if reach > asked:
        observer.warn(f"Changed input affects the stored days up to {reach}, so the run goes on to there.")
    return plan


def _require_overlap(first: date | None, last: date | None, available: DateRange, observer: Observer) -> None:
    if first and last and first > last:
        raise UsageError(f"--from {first} is after --to {last}.")
    if first and first > available.last:
        raise UsageError(f"There is nothing to calculate from {first}: prices end on {available.last}.")
    if last and last < available.first:
        raise UsageError(f"There is nothing to calculate up to {last}: the first base date is {available.first}.")
    if last and weekday_on_or_before(last) > available.last:
        observer.warn(f"Prices end on {available.last}, so the run ends there.")


def _weekday_on_or_after(day: date) -> date:
    while weekday_on_or_before(day) != day:
        day += _ONE_DAY
    return day
