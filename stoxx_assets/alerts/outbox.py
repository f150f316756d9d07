"""A home's alerts, in its table and its log."""

import json
import os
import re
import sqlite3
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import polars as pl

from stoxx_assets import clock
from stoxx_assets.alerts.alert import Alert, AlertKind, one_line
from stoxx_assets.alerts.database import TIME_FORMAT, DamagedError, alert_of, execute, stamp, transaction
from stoxx_assets.alerts.replacement import replace_if_damaged
from stoxx_assets.home import Home
from stoxx_assets.tables.alerts import ALERTS
from stoxx_assets.tables.table import Kind

T = TypeVar("T")


@dataclass(frozen=True)
class Outbox:
    """Adds, closes and lists a home's alerts."""

    home: Home

    @property
    def log(self) -> Path:
        return self.home.logs / "alerts.log"

    def add(self, alerts: Iterable[Alert]) -> list[Alert]:
        """Stores, logs and returns the alerts whose key has no open alert."""
        now, root = stamp(clock.now()), str(self.home.root.absolute())
        rows = [(alert, {name: _storable(text, root) for name, text in vars(alert).items()}) for alert in alerts]
        if not rows:
            return []
        new = self.transact(
            lambda connection: [
                alert for alert, row in rows if execute(connection, "add", {**row, "now": now}).rowcount
            ]
        )
        # The alerts are safe. Delivery tries the log again, and reports a failure.
        with suppress(OSError):
            self.complete_log()
        return new

    def resolve(self, kind: AlertKind) -> None:
        """Closes the kind's open alerts, so that their problems can alert again. Those that wait are still sent."""
        self._close("resolve", kind=kind)

    def resolve_others(self, prefix: str, standing: Iterable[str]) -> None:
        """Closes the open alerts whose keys start with `prefix`, but for those whose problems still stand."""
        self._close("resolve_others", prefix=prefix, standing=json.dumps(list(standing)))

    def resolve_blocking(self, standing: Iterable[str]) -> None:
        """Closes the open blocking alerts, but for those with these keys."""
        self._close("resolve_blocking", standing=json.dumps(list(standing)))

    def _close(self, query: str, **values: str) -> None:
        if self.home.alerts.exists():
            self.transact(lambda connection: execute(connection, query, {**values, "now": stamp(clock.now())}))

    def open_with_prefix(self, prefix: str) -> list[Alert]:
        if not self.home.alerts.exists():
            return []
        values = {"prefix": prefix}
        rows = self.transact(
            lambda connection: execute(connection, "open_with_prefix", values).fetchall(), writing=False
        )
        return [alert_of(row) for row in rows]

    def read(self) -> pl.DataFrame:
        if not self.home.alerts.exists():
            return ALERTS.empty()
        rows = self.transact(lambda connection: execute(connection, "read").fetchall(), writing=False)
        times = [column.name for column in ALERTS.columns if column.kind is Kind.TIME]
        columns = {name: [row[name] for row in rows] for name in ALERTS.names}
        stored = pl.DataFrame(columns, schema={**ALERTS.schema, **dict.fromkeys(times, pl.String())})
        return stored.with_columns(pl.col(times).str.to_datetime(TIME_FORMAT, time_unit="us"))

    def complete_log(self) -> None:
        """Appends the alerts that the log lacks, including those of a process that died before it got to them."""
        self.transact(self._append_to_log)

    def _append_to_log(self, connection: sqlite3.Connection) -> None:
        if rows := execute(connection, "unlogged").fetchall():
            self.log.parent.mkdir(exist_ok=True)
            with self.log.open("a", encoding="utf-8") as log:
                log.writelines(map(_log_line, rows))
            execute(connection, "mark_logged")

    def transact(self, work: Callable[[sqlite3.Connection], T], *, writing: bool = True) -> T:
        """Does the work in one transaction, and again on a new file if this one turns out to be damaged."""
        try:
            with transaction(self.home.alerts, writing=writing) as connection:
                return work(connection)
        except DamagedError:
            replace_if_damaged(self.home)
        with transaction(self.home.alerts, writing=writing) as connection:
            return work(connection)


def _storable(text: str | None, root: str) -> str | None:
    """The text in valid Unicode, which file names need not be, and with paths from the home, which may be moved."""
    if text is None:
        return None
    if root in text:
        folder = rf"(?<![\w./-]){re.escape(root)}"
        text = re.sub(rf"{folder}(?!\.?[\w-])", ".", re.sub(folder + re.escape(os.sep), "", text))
    return text.encode(errors="replace").decode()


def _log_line(row: sqlite3.Row) -> str:
    parts = [f"{row['raised_at']} {row['severity']} {row['kind']}: {row['what']}", row["where"], row["remedy"]]
    if row["run_id"]:
        parts.append(f"run {row['run_id']}")
    return one_line(" | ".join(parts)) + "\n"
