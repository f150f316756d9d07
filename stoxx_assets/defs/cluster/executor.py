"""Dagster's executor on a cluster: dagster-celery's loop, over steps that cannot keep it waiting for ever."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.errors import raise_execution_interrupts
from dagster._core.execution.context.system import PlanOrchestrationContext
from dagster._core.execution.plan.plan import ExecutionPlan
from dagster._core.execution.retries import RetryMode
from dagster_celery import core_execution_loop

from stoxx_assets.cluster.broker import Broker
from stoxx_assets.defs.cluster.app import celery_arguments
from stoxx_assets.defs.cluster.dispatch import Dispatch
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.pipeline.alerting import AlertingObserver
from stoxx_assets.settings.cluster import ClusterSettings
from stoxx_assets.store.turns import taking_turns

# Its own second between looks at the workers is longer than most steps of a new day.
core_execution_loop.TICK_SECONDS = 0.03


def celery_executor(home: HomeResource, cluster: ClusterSettings) -> dg.ExecutorDefinition:
    """The executor that sends steps to the workers. It takes no run config, which Dagster would store."""
    return dg.ExecutorDefinition("celery", executor_creation_fn=lambda _: _CeleryExecutor(home, Broker(cluster)))


class _CeleryExecutor(dg.Executor):
    def __init__(self, home: HomeResource, broker: Broker) -> None:
        self._home, self._broker = home, broker

    @property
    def retries(self) -> RetryMode:
        return RetryMode.DISABLED

    def app_args(self) -> dict[str, Any]:
        """dagster-celery's loop builds its app from these."""
        return celery_arguments(self._broker)

    def execute(
        self, plan_context: PlanOrchestrationContext, execution_plan: ExecutionPlan
    ) -> Iterator[dg.DagsterEvent]:
        home = self._home
        observer = AlertingObserver(home.home, home.observer, plan_context.run_id)
        dispatch = Dispatch(home.home, self._broker, observer, execution_plan.step_keys_to_execute)
        with closing(self._broker), ExitStack() as turn:
            # For a run from the UI. An update has the turn already.
            with raise_execution_interrupts():
                turn.enter_context(taking_turns(home.home, plan_context.log.warning))
            succeeded = True
            for event in core_execution_loop.core_celery_execution_loop(plan_context, execution_plan, dispatch.submit):
                succeeded = succeeded and not event.is_step_failure
                yield event
        # What the steps passed on to each other. After a failure, the UI's re-execution needs it.
        outputs = Path(plan_context.instance.storage_directory()) / plan_context.run_id
        if succeeded and outputs.exists():
            shutil.rmtree(outputs)
