"""Dagster's storages on Postgres: with connections that are kept, and ranges written at once.

Only a cluster's `dagster.yaml` names this module, which needs the extra.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from json import dumps
from threading import local
from typing import Any, Self

import sqlalchemy as db
from dagster._serdes import ConfigurableClassData
from dagster_postgres import PostgresEventLogStorage, PostgresRunStorage, PostgresScheduleStorage

from stoxx_assets.cluster.postgres import use_password
from stoxx_assets.defs.event_log.batches import RangeEventLog
from stoxx_assets.errors import StoxxError

# Long enough for Postgres to restart.
_PATIENCE_SECONDS = 5
_EVENT_LOCK = int.from_bytes(b"events")


class _Server:
    """A process's connections. dagster-postgres logs in anew for each statement, which takes longer than most."""

    def __init__(self, url: str) -> None:
        self._engine = db.create_engine(
            url, isolation_level="AUTOCOMMIT", pool_size=1, max_overflow=-1, pool_pre_ping=True
        )
        self._down_since: float | None = None

    @contextmanager
    def connection(self) -> Iterator[db.Connection]:
        try:
            with self._connect() as connection:
                yield connection
        except db.exc.DBAPIError as error:
            if not (isinstance(error, db.exc.OperationalError) or error.connection_invalidated):
                raise
            url, cause = self._engine.url, str(error.orig).splitlines()[0].rpartition("failed: ")[2].strip()
            raise StoxxError(
                f"Postgres at {url.host}:{url.port} cannot be used: {cause}. Check that it is up."
            ) from None

    def _connect(self) -> db.Connection:
        """Connects, and waits only once for each outage: a failing run has many events, which would each wait again."""
        while True:
            try:
                connection = self._engine.connect()
            except db.exc.OperationalError:
                self._down_since = self._down_since or time.monotonic()
                if time.monotonic() - self._down_since > _PATIENCE_SECONDS:
                    raise
                time.sleep(0.2)
            else:
                self._down_since = None
                return connection


_server_at = cache(_Server)


class _OnKeptConnections:
    def __init__(self, postgres_url: str, inst_data: ConfigurableClassData | None) -> None:
        use_password()
        self._server = _server_at(postgres_url)
        super().__init__(postgres_url=postgres_url, inst_data=inst_data)  # type: ignore[call-arg]

    @classmethod
    def from_config_value(cls, inst_data: ConfigurableClassData | None, config_value: Mapping[str, Any]) -> Self:
        return cls(config_value["postgres_url"], inst_data)

    def connect(self) -> AbstractContextManager[db.Connection]:
        return self._server.connection()


class RunStorage(_OnKeptConnections, PostgresRunStorage):
    """The runs on Postgres."""


class ScheduleStorage(_OnKeptConnections, PostgresScheduleStorage):
    """The ticks of schedules and sensors on Postgres."""


class EventLog(_OnKeptConnections, RangeEventLog, PostgresEventLogStorage):
    def __init__(self, postgres_url: str, inst_data: ConfigurableClassData | None) -> None:
        self._thread = local()
        super().__init__(postgres_url, inst_data)

    @contextmanager
    def _connect(self) -> Iterator[db.Connection]:
        """A connection, which is that of the thread's transaction if there is one."""
        if (connection := getattr(self._thread, "connection", None)) is not None:
            yield connection
            return
        with self.connect() as connection:
            yield connection

    @contextmanager
    def _transaction(self) -> Iterator[db.Connection]:
        if (connection := getattr(self._thread, "connection", None)) is not None:
            yield connection
            return
        with self.connect() as connection, connection.execution_options(isolation_level="READ COMMITTED").begin():
            # Readers follow the log by id, so events must commit in that order. Postgres ends a holder that stalls.
            connection.exec_driver_sql(
                f"SET LOCAL idle_in_transaction_session_timeout = '60s'; SELECT pg_advisory_xact_lock({_EVENT_LOCK})"
            )
            self._thread.connection = connection
            try:
                yield connection
            finally:
                self._thread.connection = None

    def _each(self, partitions: Sequence[str]) -> tuple[db.ColumnElement[str], db.ColumnElement[str]]:
        key = db.func.json_array_elements_text(dumps(partitions)).table_valued("value").c.value
        return key, db.cast(db.func.to_json(key), db.Text)
