"""Which steps there are, and which days a run has to calculate."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import UsageError
from stoxx_assets.pipeline import dps, fundamentals, points, review_lists, statistics
from stoxx_assets.pipeline.levels import LEVEL_STEPS
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.step import Cadence, Step, weekday_on_or_before, whole_period
from stoxx_assets.pipeline.turnover import TURNOVER_STEP
from stoxx_assets.pipeline.workbench import Workbench
from stoxx_assets.store.progress import Progress, invalidate_from, progress_by_asset
from stoxx_assets.store.session import Session
from stoxx_assets.tables.table import InputTable

# Each step comes after those it needs.
STEPS = (
    *LEVEL_STEPS,
    *points.STEPS,
    *statistics.STEPS,
    *fundamentals.STEPS,
    TURNOVER_STEP,
    *dps.STEPS,
    *review_lists.STEPS,
)

_ONE_DAY = timedelta(days=1)


def steps_of(cadence: Cadence) -> list[Step]:
    return [step for step in STEPS if step.cadence is cadence]


def invalidate(session: Session, first_affected: Mapping[InputTable, date]) -> None:
    """Marks for recalculation all that follows from changes of these tables on these days."""
    by_step = {}
    for step in STEPS:
        days = [
            max(day, date.min + step.foresight) - step.foresight if table in step.upstream else day
            for table, day in first_affected.items()
            if step.depends_on(table)
        ]
        if days:
            by_step[step.name] = min(days)
    invalidate_from(session, by_step)


def plan_run(
    bench: Workbench, first: date | None, last: date | None, steps: Sequence[Step] = STEPS
) -> dict[Cadence, DateRange]:
    """The days to calculate, from a weekday to a weekday, for each cadence that is not up to date.

    By default they run from the first day that is missing or outdated to the last day with prices.
    """
    observer, progress = bench.observer, progress_by_asset(bench.session)
    available = DateRange(min(index.base_date for index in bench.indices), weekday_on_or_before(bench.history.last))
    _require_overlap(first, last, available, observer)
    if available.first > available.last:
        return {}

    plan = {}
    asked = reach = min(weekday_on_or_before(last or date.max), available.last)
    for cadence in Cadence:
        each = [progress.get(step.name, Progress()) for step in steps if step.cadence is cadence]
        valid_through = min((one.valid_through for one in each), default=date.max)
        outdated_through = max((one.stored_through for one in each if one.is_outdated), default=date.min)
        if each and (first or valid_through < reach or outdated_through > date.min):
            requested = DateRange(min(first or reach, reach), reach)
            period = whole_period(requested, Progress(valid_through, outdated_through), bench.history, cadence)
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
