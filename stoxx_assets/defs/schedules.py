"""The schedules. Their times are read from the home when the definitions load."""

import dagster as dg

from stoxx_assets.defs.jobs import CALCULATION_JOBS, RESET_JOB, REVIEW_JOB
from stoxx_assets.defs.partitions import range_tags
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.update import reason_not_to_update, update_job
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


def build_schedules(home: HomeResource, settings: ScheduleSettings) -> list[dg.ScheduleDefinition]:
    status = dg.DefaultScheduleStatus.RUNNING if settings.enabled else dg.DefaultScheduleStatus.STOPPED
    while_waiting = cron_lines(
        settings, [*range(0, settings.wait_minutes, settings.retry_minutes), settings.wait_minutes]
    )
    (afterwards,) = cron_lines(settings, [settings.wait_minutes + settings.retry_minutes])
    zone = settings.timezone

    @dg.schedule(job=update_job, cron_schedule=while_waiting, execution_timezone=zone, default_status=status)
    def daily_close(context: dg.ScheduleEvaluationContext) -> Tick:
        """Calculates all that is due after the close, and looks again while prices are late."""
        now, store = context.scheduled_execution_time, home.impatient_store
        if is_holiday(home.home, day := due_day(now, settings)):
            return dg.SkipReason(f"{day} is a holiday for every index.")
        reason, prices = reason_not_to_update(home, context.instance), ""
        try:
            # Files that are not stored yet may hold the day's closes.
            if not changed_tables(home.home, store):
                prices = watch_prices(home.home, store, now, AlertingObserver(home.home, home.observer))
        except StoxxError as error:
            prices = str(error)
        return dg.SkipReason(f"{reason} {prices}".strip()) if reason else dg.RunRequest()

    @dg.schedule(
        job=CALCULATION_JOBS[Cadence.MONTHLY], cron_schedule=afterwards, execution_timezone=zone, default_status=status
    )
    def month_ends(context: dg.ScheduleEvaluationContext) -> Tick:
        """Calculates a month's statistics and fundamentals once its last dissemination day has a level."""
        days = months_to_close(home.home, home.impatient_store, due_day(context.scheduled_execution_time, settings))
        if days is None:
            return dg.SkipReason("No month is waiting to be closed.")
        return dg.RunRequest(tags=range_tags(Cadence.MONTHLY, days))

    @dg.schedule(job=RESET_JOB, cron_schedule=afterwards, execution_timezone=zone, default_status=status)
    def dividend_point_resets() -> Tick:
        """Closes a period once its last day is calculated, and again to check the day after it."""
        days = periods_to_close(home.home, home.impatient_store)
        if days is None:
            return dg.SkipReason("No period of dividend points is waiting to be closed.")
        return dg.RunRequest(tags=range_tags(Cadence.QUARTERLY, days))

    return [daily_close, month_ends, dividend_point_resets, _review_schedule(home, afterwards, zone, status)]


def _review_schedule(
    home: HomeResource, cron: str, zone: str, status: dg.DefaultScheduleStatus
) -> dg.ScheduleDefinition:
    @dg.schedule(job=REVIEW_JOB, cron_schedule=cron, execution_timezone=zone, default_status=status)
    def quarterly_reviews() -> Tick:
        """Publishes a review's changes once its effective date is calculated."""
        days = reviews_to_publish(home.home, home.impatient_store)
        if days is None:
            return dg.SkipReason("No review is waiting to be published.")
        return dg.RunRequest(tags=range_tags(Cadence.QUARTERLY, days))

    return quarterly_reviews
