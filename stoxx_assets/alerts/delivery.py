"""Sends what is due, each channel on its own."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from hashlib import sha256

from filelock import FileLock, Timeout

from stoxx_assets.alerts.alert import Alert
from stoxx_assets.alerts.backlog import Backlog, Waiting, route
from stoxx_assets.alerts.channels import Channel, Failure, channels_of
from stoxx_assets.alerts.message import Message, ui_url
from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.settings.alerts import AlertSettings

RETRY_PAUSES = (0.25, 1.0)
DIGEST_ABOVE = 10
MOST_SINGLE_MESSAGES = 25
# Nothing is started after this, which keeps a call well within the minute that Dagster gives a sensor.
BUDGET_SECONDS = 20.0

_TEST_ALERT = Alert(
    "test", "test", "warn", "This is a test of the alert channel.", "stoxx alerts --test", "Nothing: the channel works."
)


def deliver(home: Home, settings: AlertSettings, *, at_once: bool = False) -> list[str]:
    """Sends what is due, and returns a message for each failure. `at_once` does not wait for the back-off."""
    if not home.alerts.exists():
        return []
    failures = []
    try:
        Outbox(home).complete_log()
    except OSError as error:
        failures.append(f"logs/alerts.log cannot be written: {error.strerror}.")
    channels = channels_of(settings)
    route(home, {channel.name: channel.minimum_severity for channel in channels})
    senders = _senders(home, settings, channels)
    with ThreadPoolExecutor(len(senders) or 1) as threads:
        reports = threads.map(lambda sender: sender.deliver(at_once=at_once), senders)
        return [*failures, *(failure for report in reports for failure in report)]


def send_test(home: Home, settings: AlertSettings) -> dict[str, str | None]:
    """Sends a test alert on every channel, and stores nothing. Returns each channel's failure, or None."""
    senders = _senders(home, settings, channels_of(settings))
    with ThreadPoolExecutor(len(senders) or 1) as threads:
        failures = list(threads.map(lambda sender: sender.send([_TEST_ALERT]), senders))
    return {one.channel.name: why.reason if why else None for one, why in zip(senders, failures, strict=True)}


@dataclass(frozen=True)
class _Sender:
    home: Home
    channel: Channel
    ui_url: str
    deadline: float

    @property
    def _seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0)

    def deliver(self, *, at_once: bool) -> list[str]:
        backlog = Backlog(self.home, self.channel.name)
        try:
            if not backlog.due(at_once=at_once):
                return []
            with self._lock():
                # Read again: whoever held the lock has probably sent them.
                failures = self._work_off(backlog, _batches(backlog.due(at_once=at_once)))
        except Timeout:
            failures = ["another process is still sending"]
        except (StoxxError, OSError) as error:
            failures = [str(error).rstrip(".")]
        return [f"Alerts wait for {self.channel.name}: {failure}." for failure in dict.fromkeys(failures)]

    def send(self, alerts: list[Alert]) -> Failure | None:
        message = Message(tuple(alerts), self.home.root.resolve().name, self.ui_url)
        failure = self.channel.attempt(message)
        for pause in RETRY_PAUSES:
            if not failure or not failure.transient or self._seconds_left <= pause:
                break
            time.sleep(pause)
            failure = self.channel.attempt(message)
        return failure

    def _lock(self) -> FileLock:
        """The channel's lock. The system frees it however a process ends, so a killed sender holds nothing back."""
        name = sha256(self.channel.name.encode()).hexdigest()[:16]
        self.home.dagster.mkdir(exist_ok=True)
        return FileLock(self.home.dagster / f"alerts-{name}.lock", timeout=self._seconds_left / 2)

    def _work_off(self, backlog: Backlog, batches: list[list[Waiting]]) -> list[str]:
        failures: list[str] = []
        for position, batch in enumerate(batches):
            if position and not self._seconds_left:
                return [*failures, "it is slow, so the rest go next time"]
            failure = self.send([waiting.alert for waiting in batch])
            if failure is None:
                backlog.mark_delivered(batch)
            elif failure.of_message:
                backlog.postpone(batch, failure.reason)
                failures.append(failure.reason)
            else:
                backlog.postpone([waiting for rest in batches[position:] for waiting in rest], failure.reason)
                return [*failures, failure.reason]
        return failures


def _senders(home: Home, settings: AlertSettings, channels: list[Channel]) -> list[_Sender]:
    return [_Sender(home, channel, ui_url(settings), time.monotonic() + BUDGET_SECONDS) for channel in channels]


def _batches(due: list[Waiting]) -> list[list[Waiting]]:
    """The alerts of each message, the blocking ones first."""
    blocking = [waiting for waiting in due if waiting.alert.severity == "block"]
    warnings = [waiting for waiting in due if waiting.alert.severity != "block"]
    if len(due) <= DIGEST_ABOVE:
        return [[waiting] for waiting in (*blocking, *warnings)]
    singles = [[waiting] for waiting in blocking[:MOST_SINGLE_MESSAGES]]
    return [batch for batch in (*singles, blocking[MOST_SINGLE_MESSAGES:], warnings) if batch]
