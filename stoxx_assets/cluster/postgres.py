"""Connections to a cluster's Postgres, and the lock with which writers take turns."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import psycopg2

from stoxx_assets.errors import StoxxError
from stoxx_assets.settings.cluster import POSTGRES_PASSWORD, PostgresSettings

_WRITE_LOCK = int.from_bytes(b"stoxx")


def use_password() -> None:
    """Hands the password to libpq through the environment, so that no address holds it and no message shows it."""
    if password := os.environ.get(POSTGRES_PASSWORD):
        os.environ["PGPASSWORD"] = password


def address(postgres: PostgresSettings) -> str:
    """The connection string, with limits that turn a server that has vanished into an error within a minute."""
    return (
        f"host={postgres.host} port={postgres.port} user={postgres.user} dbname={postgres.database} "
        "connect_timeout=5 keepalives_idle=15 keepalives_interval=5 keepalives_count=3 tcp_user_timeout=30000"
    )


def connect(postgres: PostgresSettings) -> Any:
    use_password()
    try:
        connection = psycopg2.connect(address(postgres))
    except psycopg2.Error as error:
        cause = str(error).splitlines()[0].rpartition("failed: ")[2].strip()
        hint = f"Check {POSTGRES_PASSWORD}." if "password" in cause else "Check that it is up, and [cluster.postgres]."
        raise StoxxError(f"{postgres} cannot be used: {cause}. {hint}") from None
    connection.autocommit = True
    return connection


def identity_of(postgres: PostgresSettings, table: str) -> tuple[object, ...] | None:
    """A value that changes when the server restarts or the table is restored. None if there is no such table."""
    with closing(connect(postgres)) as connection, connection.cursor() as cursor:
        cursor.execute("SELECT to_regclass(%s)::oid, pg_postmaster_start_time()", [table])
        identity: tuple[object, ...] = cursor.fetchone()
    return identity if identity[0] else None


@contextmanager
def write_lock(postgres: PostgresSettings) -> Iterator[Callable[[], None]]:
    """Holds the writers' lock. Postgres frees it if either side dies, so call the result to check before a commit."""
    with closing(connect(postgres)) as connection, connection.cursor() as cursor:
        # Otherwise a machine that vanishes would hold the lock for two hours.
        cursor.execute("SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3")
        cursor.execute("SELECT pg_advisory_lock(%s)", [_WRITE_LOCK])
        yield lambda: cursor.execute("SELECT 1")
