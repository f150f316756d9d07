"""Keeps the Dagster instance of a home small."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from pathlib import Path

from dagster import DagsterInstance
from sqlalchemy.exc import DBAPIError

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.defs.event_log.old_runs import delete_history
from stoxx_assets.defs.repair import dagster_databases, suspect_damage
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.readers.settings import read_settings

# Less free space than this is soon used again, so it is not worth rewriting a file for.
_FREE_SHARE, _FREE_BYTES = 0.25, 4 << 20


@contextmanager
def pruned_afterwards(home: Home, instance: DagsterInstance, observer: Observer) -> Iterator[None]:
    """Prunes also after a failure, since a home that fails every day grows as fast. An interrupt ends at once."""
    try:
        yield
    except Exception:
        prune(home, instance, observer)
        raise
    prune(home, instance, observer)


def prune(home: Home, instance: DagsterInstance, observer: Observer) -> None:
    """Deletes the history before `keep_days`, if the instance is the home's own. A failure is only a warning."""
    if instance.is_ephemeral or not Path(instance.root_directory).resolve().is_relative_to(home.dagster.resolve()):
        return
    try:
        if delete_history(instance, clock.now() - timedelta(days=read_settings(home).dagster.keep_days)):
            for path in dagster_databases(home):
                _shrink(path)
    except (DBAPIError, sqlite3.Error, StoxxError, OSError) as error:
        suspect_damage(home.dagster)
        cause = error.orig if isinstance(error, DBAPIError) else error
        observer.warn(f"Dagster's old runs could not be pruned, so a later update will try again: {cause}")


def _shrink(path: Path) -> None:
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        free, pages, page_bytes = (
            connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("freelist_count", "page_count", "page_size")
        )
        if free > pages * _FREE_SHARE and free * page_bytes > _FREE_BYTES:
            connection.execute("VACUUM")
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
