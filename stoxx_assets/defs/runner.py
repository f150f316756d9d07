"""Executes a home's asset jobs in this process, recorded in its Dagster instance."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg

from stoxx_assets.defs.assets import input_tables, product_asset, step_asset
from stoxx_assets.defs.instance import explaining_storage_errors, open_instance
from stoxx_assets.defs.jobs import CALCULATION_JOBS, LOAD_JOB, PUBLISH_JOB, RESET_JOB, REVIEW_JOB
from stoxx_assets.defs.partitions import first_day, partitions, range_tags
from stoxx_assets.defs.resources import NEEDS_TAG, HomeResource
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import RunFailedError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.plan import STEPS
from stoxx_assets.pipeline.products import PRODUCTS
from stoxx_assets.pipeline.step import Cadence

# Dagster would otherwise print a line for each asset and partition.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def asset_definitions(home: HomeResource) -> dg.Definitions:
    """The assets and their jobs, without what starts them."""
    first = first_day(home.home)
    partitions_of = {cadence: partitions(cadence, first) for cadence in Cadence}
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        steps = [step_asset(step, partitions_of[step.cadence]) for step in STEPS]
    return dg.Definitions(
        assets=[input_tables, *steps, *map(product_asset, PRODUCTS)],
        jobs=[LOAD_JOB, *CALCULATION_JOBS.values(), RESET_JOB, REVIEW_JOB, PUBLISH_JOB],
        resources={"home": dg.ResourceDefinition.hardcoded_resource(home, f"The home at {home.home.root}")},
        executor=dg.in_process_executor,
    )


class DagsterRunner:
    def __init__(self, home: HomeResource, instance: dg.DagsterInstance) -> None:
        self._definitions, self._instance = asset_definitions(home), instance

    def load_inputs(self) -> None:
        self._execute(LOAD_JOB.name, {})

    def calculate(self, cadence: Cadence, days: DateRange) -> None:
        self._execute(CALCULATION_JOBS[cadence].name, range_tags(cadence, days))

    def publish(self) -> None:
        self._execute(PUBLISH_JOB.name, {})

    def _execute(self, job: str, tags: dict[str, str]) -> None:
        with explaining_storage_errors(Path(self._instance.root_directory)):
            result = self._definitions.resolve_job_def(job).execute_in_process(
                instance=self._instance, tags=tags, run_config=_QUIET, raise_on_error=False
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
        raise RunFailedError(message, needs_person=run is not None and run.tags.get(NEEDS_TAG) == "person")


@contextmanager
def open_runner(home: Home, observer: Observer) -> Iterator[DagsterRunner]:
    with open_instance(home.dagster) as instance:
        yield DagsterRunner(HomeResource(home, observer), instance)
