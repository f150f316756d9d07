"""The schedules. Cron knows no holidays, so each looks every weekday at what the calendar and the store say."""

import dagster as dg

from stoxx_assets.defs.jobs import RESET_JOB
from stoxx_assets.defs.partitions import range_tags
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.pipeline.points import periods_to_close
from stoxx_assets.pipeline.step import Cadence


def reset_schedule(home: HomeResource) -> dg.ScheduleDefinition:
    @dg.schedule(
        job=RESET_JOB,
        cron_schedule="30 23 * * 1-5",
        execution_timezone="Europe/Berlin",
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def dividend_point_resets() -> dg.RunRequest | dg.SkipReason:
        """Closes a period once its last day is calculated, and again to check the day after it."""
        days = periods_to_close(home.store)
        if days is None:
            return dg.SkipReason("No period of dividend points is waiting to be closed.")
        return dg.RunRequest(tags=range_tags(Cadence.QUARTERLY, days))

    return dividend_point_resets
