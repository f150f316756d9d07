"""The failure and the alert of a step whose worker cannot report them."""

import re

from dagster import DagsterEvent
from dagster._core.execution.context.system import PlanOrchestrationContext
from dagster._core.execution.plan.objects import StepFailureData, UserFailureData
from dagster._core.execution.plan.step import ExecutionStep
from dagster_shared.error import SerializableErrorInfo

from stoxx_assets.alerts.alert import Alert
from stoxx_assets.cluster.groups import indices_of_group
from stoxx_assets.defs.tags import NEEDS_TAG
from stoxx_assets.errors import StoxxError, listed_indices
from stoxx_assets.home import Home
from stoxx_assets.pipeline.alerting import AlertingObserver

_REMEDY = (
    "Check the services and workers with `stoxx status HOME`. Nothing stored is lost: the next run completes the work."
)


def group_of(step_key: str) -> int | None:
    match = re.search(r"_group_(\d+)$", step_key)
    return int(match[1]) if match else None


def fail_lost_step(
    home: Home, observer: AlertingObserver, context: PlanOrchestrationContext, step: ExecutionStep, cause: str
) -> DagsterEvent:
    where = _work_of(home, step.key)
    message = f"{cause} That leaves {where} unfinished."
    # The alert comes first, since it needs no service. Process ids differ between tries at one problem.
    key = f"lost:{step.key}:{re.sub(r'[0-9]+', '', cause)}"
    observer.alert([Alert(key, "run_failed", "block", message, where, _REMEDY)])
    context.instance.add_run_tags(context.run_id, {NEEDS_TAG: "retry"})
    error = SerializableErrorInfo(message, [], None)
    failure = StepFailureData(error, UserFailureData("lost", message))  # type: ignore[no-untyped-call]
    return DagsterEvent.step_failure_event(context.for_step(step), failure)


def _work_of(home: Home, step_key: str) -> str:
    if (group := group_of(step_key)) is None:
        return f"the step {step_key}"
    try:
        return f"group {group} ({listed_indices(indices_of_group(home, group))})"
    except StoxxError as error:
        return f"group {group} (its indices cannot be listed: {error})"
