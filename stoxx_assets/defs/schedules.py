"""The schedules. Their times are read from the home when the definitions load."""

from collections.abc import Callable
from datetime import date

import dagster as dg

from stoxx_assets.defs.jobs import CALCULATION_JOBS, RESET_JOB, REVIEW_JOB, UPDATE_JOB
from stoxx_assets.defs.partitions import range_tags
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.update import reason_not_to_update
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.pipeline.alerting import AlertingObserver
from stoxx_assets.pipeline.loading.arrival import due_day
from stoxx_assets.pipeline.loading.digests import changed_tables
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.pipeline.timetable import (
    cron_lines,
    is_holiday,
    months_to_close,
    periods_to_close,
    reviews_to_publish,
    watch_prices,
)
from stoxx_assets.settings.stoxx_toml import ScheduleSettings

Tick = dg.RunRequest | dg.SkipReason
_Decide = Callable[[HomeResource, dg.ScheduleEvaluationContext, date], Tick]


def build_schedules(home: HomeResource, settings: ScheduleSettings) -> list[dg.ScheduleDefinition]:
    wait, retry = settings.wait_minutes, settings.retry_minutes
    while_waiting = cron_lines(settings, [*range(0, wait, retry), wait])
    (afterwards,) = cron_lines(settings, [wait + retry])
    status = dg.DefaultScheduleStatus.RUNNING if settings.enabled else dg.DefaultScheduleStatus.STOPPED

    def schedule(decide: _Decide, job: str, cron: str | list[str]) -> dg.ScheduleDefinition:
        @dg.schedule(
            cron,
            name=home.name(decide.__name__),
            description=decide.__doc__,
            job_name=home.name(job),
            execution_timezone=settings.timezone,
            default_status=status,
        )
        def tick(context: dg.ScheduleEvaluationContext) -> Tick:
            return decide(home, context, due_day(context.scheduled_execution_time, settings))

        return tick

    return [
        schedule(daily_close, UPDATE_JOB, while_waiting),
        schedule(month_ends, CALCULATION_JOBS[Cadence.MONTHLY], afterwards),
        schedule(dividend_point_resets, RESET_JOB, afterwards),
        schedule(quarterly_reviews, REVIEW_JOB, afterwards),
    ]


def daily_close(home: HomeResource, context: dg.ScheduleEvaluationContext, day: date) -> Tick:
    """Calculates all that is due after the close, and looks again while prices are late."""
    now, store = context.scheduled_execution_time, home.impatient_store
    if is_holiday(home.home, day):
        return dg.SkipReason(f"{day} is a holiday for every index.")
    reason, prices = reason_not_to_update(home, context.instance), ""
    try:
        # Files that are not stored yet may hold the day's closes.
        if not changed_tables(home.home, store):
            prices = watch_prices(home.home, store, now, AlertingObserver(home.home, home.observer))
    except StoxxError as error:
        prices = str(error)
    return dg.SkipReason(f"{reason} {prices}".strip()) if reason else dg.RunRequest()


def month_ends(home: HomeResource, _context: dg.ScheduleEvaluationContext, day: date) -> Tick:
    """Calculates a month's statistics and fundamentals once its last dissemination day has a level."""
    days = months_to_close(home.home, home.impatient_store, day)
    return _run_for(days, Cadence.MONTHLY, "No month is waiting to be closed.")


def dividend_point_resets(home: HomeResource, _context: dg.ScheduleEvaluationContext, _day: date) -> Tick:
    """Closes a period once its last day is calculated, and again to check the day after it."""
    days = periods_to_close(home.home, home.impatient_store)
    return _run_for(days, Cadence.QUARTERLY, "No period of dividend points is waiting to be closed.")


def quarterly_reviews(home: HomeResource, _context: dg.ScheduleEvaluationContext, _day: date) -> Tick:
    """Publishes a review's changes once its effective date is calculated."""
    days = reviews_to_publish(home.home, home.impatient_store)
    return _run_for(days, Cadence.QUARTERLY, "No review is waiting to be published.")


def _run_for(days: DateRange | None, cadence: Cadence, otherwise: str) -> Tick:
    return dg.RunRequest(tags=range_tags(cadence, days)) if days else dg.SkipReason(otherwise)
