"""The job that the schedule and the sensor start.

Which partitions are due is only known once the changed inputs are stored. So this job does what `stoxx run`
does: it starts the asset jobs one after the other. A tag links each of those runs to this one.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import dagster as dg
from filelock import BaseFileLock, FileLock, Timeout

from stoxx_assets import clock
from stoxx_assets.defs.file_watch import FileState, file_state
from stoxx_assets.defs.jobs import UPDATE_JOB
from stoxx_assets.defs.last_report import caught_up_afterwards
from stoxx_assets.defs.pruning import pruned_afterwards
from stoxx_assets.defs.resources import HomeResource, tagging_failure
from stoxx_assets.defs.runner import DagsterRunner
from stoxx_assets.defs.tags import FILES_TAG, FIRST_PARTITION_TAG, NEEDS_TAG, UPDATE_TAG
from stoxx_assets.errors import StoxxError
from stoxx_assets.pipeline.alerting import AlertingObserver
from stoxx_assets.pipeline.timetable import watch_prices
from stoxx_assets.readers.settings import settings_or_defaults
from stoxx_assets.store.backends import store_of
from stoxx_assets.update import has_work, update

UNDER_WAY = "An update is under way."

_LONGEST_WAIT_FOR_WRITERS_SECONDS = 600
_LONGEST_START_SECONDS = 600


def update_job(home: HomeResource) -> dg.JobDefinition:
    @dg.op(name=home.name("bring_up_to_date"))
    def bring_up_to_date(context: dg.OpExecutionContext) -> None:
        instance, run_id = context.instance, context.run.run_id
        observer = AlertingObserver(home.home, home.observer, run_id, context.log)
        with _sign_of_life(home, context):
            _fail_dead_updates(home, instance)
            instance.add_run_tags(run_id, {FILES_TAG: _settled_files(home).signature})
            runner = cache(lambda: DagsterRunner(home, instance, context))
            with pruned_afterwards(home.home, instance, observer), tagging_failure(instance, run_id):
                with caught_up_afterwards(lambda: runner().catch_up()):
                    plan = update(home.home, runner, observer, waits_for_late_prices=True)
                # The schedule cannot judge files that are not stored yet, and its last tick may have met some.
                if settings_or_defaults(home.home).schedule.enabled:
                    context.log.info(watch_prices(home.home, store_of(home.home), clock.now(), observer))
        context.log.info(f"Calculated {next(iter(plan.values()))}." if plan else "No day was due.")

    @dg.job(
        name=home.name(UPDATE_JOB),
        description="Store the changed inputs, then calculate and publish all that is due.",
        executor_def=dg.in_process_executor,  # On a worker, it would occupy one that its own runs need.
        tags=home.job_tags,
    )
    def job() -> None:
        bring_up_to_date()

    return job


def reason_not_to_update(home: HomeResource, instance: dg.DagsterInstance) -> str | None:
    retries_held = True
    for record in instance.get_run_records(dg.RunsFilter(job_name=home.name(UPDATE_JOB)), limit=1):
        tags = record.dagster_run.tags
        if not record.dagster_run.is_finished:
            return None if _is_dead(home, record) else UNDER_WAY
        if tags.get(NEEDS_TAG) in ("person", "held") and tags.get(FILES_TAG) == file_state(home.home).signature:
            if tags[NEEDS_TAG] == "person":
                return "The last update failed on these same files, and has raised its alert."
            retries_held = False
        if tags.get(FIRST_PARTITION_TAG, "") > str(home.first_partition):
            return None  # The definitions were reloaded, so the check that asks for it can pass.
    try:
        store = home.impatient_store
        if has_work(home.home, store, retries_held=retries_held) or home.last_report.is_outdated(store):
            return None
    except StoxxError:
        return None  # The run waits longer for a locked store, and raises the alert if it fails too.
    return "Everything is up to date." if retries_held else "Only indices that are held back are not up to date."


@contextmanager
def _sign_of_life(home: HomeResource, context: dg.OpExecutionContext) -> Iterator[None]:
    """Holds a file lock, which ends with the process. A stock instance cannot tell that a run has been killed."""
    run_id = context.run.run_id
    with (lock := _lock_of(home, run_id)):
        context.instance.add_run_tags(run_id, {UPDATE_TAG: run_id})
        try:
            yield
        finally:
            Path(lock.lock_file).unlink(missing_ok=True)


def _lock_of(home: HomeResource, run_id: str) -> BaseFileLock:
    return FileLock(home.home.dagster / "updates" / f"{run_id}.lock")


def _is_dead(home: HomeResource, record: dg.RunRecord) -> bool:
    run = record.dagster_run
    if run.status not in (dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED):
        return False
    # A run that is executed again from the UI inherits the tags of the first.
    if run.tags.get(UPDATE_TAG) != run.run_id:
        return time.time() > record.update_timestamp.timestamp() + _LONGEST_START_SECONDS
    # An update that has ended has removed its lock, a moment before Dagster knows.
    if not Path((lock := _lock_of(home, run.run_id)).lock_file).exists():
        return time.time() > record.update_timestamp.timestamp() + _LONGEST_START_SECONDS
    try:
        with lock.acquire(blocking=False):
            return True
    except Timeout:
        return False


def _fail_dead_updates(home: HomeResource, instance: dg.DagsterInstance) -> None:
    """Their runs too, whose partitions would otherwise be in progress for ever."""
    unfinished = [dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
    for record in instance.get_run_records(dg.RunsFilter(job_name=home.name(UPDATE_JOB), statuses=unfinished)):
        if _is_dead(home, record):
            own = instance.get_runs(dg.RunsFilter(tags={UPDATE_TAG: record.dagster_run.run_id}, statuses=unfinished))
            for run in {run.run_id: run for run in (*own, record.dagster_run)}.values():
                instance.report_run_failed(run, "The run's process ended before the run did.")
            Path(_lock_of(home, record.dagster_run.run_id).lock_file).unlink(missing_ok=True)


def _settled_files(home: HomeResource) -> FileState:
    settle_seconds = settings_or_defaults(home.home).sensor.settle_seconds
    give_up = time.time() + _LONGEST_WAIT_FOR_WRITERS_SECONDS
    while (files := file_state(home.home)).last_written + settle_seconds > time.time():
        if time.time() > give_up:
            raise dg.Failure("The input files are still being written.")
        time.sleep(1)
    return files
