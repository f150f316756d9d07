"""The job that the schedule and the sensor start.

Which partitions are due is only known once the changed inputs are stored. So this job does what `stoxx run`
does: it starts the asset jobs one after the other, and each shows in the UI as a run of its own.
"""

import time
from functools import cache

import dagster as dg

from stoxx_assets import clock
from stoxx_assets.defs.file_watch import FileState, file_state
from stoxx_assets.defs.pruning import pruned_afterwards
from stoxx_assets.defs.resources import NEEDS_TAG, HomeResource, tagging_failure
from stoxx_assets.defs.runner import DagsterRunner
from stoxx_assets.errors import StoxxError
from stoxx_assets.pipeline.alerting import AlertingObserver
from stoxx_assets.pipeline.timetable import watch_prices
from stoxx_assets.readers.settings import settings_or_defaults
from stoxx_assets.store.backends import store_of
from stoxx_assets.update import has_work, update

FILES_TAG = "stoxx/files"
UNDER_WAY = "An update is under way."

_LONGEST_WAIT_FOR_WRITERS_SECONDS = 600


@dg.op
def bring_up_to_date(context: dg.OpExecutionContext, home: dg.ResourceParam[HomeResource]) -> None:
    run_id = context.run.run_id
    observer = AlertingObserver(home.home, home.observer, run_id, context.log)
    context.instance.add_run_tags(run_id, {FILES_TAG: _settled_files(home).signature})
    with pruned_afterwards(home.home, context.instance, observer), tagging_failure(context.instance, run_id):
        runner = cache(lambda: DagsterRunner(home, context.instance))
        plan = update(home.home, runner, observer, waits_for_late_prices=True)
        # The schedule cannot judge files that are not stored yet, and its last tick may have met some.
        if settings_or_defaults(home.home).schedule.enabled:
            context.log.info(watch_prices(home.home, store_of(home.home), clock.now(), observer))
    context.log.info(f"Calculated {next(iter(plan.values()))}." if plan else "No day was due.")


@dg.job(
    name="update",
    description="Store the changed inputs, then calculate and publish all that is due.",
    executor_def=dg.in_process_executor,  # On a worker, it would occupy one that its own runs need.
)
def update_job() -> None:
    bring_up_to_date()


def reason_not_to_update(home: HomeResource, instance: dg.DagsterInstance) -> str | None:
    for run in instance.get_runs(dg.RunsFilter(job_name=update_job.name), limit=1):
        if not run.is_finished:
            return UNDER_WAY
        if run.tags.get(NEEDS_TAG) == "person" and run.tags.get(FILES_TAG) == file_state(home.home).signature:
            return "The last update failed on these same files, and has raised its alert."
    try:
        return None if has_work(home.home, home.impatient_store) else "Everything is up to date."
    except StoxxError:
        return None  # The run waits longer for a locked store, and raises the alert if it fails too.


def _settled_files(home: HomeResource) -> FileState:
    settle_seconds = settings_or_defaults(home.home).sensor.settle_seconds
    give_up = time.time() + _LONGEST_WAIT_FOR_WRITERS_SECONDS
    while (files := file_state(home.home)).last_written + settle_seconds > time.time():
        if time.time() > give_up:
            raise dg.Failure("The input files are still being written.")
        time.sleep(1)
    return files
