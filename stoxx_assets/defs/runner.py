"""Executes a home's asset jobs, in this process or on its cluster's workers, recorded in its Dagster instance."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import cached_property
from pathlib import Path

import dagster as dg

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.cluster.extra import require_extra
from stoxx_assets.defs.assets.inputs import input_assets
from stoxx_assets.defs.assets.ops import stage_assets
from stoxx_assets.defs.assets.published import publishing_asset
from stoxx_assets.defs.catching_up import catch_up
from stoxx_assets.defs.cluster.group_ops import grouped_assets
from stoxx_assets.defs.instance import explaining_storage_errors, instance_folder, open_instance
from stoxx_assets.defs.jobs import CALCULATION_JOBS, LOAD_JOB, PUBLISH_JOB, asset_jobs
from stoxx_assets.defs.partitions import Context, range_tags
from stoxx_assets.defs.pruning import pruned_afterwards
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.table_reader import TABLE_READER, TableReader
from stoxx_assets.defs.tags import DAYS_TAG, FIRST_PARTITION_TAG, INDICES_TAG, NEEDS_TAG, UPDATE_TAG
from stoxx_assets.errors import RunFailedError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.assignments import Request
from stoxx_assets.pipeline.plan import stages_of
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.publishing.assets import FILE_ASSETS
from stoxx_assets.settings.cluster import ClusterSettings
from stoxx_assets.store.backends import cluster_of

# Dagster would otherwise print a line for each asset and partition.
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def asset_definitions(home: HomeResource) -> dg.Definitions:
    """The assets and their jobs, without what starts them."""
    cluster = cluster_of(home.home) if home.has_workers else None
    executor = _executor_of(home, cluster) if cluster else dg.in_process_executor
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        results = [
            grouped_assets(home, cadence, cluster.groups) if cluster else stage_assets(home, stages_of(cadence))
            for cadence in Cadence
        ]
    return dg.Definitions(
        assets=[input_assets(home), *results, *(publishing_asset(home, files) for files in FILE_ASSETS)],
        jobs=asset_jobs(home, executor),
        resources={home.name(TABLE_READER): dg.IOManagerDefinition.hardcoded_io_manager(TableReader(home.home))},
        executor=None if home.is_guest else executor,
    )


def _executor_of(home: HomeResource, cluster: ClusterSettings) -> dg.ExecutorDefinition:
    require_extra()
    from stoxx_assets.defs.cluster.executor import celery_executor

    return celery_executor(home, cluster)


class DagsterRunner:
    def __init__(self, home: HomeResource, instance: dg.DagsterInstance, update: Context | None = None) -> None:
        """`update` is the run that starts these, if one does."""
        # Its partitions are those of now, and its tag says which the UI has.
        self._home, self._instance, self._update = replace(home), instance, update
        self._tags = {UPDATE_TAG: update.run.run_id} if update else {}
        self._tags |= {FIRST_PARTITION_TAG: update.run.tags.get(FIRST_PARTITION_TAG, str(date.min))} if update else {}

    @cached_property
    def _definitions(self) -> dg.Definitions:
        return asset_definitions(self._home)

    def load_inputs(self) -> None:
        self._execute(LOAD_JOB, {})

    def calculate(self, cadence: Cadence, request: Request) -> None:
        tags = range_tags(cadence, request.days) | {DAYS_TAG: "due" if request.only_due else "all"}
        self._execute(
            CALCULATION_JOBS[cadence], tags | ({INDICES_TAG: ",".join(request.index_ids)} if request.index_ids else {})
        )

    def publish(self) -> None:
        self._execute(PUBLISH_JOB, {})

    def catch_up(self) -> None:
        with explaining_storage_errors(Path(self._instance.root_directory)):
            catch_up(self._home, self._instance, date.fromisoformat(self._tags.get(FIRST_PARTITION_TAG, str(date.min))))

    def _run(self, job: dg.JobDefinition, tags: dict[str, str]) -> dg.ExecuteInProcessResult | dg.JobExecutionResult:
        if self._home.has_workers:
            from stoxx_assets.defs.cluster.runs import execute_on_workers

            return execute_on_workers(job, self._instance, QUIET, tags)
        return job.execute_in_process(instance=self._instance, tags=tags, run_config=QUIET, raise_on_error=False)

    def _execute(self, job: str, tags: dict[str, str]) -> None:
        with explaining_storage_errors(Path(self._instance.root_directory)):
            result = self._run(self._definitions.resolve_job_def(self._home.name(job)), tags | self._tags)
        if self._update:
            self._update.log.info(
                f"The run {result.run_id} of {job} has {'succeeded' if result.success else 'failed'}."
            )
        if result.success:
            return
        message = f"The run {result.run_id} did not finish. The UI has the details."
        for event in result.get_step_failure_events()[:1]:
            failure = event.step_failure_data
            if failure.user_failure_data and failure.user_failure_data.description:
                message = failure.user_failure_data.description
            elif failure.error:
                message = f"{event.step_key} failed: {(failure.error.cause or failure.error).message}{message}"
        run = self._instance.get_run_by_id(result.run_id)
        needs = run.tags.get(NEEDS_TAG) if run else None
        raise RunFailedError(message, needs_person=needs in ("person", "held"), only_held_back=needs == "held")


@contextmanager
def open_runner(home: Home, observer: Observer) -> Iterator[DagsterRunner]:
    with open_instance(instance_folder(home)) as instance, pruned_afterwards(home, instance, observer):
        yield DagsterRunner(HomeResource(home, observer), instance)
