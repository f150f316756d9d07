"""Which alerts wait for which channel, and until when."""

import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import product

from stoxx_assets import clock
from stoxx_assets.alerts.alert import Alert
from stoxx_assets.alerts.database import alert_of, execute, stamp, transaction
from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.home import Home
from stoxx_assets.settings.alerts import AlertSeverity

FIRST_WAIT = timedelta(seconds=30)
LONGEST_WAIT = timedelta(minutes=30)


@dataclass(frozen=True)
class Waiting:
    """An alert that a channel has yet to get, and how often sending it has failed."""

    alert_id: int
    failures: int
    alert: Alert


def route(home: Home, minimum_severities: Mapping[str, AlertSeverity]) -> None:
    """Puts new alerts in the backlog of each channel that takes them.

    Each channel remembers its own place, so it misses nothing while the settings cannot be read.
    """
    channels = {name: {"channel": name, "minimum_severity": lowest} for name, lowest in minimum_severities.items()}

    def fill_backlogs(connection: sqlite3.Connection) -> None:
        known = {row["channel"] for row in execute(connection, "channels")}
        added = [channel for name, channel in channels.items() if name not in known]
        for channel in added:
            execute(connection, "add_channel", channel)
        # Correcting a misspelt variable or address renames a channel, which must not strand what waits for it.
        for query, channel, removed in product(("inherit", "drop_inherited"), added, known - channels.keys()):
            execute(connection, query, {**channel, "removed": removed})
        for channel in channels.values():
            execute(connection, "route", channel)
        execute(connection, "mark_routed")

    Outbox(home).transact(fill_backlogs)


@dataclass(frozen=True)
class Backlog:
    """The alerts that wait for one channel."""

    home: Home
    channel: str

    def due(self, *, at_once: bool) -> list[Waiting]:
        now = clock.now()
        values = {"channel": self.channel, "at_once": at_once, "now": stamp(now), "latest": stamp(now + LONGEST_WAIT)}
        rows = Outbox(self.home).transact(
            lambda connection: execute(connection, "due", values).fetchall(), writing=False
        )
        return [Waiting(row["alert_id"], row["failures"], alert_of(row)) for row in rows]

    def mark_delivered(self, batch: Sequence[Waiting]) -> None:
        values = {"channel": self.channel, "now": stamp(clock.now())}
        with transaction(self.home.alerts) as connection:
            for waiting in batch:
                execute(connection, "mark_delivered", {**values, "alert_id": waiting.alert_id})

    def postpone(self, batch: Sequence[Waiting], error: str) -> None:
        doublings = min(max(waiting.failures for waiting in batch), 16)
        retry_at = clock.now() + min(FIRST_WAIT * 2**doublings, LONGEST_WAIT)
        values = {"channel": self.channel, "error": error, "retry_at": stamp(retry_at)}
        with transaction(self.home.alerts) as connection:
            for waiting in batch:
                execute(connection, "postpone", {**values, "alert_id": waiting.alert_id})
