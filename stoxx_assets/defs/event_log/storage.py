"""The events of all runs in one SQLite file, written a range of partitions at a time."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from json import dumps
from pathlib import Path
from typing import Any

import sqlalchemy as db
from dagster._core.event_api import EventHandlerFn
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage
from dagster._core.storage.event_log.polling_event_watcher import SqlPollingEventWatcher
from dagster._core.storage.sqlite import SQLITE_BUSY_TIMEOUT_SECONDS
from dagster._serdes import ConfigurableClassData
from filelock import FileLock

from stoxx_assets.defs.event_log.batches import RangeEventLog


class BatchedEventLog(RangeEventLog, ConsolidatedSqliteEventLogStorage):
    """A SQLite event log that stores a range of partitions in one transaction."""

    def __init__(self, base_dir: str, inst_data: ConfigurableClassData | None = None) -> None:
        path = Path(base_dir).absolute() / "event_log.db"
        self._engine = db.create_engine(
            db.URL.create("sqlite", database=str(path)),
            connect_args={"timeout": SQLITE_BUSY_TIMEOUT_SECONDS},
            max_overflow=-1,
        )
        db.event.listen(self._engine, "connect", _configure_connection)
        self._thread = threading.local()
        self._watcher = SqlPollingEventWatcher(self)
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            with self._connect() as connection:
                # Events are about 2 KB each, which would leave the default 4 KB pages half empty.
                connection.exec_driver_sql("PRAGMA page_size = 16384")
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            super().__init__(base_dir, inst_data)
            # This table is created last, so a creation that was killed is finished here.
            if not self.has_table("alembic_version"):
                self._init_db()  # type: ignore[no-untyped-call]

    @contextmanager
    def _connect(self) -> Iterator[db.Connection]:
        """One transaction. Nested calls join it, since a second writer would wait for the first for ever."""
        if (connection := getattr(self._thread, "connection", None)) is not None:
            yield connection
            return
        with self._engine.begin() as connection:
            self._thread.connection = connection
            try:
                yield connection
            finally:
                self._thread.connection = None

    def has_table(self, table_name: str) -> bool:
        with self._connect() as connection:
            return self._engine.dialect.has_table(connection, table_name)

    def _transaction(self) -> AbstractContextManager[db.Connection]:
        return self._connect()

    def _each(self, partitions: Sequence[str]) -> tuple[db.ColumnElement[str], db.ColumnElement[str]]:
        key = db.func.json_each(dumps(partitions)).table_valued("value").c.value
        return key, db.func.json_quote(key)

    # The base class waits for the database file to change, but open connections write to its WAL file.
    def watch(self, run_id: str, cursor: str | None, callback: EventHandlerFn) -> None:
        self._watcher.watch_run(run_id, cursor, callback)

    def end_watch(self, run_id: str, handler: EventHandlerFn) -> None:
        self._watcher.unwatch_run(run_id, handler)

    def dispose(self) -> None:
        self._watcher.close()
        self._engine.dispose()


def _configure_connection(connection: Any, _: object) -> None:
    # With a WAL, a killed process loses nothing; a power cut may lose the last commits but corrupts nothing.
    connection.execute("PRAGMA synchronous = NORMAL")
