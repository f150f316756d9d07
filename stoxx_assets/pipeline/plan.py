"""Which steps there are, and which days a run has to calculate."""

from datetime import date, timedelta

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.pipeline.levels import LEVEL_STEPS
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.step import weekday_on_or_before, whole_period
from stoxx_assets.pipeline.workbench import Workbench
from stoxx_assets.store.database import Store
from stoxx_assets.store.progress import Progress, read_progress

STEPS = LEVEL_STEPS

_ONE_DAY = timedelta(days=1)


def days_to_run(store: Store, first: date | None, last: date | None, observer: Observer) -> DateRange | None:
    """From a weekday to a weekday, or None if all is up to date.

    By default it runs from the first day that is missing or outdated to the last day with prices.
    """
    with store.reading() as session:
        bench = Workbench(session, observer, "plan")
        each = [read_progress(session, step.name) for step in STEPS]
    available = DateRange(min(index.base_date for index in bench.indices), weekday_on_or_before(bench.history.last))
    _require_overlap(first, last, available, observer)
    if available.first > available.last:
        return None

    outdated_through = max((progress.stored_through for progress in each if progress.is_outdated), default=date.min)
    valid_through = min(progress.valid_through for progress in each)
    last = min(weekday_on_or_before(last or date.max), available.last)
    if first is None and valid_through >= last and outdated_through == date.min:
        return None
    requested = DateRange(min(first or date.max, last), last)
    period = whole_period(requested, Progress(valid_through, outdated_through), bench.history)
    period = DateRange(_weekday_on_or_after(max(period.first, available.first)), period.last)
    if first and period.first < first:
        observer.warn(f"The days from {period.first} are missing or outdated, so the run starts there.")
    if period.last > last:
        observer.warn(f"Changed input affects the stored days up to {period.last}, so the run goes on to there.")
    return period


def _require_overlap(first: date | None, last: date | None, available: DateRange, observer: Observer) -> None:
    if first and last and first > last:
        raise StoxxError(f"--from {first} is after --to {last}.")
    if first and first > available.last:
        raise StoxxError(f"There is nothing to calculate from {first}: prices end on {available.last}.")
    if last and last < available.first:
        raise StoxxError(f"There is nothing to calculate up to {last}: the first base date is {available.first}.")
    if last and weekday_on_or_before(last) > available.last:
        observer.warn(f"Prices end on {available.last}, so the run ends there.")


def _weekday_on_or_after(day: date) -> date:
    while weekday_on_or_before(day) != day:
        day += _ONE_DAY
    return day
