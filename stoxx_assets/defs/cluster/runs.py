"""Executes a job with its own executor, which `execute_in_process` would replace."""

from collections.abc import Mapping

import dagster as dg
from dagster._core.definitions.job_base import InMemoryJob
from dagster._core.execution.api import execute_run

from stoxx_assets.errors import RunFailedError


def execute_on_workers(
    job: dg.JobDefinition, instance: dg.DagsterInstance, run_config: Mapping[str, object], tags: Mapping[str, str]
) -> dg.JobExecutionResult:
    """Runs a job. A step's failure is in the result; the run's own, such as a Postgres that stays down, is raised.

    The job need not be reconstructable, since each worker builds the definitions of its home.
    """
    run = instance.create_run_for_job(job, run_config=run_config, tags=tags)
    try:
        return execute_run(InMemoryJob(job), run, instance, raise_on_error=True)
    except dg.DagsterExecutionInterruptedError:
        message = f"The run {run.run_id} was interrupted. Steps that had started go on to their end."
        raise RunFailedError(message, needs_person=False) from None
