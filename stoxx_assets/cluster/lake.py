"""A cluster's store: DuckLake, with its catalog in Postgres and its Parquet files on a shared path."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import duckdb
import psycopg2

from stoxx_assets.cluster import postgres
from stoxx_assets.errors import StoreError, StoxxError
from stoxx_assets.settings.cluster import PostgresSettings
from stoxx_assets.store import migrations
from stoxx_assets.store.database import Store, duckdb_settings
from stoxx_assets.store.session import Session
from stoxx_assets.store.sql_files import literal, query
from stoxx_assets.store.staging import Share, StagingSession
from stoxx_assets.tables.bookkeeping import INPUT_FILES

_EXTENSIONS = [
    files(f"duckdb_extension_{name}") / "extensions" / f"v{duckdb.__version__}" / f"{name}.duckdb_extension"
    for name in ("postgres_scanner", "ducklake")
]
MOST_SMALL_FILES = 100
_CATALOG = "lake.ducklake_snapshot"


class _Attached(NamedTuple):
    made_for: object
    database: duckdb.DuckDBPyConnection
    spill: TemporaryDirectory[str]


class LakeStore(Store):
    """The store of a home on a cluster."""

    def __init__(self, server: PostgresSettings, folder: Path) -> None:
        self._server, self.folder = server, folder
        self._attached: _Attached | None = None

    def exists(self) -> bool:
        with self._explained():
            if (catalog := postgres.identity_of(self._server, _CATALOG)) is None:
                return False
            with self._connect(catalog) as connection:
                return migrations.is_created(connection) and bool(Session(connection).extent(INPUT_FILES).rows)

    @contextmanager
    def reading(self) -> Iterator[Session]:
        with self._explained(), self._opened(may_create=False) as connection:
            session = Session(connection)
            with session.transaction():
                if not session.extent(INPUT_FILES).rows:
                    raise self._nothing_stored()
                yield session

    @contextmanager
    def writing(self) -> Iterator[Session]:
        with (
            self._explained(),
            self._opened(may_create=True) as connection,
            postgres.write_lock(self._server) as require_lock,
        ):
            session = Session(connection)
            with session.transaction():
                yield session
                session.settle()
                require_lock()

    @contextmanager
    def staging(self, share: Share) -> Iterator[StagingSession]:
        with self._explained(), self._opened(may_create=False) as connection:
            yield StagingSession(connection, share)

    @contextmanager
    def applying(self, session: StagingSession) -> Iterator[Session]:
        with (
            self._explained(),
            postgres.write_lock(self._server) as require_lock,
            session.applying(before_commit=require_lock) as whole,
        ):
            yield whole

    def tidy(self) -> None:
        """Merges small files once there are many. Each write adds some, and each slows every read."""
        if self.small_files() > MOST_SMALL_FILES:
            with self._explained(), self._opened(may_create=False) as connection, postgres.write_lock(self._server):
                connection.execute(query("tidy_lake")).fetchall()

    def small_files(self) -> int:
        """The number of small files in the table that has most."""
        with self._explained(), self._opened(may_create=False) as connection:
            return int(connection.execute(query("count_small_files")).fetchall()[0][0])

    @contextmanager
    def _opened(self, *, may_create: bool) -> Iterator[duckdb.DuckDBPyConnection]:
        if (catalog := postgres.identity_of(self._server, _CATALOG)) is None:
            if not may_create:
                raise self._nothing_stored()
            self.folder.mkdir(parents=True, exist_ok=True)
            with postgres.write_lock(self._server):
                # Attaching creates the catalog.
                self._attach(None)
            catalog = postgres.identity_of(self._server, _CATALOG)
        with self._connect(catalog) as connection:
            if self._version(connection) < migrations.current_version():
                with postgres.write_lock(self._server):
                    self._bring_up_to_date(connection)
            yield connection

    def _bring_up_to_date(self, connection: duckdb.DuckDBPyConnection) -> None:
        # Another process may have done so while this one waited for the lock.
        if not migrations.is_created(connection):
            migrations.create(connection)
        elif (version := self._version(connection)) < migrations.current_version():
            migrations.migrate(connection, version)

    def _version(self, connection: duckdb.DuckDBPyConnection) -> int:
        name = f"The store in {self._server}"
        return migrations.usable_version(connection, name) if migrations.is_created(connection) else 0

    def _connect(self, catalog: object) -> duckdb.DuckDBPyConnection:
        """A new connection. Attaching takes most of a second, so a process does it once for each catalog."""
        if not self.folder.is_dir():
            raise StoxxError(f"The store's folder {self.folder} is missing. Is the shared path mounted?")
        if self._attached is None or self._attached.made_for != (os.getpid(), catalog):
            self._attached = self._attach(catalog)
        connection = self._attached.database.cursor()
        connection.execute("SET enable_progress_bar = false; USE lake")
        return connection

    def _attach(self, catalog: object) -> _Attached:
        postgres.use_password()
        spill = TemporaryDirectory(prefix="stoxx-")
        database = duckdb.connect(config={**duckdb_settings(), "temp_directory": spill.name})
        for extension in _EXTENSIONS:
            database.load_extension(str(extension))
        address = literal(f"ducklake:postgres:{postgres.address(self._server)}")
        database.execute(query("attach_lake").format(address=address, folder=literal(f"{self.folder}/")))
        return _Attached((os.getpid(), catalog), database, spill)

    def _nothing_stored(self) -> StoxxError:
        return StoxxError(f"The store in {self._server} has no results yet: `stoxx run` calculates them.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (duckdb.Error, psycopg2.Error) as error:
            self._attached = None
            cause = " ".join(str(error).split())[:400]
            raise StoreError(f"The store in {self._server} could not be used: {cause}") from error
