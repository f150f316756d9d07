"""The SQLite file that holds a home's alerts. Its `user_version` is the number of its last migration."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import fields
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from pathlib import Path

from stoxx_assets.alerts.alert import Alert
from stoxx_assets.alerts.damage import is_damage
from stoxx_assets.errors import StoxxError
from stoxx_assets.store.sql_files import scripts

TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"

_LOCK_SECONDS = 30


class DamagedError(StoxxError):
    """The file is damaged, or another process has just set it aside."""


@contextmanager
def transaction(path: Path, *, writing: bool = True) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path, timeout=_LOCK_SECONDS, isolation_level=None)) as connection:
            connection.row_factory = sqlite3.Row
            # SQLite waits for the write lock only if it is asked for before anything is read.
            writing = writing or _usable_version(connection, path) < len(_migrations())
            connection.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
            _migrate(connection, _usable_version(connection, path))
            yield connection
            connection.commit()
    except UnicodeDecodeError as error:
        raise DamagedError(f"{path.name} cannot be used: its schema is malformed.") from error
    except sqlite3.Error as error:
        was_moved = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_READONLY_DBMOVED
        kind = DamagedError if was_moved or is_damage(error) else StoxxError
        raise kind(f"{path.name} cannot be used: {error}.") from error


def execute(connection: sqlite3.Connection, name: str, values: Mapping[str, object] | None = None) -> sqlite3.Cursor:
    """Runs a file of `sql/alerts/`."""
    cursor = connection.cursor()
    for statement in _query(name):
        cursor.execute(statement, dict(values or {}))
    return cursor


def stamp(moment: datetime) -> str:
    """A moment as text that sorts by time."""
    return moment.astimezone(UTC).strftime(TIME_FORMAT)


def alert_of(row: sqlite3.Row) -> Alert:
    return Alert(*(row[field.name] for field in fields(Alert)))


def _migrations() -> list[str]:
    return scripts("alerts/migrations")


def _usable_version(connection: sqlite3.Connection, path: Path) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > len(_migrations()):
        raise StoxxError(
            f"{path.name} has format version {version}, which is newer than this release's {len(_migrations())}. "
            "It was left untouched: upgrade stoxx-assets to use it."
        )
    return version


def _migrate(connection: sqlite3.Connection, from_version: int) -> None:
    for version, script in enumerate(_migrations()[from_version:], start=from_version + 1):
        for statement in _statements(script):
            connection.execute(statement)
        connection.execute(f"PRAGMA user_version = {version}")


@cache
def _query(name: str) -> list[str]:
    return _statements(files("stoxx_assets.sql").joinpath("alerts", f"{name}.sql").read_text(encoding="utf-8"))


def _statements(script: str) -> list[str]:
    """A script's statements, to run one by one: `executescript` would commit the open transaction."""
    return [statement for statement in script.split(";\n") if statement.strip()]
