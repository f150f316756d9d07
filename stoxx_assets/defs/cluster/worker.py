"""A Celery worker that takes one step at a time, and says each second that it is alive."""

import logging
import os
import secrets
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

from celery.worker import state as celery_state
from dagster import DagsterInstance
from dagster_celery.make_app import make_app

from stoxx_assets.cluster.broker import HEARTBEAT_SECONDS, LOST_AFTER_SECONDS, Broker, BrokerError, WorkerState
from stoxx_assets.cluster.health import read_health
from stoxx_assets.cluster.processes import READY
from stoxx_assets.cluster.tickets import NewsKind, Ticket
from stoxx_assets.defs.cluster.app import STEP_TASK, celery_arguments
from stoxx_assets.defs.cluster.steps import StepExecutor, serialized
from stoxx_assets.defs.instance import instance_folder, open_instance
from stoxx_assets.errors import StoxxError, message_of
from stoxx_assets.home import Home
from stoxx_assets.settings.cluster import ClusterSettings

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

_log = logging.getLogger(__name__)


def work(home: Home, cluster: ClusterSettings) -> None:
    """Takes steps until Ctrl-C or SIGTERM, and finishes the one in hand. Call it from the main thread."""
    read_health(cluster).require_services()
    with open_instance(instance_folder(home)) as instance, closing(Broker(cluster)) as broker:
        _Worker(home, instance, broker).serve()


class _Worker:
    def __init__(self, home: Home, instance: DagsterInstance, broker: Broker) -> None:
        # In containers, a worker that is started again may have the same host and process id.
        self._state = WorkerState(f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(2)}", None, 0)
        self._broker, self._steps = broker, StepExecutor(home, instance, self._state.name)
        self._stopped = threading.Event()
        # In the main thread, Dagster would take over the signals and abort the step.
        self._aside = ThreadPoolExecutor(1)

    def serve(self) -> None:
        name, app = self._state.name, make_app(celery_arguments(self._broker))

        def take(run_id: str, step_key: str, known_state: str) -> None:
            self._aside.submit(self._take, run_id, step_key, known_state).result()

        app.task(name=STEP_TASK)(take)
        self._steps.warm_up()
        # The solo pool takes no step before it is free, so none waits behind a long one or is lost with it.
        celery = app.WorkController(
            hostname=name,
            pool_cls="solo",
            concurrency=1,
            queues=[self._broker.queue],
            without_gossip=True,
            without_heartbeat=True,
            without_mingle=True,
        )
        for number in _STOP_SIGNALS:
            signal.signal(number, _stop_after_this_step)
        self._broker.beat(self._state)
        heart = threading.Thread(target=self._beat, daemon=True)
        heart.start()
        _log.info("The worker %s %s.", name, READY)
        try:
            celery.start()
        finally:
            self._stopped.set()
            heart.join()
            self._leave()
        if celery.exitcode:
            raise StoxxError("The worker has stopped unexpectedly; its messages are above.")
        _log.info("The worker has stopped.")

    def _take(self, run_id: str, step_key: str, known_state: str) -> None:
        ticket, what = Ticket(self._broker, run_id, step_key), f"{step_key} of the run {run_id[:8]}"
        self._broker.beat(self._state)  # Redis may just have restarted, and the run looks for a claim's worker.
        if not ticket.claim(self._state.name):
            _log.info("Skipped %s: no run is waiting for it.", what)
            return
        self._state, started = replace(self._state, step=step_key), time.monotonic()
        _log.info("Started %s.", what)
        news: tuple[NewsKind, object]
        try:
            events = self._steps.execute(ticket, run_id, step_key, known_state)
        except Exception as error:
            message = message_of(error)
            _log.error("Could not finish %s: %s", what, message, exc_info=not isinstance(error, StoxxError))
            news = "error", message
        else:
            outcome = "Failed" if any(event.is_step_failure for event in events) else "Finished"
            _log.info("%s %s in %.2f s.", outcome, what, time.monotonic() - started)
            news = "events", serialized(events)
        self._state = replace(self._state, step=None, steps_done=self._state.steps_done + 1)
        self._report(ticket, *news)

    def _report(self, ticket: Ticket, kind: NewsKind, content: object) -> None:
        """Reports a step's result, and tries until Redis takes it, or the worker is told to stop."""
        while True:
            try:
                ticket.tell(kind, content)
            except BrokerError as error:
                if celery_state.should_stop is not None:
                    _log.error("The step's result could not be reported: %s", error)
                    return
                time.sleep(HEARTBEAT_SECONDS)
            else:
                return

    def _beat(self) -> None:
        is_heard = True
        while not self._stopped.wait(HEARTBEAT_SECONDS):
            try:
                self._broker.beat(self._state)
            except BrokerError as error:
                if is_heard:
                    _log.warning("%s The worker keeps trying.", error)
                is_heard = False
            else:
                if not is_heard:
                    _log.info("%s is back.", self._broker.settings)
                is_heard = True

    def _leave(self) -> None:
        try:
            self._broker.leave(self._state.name)
        except BrokerError as error:
            _log.warning("The worker may stay listed for %d seconds: %s", LOST_AFTER_SECONDS, error)


def _stop_after_this_step(*_: object) -> None:
    """Lets the worker stop after the step in hand. A second signal ends the process at once."""
    celery_state.should_stop = os.EX_OK
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL)
