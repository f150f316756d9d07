"""A cluster's store: DuckLake, with its catalog in Postgres and its Parquet files on a shared path."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import psycopg2

from stoxx_assets.errors import StoxxError
from stoxx_assets.store import migrations, postgres
from stoxx_assets.store.database import DUCKDB_SETTINGS, Store
from stoxx_assets.store.session import Session
from stoxx_assets.store.sql_files import literal, query
from stoxx_assets.store.staging import Share, StagingSession
from stoxx_assets.tables.bookkeeping import INPUT_FILES
from stoxx_assets.tables.cluster_settings import PostgresSettings

_EXTENSIONS = [
    files(f"duckdb_extension_{name}") / "extensions" / f"v{duckdb.__version__}" / f"{name}.duckdb_extension"
    for name in ("postgres_scanner", "ducklake")
]
_CATALOG = "lake.ducklake_snapshot"
_INLINED_ROWS = 0


class LakeStore(Store):
    def __init__(self, server: PostgresSettings, folder: Path) -> None:
        self._server, self.folder = server, folder

    def exists(self) -> bool:
        with self._explained():
            if not postgres.has_table(self._server, _CATALOG):
                return False
            with self._connect() as connection:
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

    @contextmanager
    def _opened(self, *, may_create: bool) -> Iterator[duckdb.DuckDBPyConnection]:
        if not postgres.has_table(self._server, _CATALOG):
            if not may_create:
                raise self._nothing_stored()
            self.folder.mkdir(parents=True, exist_ok=True)
            with postgres.write_lock(self._server), self._connect():
                pass
        with self._connect() as connection:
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

    @contextmanager
    def _connect(self) -> Iterator[duckdb.DuckDBPyConnection]:
        if not self.folder.is_dir():
            raise StoxxError(f"The store's folder {self.folder} is missing. Is the shared path mounted?")
        postgres.use_password()
        with (
            TemporaryDirectory(prefix="stoxx-") as spill,
            duckdb.connect(config={**DUCKDB_SETTINGS, "temp_directory": spill}) as connection,
        ):
            for extension in _EXTENSIONS:
                connection.load_extension(str(extension))
            address = literal(f"ducklake:postgres:{postgres.address(self._server)}")
            attach = query("attach_lake").format(
                address=address, folder=literal(f"{self.folder}/"), inlined=_INLINED_ROWS
            )
            connection.execute(f"SET enable_progress_bar = false; {attach}; USE lake")
            yield connection

    def _nothing_stored(self) -> StoxxError:
        return StoxxError(f"The store in {self._server} has no results yet: `stoxx run` calculates them.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (duckdb.Error, psycopg2.Error) as error:
            cause = " ".join(str(error).split())[:400]
            raise StoxxError(f"The store in {self._server} could not be used, and is as it was: {cause}") from error
