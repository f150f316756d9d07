"""Sends a run's steps to the workers, passes on what they say, and fails a step that will never come back."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from celery.exceptions import TaskRevokedError
from dagster._core.execution.context.system import PlanOrchestrationContext
from dagster._core.execution.plan.state import KnownExecutionState
from dagster._core.execution.plan.step import ExecutionStep
from dagster._serdes import serialize_value
from kombu.exceptions import OperationalError
from redis import RedisError

from stoxx_assets.cluster.broker import LOST_AFTER_SECONDS, Broker, BrokerError
from stoxx_assets.cluster.tickets import Ticket, TicketState
from stoxx_assets.defs.cluster.app import STEP_TASK
from stoxx_assets.defs.cluster.lost_steps import fail_lost_step
from stoxx_assets.defs.cluster.progress import RunProgress
from stoxx_assets.home import Home
from stoxx_assets.pipeline.alerting import AlertingObserver

NO_WORKER = "No worker is running for this home. Start one with `stoxx worker HOME`."

# Long enough for Redis to restart, and for the workers to report to it again.
_PATIENCE_SECONDS = 5


class _Outage:
    """Tells an outage that lasts from a moment's."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._since = seconds, time.monotonic()
        self._is_on = False

    def lasts(self, is_on: bool) -> bool:
        if is_on and not self._is_on:
            self._since = time.monotonic()
        self._is_on = is_on
        return is_on and time.monotonic() - self._since >= self._seconds


class Dispatch:
    """What a run's steps share. They wait out one outage together, not each its own."""

    def __init__(self, home: Home, broker: Broker, observer: AlertingObserver, step_keys: Sequence[str]) -> None:
        self.home, self.broker, self.observer = home, broker, observer
        self.progress = RunProgress(observer, step_keys)
        self.no_redis, self.no_worker = _Outage(_PATIENCE_SECONDS), _Outage(_PATIENCE_SECONDS)
        self.given_up: str | None = None
        """Why Redis is asked no more: each further step would wait for its own time-out."""

    def submit(
        self,
        app: Any,
        context: PlanOrchestrationContext,
        step: ExecutionStep,
        _queue: str,
        _priority: int,
        known: KnownExecutionState,
    ) -> "SentStep":
        sent = SentStep(self, context, step)
        sent.send(app, known)
        return sent


class SentStep:
    """Stands in for Celery's `AsyncResult`, which would wait for ever for a worker that has died."""

    def __init__(self, dispatch: Dispatch, context: PlanOrchestrationContext, step: ExecutionStep) -> None:
        self._dispatch, self._context, self._step = dispatch, context, step
        self._ticket = Ticket(dispatch.broker, context.run_id, step.key)
        self._vanished = _Outage(LOST_AFTER_SECONDS)
        self._events: list[str] | None = None
        self._lost: str | None = None
        self._is_revoked = False

    def send(self, app: Any, known: KnownExecutionState) -> None:
        dispatch, broker = self._dispatch, self._dispatch.broker
        if dispatch.given_up:
            return
        arguments = [self._context.run_id, self._step.key, serialize_value(known)]
        try:
            self._ticket.issue()
            with app.connection_for_write(transport_options={"max_retries": 0}) as connection:
                # Each priority has a list of its own in Redis. That of 0 has the queue's name.
                app.send_task(STEP_TASK, arguments, queue=broker.queue, priority=0, connection=connection, retry=False)
        except BrokerError as error:
            dispatch.given_up = str(error)
        except (OperationalError, RedisError) as error:
            dispatch.given_up = f"{broker.settings} did not take the step: {error}"

    def ready(self) -> bool:
        dispatch = self._dispatch
        if self._is_revoked:
            return True
        if dispatch.given_up:
            self._lost = dispatch.given_up
            return True
        try:
            self._follow(self._ticket.renew())
        except BrokerError as error:
            if dispatch.no_redis.lasts(True):
                dispatch.given_up = str(error)
            return False
        dispatch.no_redis.lasts(False)
        return self._events is not None or self._lost is not None

    def get(self) -> list[str]:
        """The step's events, serialized. A lost step fails like any other, so the loop goes on with the rest."""
        dispatch = self._dispatch
        if not dispatch.given_up:
            with suppress(BrokerError):  # The ticket expires by itself, and the next step meets the outage.
                self._ticket.withdraw()
        if self._events is not None:
            return self._events
        if self._lost is None:
            raise TaskRevokedError
        return [
            serialize_value(fail_lost_step(dispatch.home, dispatch.observer, self._context, self._step, self._lost))
        ]

    def revoke(self) -> None:
        """Gives up the step. A waiting one never starts, and a started one runs to the end of its transaction."""
        self._is_revoked = True

    def _follow(self, state: TicketState) -> None:
        for kind, content in state.news:
            match kind:
                case "advance":
                    self._dispatch.progress.advance(self._step.key, *content)
                case "warn":
                    self._dispatch.progress.warn(content)
                case "events":
                    self._events = content
                case "error":
                    self._lost = f"On the worker {state.worker}: {content}"
        if self._events is None and self._lost is None:
            self._lost = self._why_lost(state)

    def _why_lost(self, state: TicketState) -> str | None:
        broker = self._dispatch.broker
        if not state.exists:
            return f"{broker.settings} has forgotten the step, as it does when it restarts."
        workers = [worker.name for worker in broker.workers()]
        is_deserted = self._dispatch.no_worker.lasts(not workers)
        if state.worker:
            # A worker that stops cleanly has told its result before, though perhaps after the look at the ticket.
            if state.worker in workers or self._ticket.has_news():
                return None
            return f"The worker {state.worker} was lost: it has been silent for {LOST_AFTER_SECONDS} seconds."
        if is_deserted:
            return NO_WORKER
        if self._vanished.lasts(not broker.waiting_steps()):
            return "A worker was lost just as it took the step."
        return None
