"""Executes a home's asset jobs, in this process or on its cluster's workers, recorded in its Dagster instance."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path

import dagster as dg

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.cluster.extra import require_extra
from stoxx_assets.defs.assets.inputs import input_tables
from stoxx_assets.defs.assets.ops import stage_assets
from stoxx_assets.defs.assets.published import publishing_asset
from stoxx_assets.defs.cluster.group_ops import grouped_assets
from stoxx_assets.defs.instance import explaining_storage_errors, instance_folder, open_instance
from stoxx_assets.defs.jobs import CALCULATION_JOBS, LOAD_JOB, PUBLISH_JOB, RESET_JOB, REVIEW_JOB
from stoxx_assets.defs.partitions import first_day, partitions, range_tags
from stoxx_assets.defs.pruning import pruned_afterwards
from stoxx_assets.defs.resources import NEEDS_TAG, HomeResource
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import RunFailedError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.plan import STAGES, stages_of
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.publishing.assets import FILE_ASSETS
from stoxx_assets.settings.cluster import ClusterSettings
from stoxx_assets.store.backends import cluster_of

# Dagster would otherwise print a line for each asset and partition.
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def asset_definitions(home: HomeResource) -> dg.Definitions:
    """The assets and their jobs, without what starts them."""
    first, cluster = first_day(home.home), cluster_of(home.home)
    partitions_of = {cadence: partitions(cadence, first) for cadence in Cadence}
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        own_ops = (stage for cadence in Cadence for stage in stages_of(cadence) if not (cluster and stage.per_index))
        together = (list(some) for _, some in groupby(own_ops, key=lambda stage: (stage.cadence, stage.is_chained)))
        stages = [stage_assets(some, partitions_of[some[0].cadence]) for some in together]
        if cluster:
            cadences = dict.fromkeys(stage.cadence for stage in STAGES if stage.per_index)
            stages += [grouped_assets(cadence, partitions_of[cadence], cluster.groups) for cadence in cadences]
    return dg.Definitions(
        assets=[input_tables, *stages, *map(publishing_asset, FILE_ASSETS)],
        jobs=[LOAD_JOB, *CALCULATION_JOBS.values(), RESET_JOB, REVIEW_JOB, PUBLISH_JOB],
        resources={"home": dg.ResourceDefinition.hardcoded_resource(home, f"The home at {home.home.root}")},
        executor=_executor_of(home, cluster) if cluster else dg.in_process_executor,
    )


def _executor_of(home: HomeResource, cluster: ClusterSettings) -> dg.ExecutorDefinition:
    require_extra()
    from stoxx_assets.defs.cluster.executor import celery_executor

    return celery_executor(home, cluster)


class DagsterRunner:
    def __init__(self, home: HomeResource, instance: dg.DagsterInstance) -> None:
        self._definitions, self._instance = asset_definitions(home), instance
        self._has_workers = cluster_of(home.home) is not None

    def load_inputs(self) -> None:
        self._execute(LOAD_JOB.name, {})

    def calculate(self, cadence: Cadence, days: DateRange) -> None:
        self._execute(CALCULATION_JOBS[cadence].name, range_tags(cadence, days))

    def publish(self) -> None:
        self._execute(PUBLISH_JOB.name, {})

    def _run(self, job: dg.JobDefinition, tags: dict[str, str]) -> dg.ExecuteInProcessResult | dg.JobExecutionResult:
        if self._has_workers:
            from stoxx_assets.defs.cluster.runs import execute_on_workers

            return execute_on_workers(job, self._instance, QUIET, tags)
        return job.execute_in_process(instance=self._instance, tags=tags, run_config=QUIET, raise_on_error=False)

    def _execute(self, job: str, tags: dict[str, str]) -> None:
        with explaining_storage_errors(Path(self._instance.root_directory)):
            result = self._run(self._definitions.resolve_job_def(job), tags)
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
        raise RunFailedError(message, needs_person=run is not None and run.tags.get(NEEDS_TAG) == "person")


@contextmanager
def open_runner(home: Home, observer: Observer) -> Iterator[DagsterRunner]:
    with open_instance(instance_folder(home)) as instance, pruned_afterwards(home, instance, observer):
        yield DagsterRunner(HomeResource(home, observer), instance)
