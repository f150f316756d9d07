"""Executes steps in a worker. The definitions and connections stay, so that a step costs little beyond its work."""

import logging
from datetime import date
from functools import lru_cache

import dagster as dg
from dagster._core.definitions.job_base import InMemoryJob
from dagster._core.events import EngineEventData
from dagster._core.execution.api import create_execution_plan, execute_plan_iterator
from dagster._core.execution.plan.state import KnownExecutionState
from dagster._core.execution.retries import RetryMode
from dagster._serdes import deserialize_value, serialize_value
from dagster_celery.core_execution_loop import DELEGATE_MARKER

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.cluster.broker import BrokerError
from stoxx_assets.cluster.tickets import NewsKind, Ticket
from stoxx_assets.defs.partitions import first_day
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.runner import QUIET, asset_definitions
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.settings.cluster import ClusterSettings
from stoxx_assets.store.backends import cluster_of

WORKER_KEY = "worker"

_log = logging.getLogger(__name__)


class _Relay(Observer):
    """Passes the progress and warnings of the step in hand on to its run."""

    ticket: Ticket | None = None

    def advance(self, task: str, fraction_done: float) -> None:
        self._tell("advance", [task, fraction_done])

    def warn(self, message: str) -> None:
        self._tell("warn", message)

    def _tell(self, kind: NewsKind, content: object) -> None:
        try:
            if self.ticket:
                self.ticket.tell(kind, content)
        except BrokerError as error:
            # The step needs no Redis, and its warnings are in Dagster's log too.
            _log.warning("The run hears no more of this step's progress: %s", error)
            self.ticket = None


class StepExecutor:
    def __init__(self, home: Home, instance: dg.DagsterInstance, worker: str) -> None:
        self._home, self._instance, self._worker, self._relay = home, instance, worker, _Relay()
        self._repository = lru_cache(1)(self._build_repository)
        self._job = lru_cache(1)(self._find_job)

    def warm_up(self) -> None:
        """Builds the jobs now, which the first run would otherwise wait for."""
        self._current_repository().get_all_jobs()

    def execute(self, ticket: Ticket, run_id: str, step_key: str, known_state: str) -> list[dg.DagsterEvent]:
        instance, self._relay.ticket = self._instance, ticket
        run = instance.get_run_by_id(run_id)
        if run is None or run.is_finished:
            raise StoxxError(f"The run {run_id} is not under way.")
        job, config = self._job(run_id), {**run.run_config, **QUIET}
        known = deserialize_value(known_state, KnownExecutionState)
        plan = create_execution_plan(job, config, step_keys_to_execute=[step_key], known_state=known)
        taken = EngineEventData({WORKER_KEY: self._worker}, marker_end=DELEGATE_MARKER)
        instance.report_engine_event(f"The worker {self._worker} takes the step.", run, taken, step_key=step_key)
        return list(execute_plan_iterator(plan, InMemoryJob(job), run, instance, RetryMode.DISABLED, config))

    def _find_job(self, run_id: str) -> dg.JobDefinition:
        run = self._instance.get_run_by_id(run_id)
        assert run
        job: dg.JobDefinition = self._current_repository().get_maybe_subset_job_def(
            run.job_name, run.op_selection, run.asset_selection, run.asset_check_selection
        )
        return job

    def _current_repository(self) -> dg.RepositoryDefinition:
        return self._repository(first_day(self._home), cluster_of(self._home))

    def _build_repository(self, _first: date, _cluster: ClusterSettings | None) -> dg.RepositoryDefinition:
        """Builds the definitions. The arguments are what they depend on, so a change of one builds them again."""
        return asset_definitions(HomeResource(self._home, self._relay)).get_repository_def()


def serialized(events: list[dg.DagsterEvent]) -> list[str]:
    """The events that the run needs. All are stored already, and a range may have thousands of materializations."""
    return [serialize_value(event) for event in events if not event.is_step_materialization]
