"""Alerts about failures, and the observer that puts alerts into the home's outbox."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from logging import Logger

from stoxx_assets.alerts.alert import Alert
from stoxx_assets.alerts.delivery import deliver
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.errors import InputError, StoxxError, UsageError, listed_indices, message_of
from stoxx_assets.home import Home
from stoxx_assets.pipeline.findings import BlockedError, finding_alert, unacknowledged
from stoxx_assets.pipeline.lost_alerts import raise_lost_alerts
from stoxx_assets.pipeline.plan import plan_run
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.readers.settings import read_settings
from stoxx_assets.record.approval import ApprovalNeededError
from stoxx_assets.record.holds import HeldBackError, Hold, by_cause, heading, standing_holds
from stoxx_assets.store.backends import store_of
from stoxx_assets.tables.operations import FINDINGS

_LINES_IN_AN_ALERT = 12


class AlertingObserver(Observer):
    """Stores alerts with the run they belong to, copies warnings to its log, and passes all on."""

    def __init__(self, home: Home, observer: Observer, run_id: str | None = None, log: Logger | None = None) -> None:
        self._home, self._observer, self._run_id, self._log = home, observer, run_id, log

    def advance(self, task: str, fraction_done: float) -> None:
        self._observer.advance(task, fraction_done)

    def warn(self, message: str) -> None:
        if self._log:
            self._log.warning(message)
        self._observer.warn(message)

    def alert(self, alerts: Sequence[Alert]) -> None:
        if alerts:
            Outbox(self._home).add(replace(alert, run_id=self._run_id) for alert in alerts)

    def failed(self, error: Exception, where: str) -> None:
        """An outbox that cannot be written, as on a full disk, must not hide the error itself."""
        try:
            self.alert(failure_alerts(error, where))
        except (StoxxError, OSError) as outbox_error:
            self.warn(f"The alert could not be stored: {outbox_error}")

    def deliver(self) -> None:
        raise_lost_alerts(self._home, self._observer)
        try:
            failures = deliver(self._home, read_settings(self._home).alerts)
        except (StoxxError, OSError) as error:
            failures = [f"Alerts could not be sent: {error}"]
        for failure in failures:
            self.warn(failure)


def close_mended_alerts(home: Home) -> None:
    """After an update that went through. One that leaves days to calculate may have stopped short of what blocks."""
    if not home.alerts.exists():
        return
    outbox = Outbox(home)
    with store_of(home).reading() as session:
        holds = standing_holds(home, session)
        if not holds:
            outbox.resolve("run_failed")
            if plan_run(StoredHome(home, session, Observer(), "plan"), None, None):
                return
        findings = unacknowledged(home, session.read(FINDINGS, severity="block"))
    standing = [*map(finding_alert, findings.iter_rows(named=True)), *hold_alerts(holds)]
    outbox.resolve_blocking(alert.key for alert in standing)


def hold_alerts(holds: Sequence[Hold]) -> list[Alert]:
    """An alert for each cause, with the indices that it holds back. A finding has its own."""
    alerts = []
    for hold, index_ids in by_cause(hold for hold in holds if hold.kind != "finding").items():
        what = f"{heading(index_ids, hold.day)}. " + "\n".join(hold.cause.splitlines()[:_LINES_IN_AN_ALERT])
        if hold.restatement_id:
            what, key = f"A restatement awaits approval. {what}", f"approval:{hold.restatement_id}"
            alerts.append(Alert(key, "restatement", "block", what, listed_indices(index_ids), hold.remedy))
        else:
            alerts.append(Alert(_key(hold.cause), "run_failed", "block", what, listed_indices(index_ids), hold.remedy))
    return alerts


def failure_alerts(error: Exception, where: str) -> list[Alert]:
    """None for a failure that has had its alerts, or that is a slip on the command line."""
    if isinstance(error, BlockedError | UsageError):
        return []
    if isinstance(error, HeldBackError | ApprovalNeededError):
        return hold_alerts(error.holds)
    message = message_of(error)
    what = "\n".join(message.splitlines()[:_LINES_IN_AN_ALERT])
    if isinstance(error, InputError):
        files = ", ".join(dict.fromkeys(problem.file for problem in error.problems))
        remedy = "Correct the files: `stoxx check HOME` lists every problem. No level was published from them."
        return [Alert(_key(message), "run_failed", "block", what, files, remedy)]
    # Process ids and counts differ between tries at one problem.
    key = _key(re.sub(r"\d+", "", message))
    return [Alert(key, "run_failed", "block", what, where, "Remove the cause. The next run completes the work.")]


def group_alerts(error: Exception, number: int, index_ids: Sequence[str]) -> list[Alert]:
    """The alerts for a group that has failed as a whole."""
    where = f"group {number}: {listed_indices(index_ids)}"
    alerts = failure_alerts(error, where)
    lead = f"{listed_indices(index_ids)} could not be calculated. The other groups go on."
    return [replace(one, key=f"{one.key}:{number}", what=f"{lead} {one.what}", where=where) for one in alerts]


def _key(text: str) -> str:
    return f"failure:{hashlib.sha256(text.encode()).hexdigest()[:16]}"
