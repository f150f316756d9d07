"""Executes a home's jobs in this process, recorded in its Dagster instance."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import dagster as dg

from stoxx_assets.defs.build import build_definitions
from stoxx_assets.defs.instance import open_instance
from stoxx_assets.defs.jobs import CALCULATION_JOBS, LOAD_JOB
from stoxx_assets.defs.partitions import range_tags
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.step import Cadence

# Dagster would otherwise print a line for each asset and partition.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass(frozen=True)
class Runner:
    definitions: dg.Definitions
    instance: dg.DagsterInstance

    def load_inputs(self) -> None:
        self._execute(LOAD_JOB.name, {})

    def calculate(self, cadence: Cadence, days: DateRange) -> None:
        self._execute(CALCULATION_JOBS[cadence].name, range_tags(cadence, days))

    def _execute(self, job: str, tags: dict[str, str]) -> None:
        result = self.definitions.resolve_job_def(job).execute_in_process(
            instance=self.instance, tags=tags, run_config=_QUIET, raise_on_error=False
        )
        for event in result.get_step_failure_events():
            failure = event.step_failure_data
            if failure.user_failure_data:
                raise StoxxError(failure.user_failure_data.description)
            cause = failure.error and (failure.error.cause or failure.error).message.strip()
            raise StoxxError(f"{event.step_key} failed: {cause}\nThe UI has the details under the run {result.run_id}.")
        if not result.success:
            raise StoxxError(f"The run {result.run_id} did not finish. The UI has the details.")


@contextmanager
def open_runner(home: Home, observer: Observer) -> Iterator[Runner]:
    with open_instance(home.dagster) as instance:
        yield Runner(build_definitions(HomeResource(home, observer)), instance)
