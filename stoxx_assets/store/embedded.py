"""The DuckDB file of a home. A connection locks out other processes, so none outlasts a run."""

import shutil
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from stoxx_assets.errors import StoreError, StoxxError
from stoxx_assets.store import migrations
from stoxx_assets.store.database import DuckDBSettings, Store, duckdb_settings
from stoxx_assets.store.session import Session
from stoxx_assets.store.staging import Share, StagingSession
from stoxx_assets.tables.bookkeeping import INPUT_FILES

# The oldest DuckDB that must be able to open the file.
STORAGE_COMPATIBILITY = "v1.5.0"

_SETTINGS: DuckDBSettings = {
    **duckdb_settings(),
    "storage_compatibility_version": STORAGE_COMPATIBILITY,
    # A run's many commits share one checkpoint, which tidies a little and does not rewrite what was just loaded.
    "checkpoint_threshold": "256MB",
    "max_vacuum_tasks": 1,
}
_LONGEST_PAUSE_SECONDS = 1.0
_DRAFT_PREFIX = ".new-store-"


def log_of(store: Path) -> Path:
    """Where DuckDB keeps the commits since its last checkpoint."""
    return store.with_name(f"{store.name}.wal")


class EmbeddedStore(Store):
    def __init__(self, path: Path, patience_seconds: float = 60) -> None:
        """`patience_seconds` is how long to wait for another process to let go of the file."""
        self.path, self.patience_seconds = path, patience_seconds
        self._has_been_opened = False
        self._keeper: ExitStack | None = None
        self._kept: Session | None = None

    def exists(self) -> bool:
        return self.path.exists()

    @contextmanager
    def reading(self) -> Iterator[Session]:
        if not self.exists():
            raise StoxxError(f"{self.path.parent} has no results yet: `stoxx run` calculates them.")
        with self._explained():
            if self._kept is None:
                with self._connect(read_only=True) as connection:
                    if self._version(connection) == migrations.current_version():
                        yield Session(connection)
                        return
            with self.writing() as session:
                yield session

    @contextmanager
    def writing(self) -> Iterator[Session]:
        is_new = not self.exists()
        with self._explained(), ExitStack() as own:
            session = self._kept or Session((self._keeper or own).enter_context(self._open_for_writing()))
            self._kept = session if self._keeper else None
            try:
                with session.transaction():
                    yield session
            except Exception:
                if is_new:
                    self._discard_if_empty(session, self._keeper or own)
                raise

    @contextmanager
    def staging(self, share: Share) -> Iterator[StagingSession]:
        with self._explained(), self._open_for_writing() as connection:
            yield StagingSession(connection, share)

    def applying(self, session: StagingSession) -> AbstractContextManager[Session]:
        return session.applying()

    def tidy(self) -> None:
        """A killed run leaves its last commits in a log beside the file. Closing a writer moves them in."""
        if log_of(self.path).exists():
            with self.writing():
                pass

    @contextmanager
    def kept_open(self) -> Iterator[None]:
        """From the first write on."""
        with self._explained(), ExitStack() as self._keeper:
            try:
                yield
            finally:
                self._keeper = self._kept = None

    @contextmanager
    def _open_for_writing(self) -> Iterator[duckdb.DuckDBPyConnection]:
        if not self.exists():
            self._create()
        elif not self._has_been_opened:
            # Read-only first: opening a newer store for writing could already change it.
            with self._connect(read_only=True) as connection:
                self._version(connection)
        with self._connect(read_only=False) as connection:
            if (version := self._version(connection)) < migrations.current_version():
                migrations.migrate(connection, version)
            self._remove_drafts()
            yield connection

    def _create(self) -> None:
        """Builds it aside, so that no process ever sees a store without its tables."""
        with TemporaryDirectory(dir=self.path.parent, prefix=_DRAFT_PREFIX) as folder:
            draft = Path(folder) / self.path.name
            with duckdb.connect(draft, config=_SETTINGS) as connection:
                migrations.create(connection)
            if not self.exists():
                draft.rename(self.path)

    def _discard_if_empty(self, session: Session, connection: ExitStack) -> None:
        """A home whose first load fails has no store. The file goes while it is still locked."""
        with suppress(duckdb.Error):
            if not session.extent(INPUT_FILES).rows:
                self.path.unlink()
                self._kept = None
                connection.close()

    def _remove_drafts(self) -> None:
        """A run that is killed while it creates the store leaves one, even if the store is in place by then."""
        for folder in self.path.parent.glob(f"{_DRAFT_PREFIX}*"):
            shutil.rmtree(folder, ignore_errors=True)

    def _version(self, connection: duckdb.DuckDBPyConnection) -> int:
        version = migrations.usable_version(connection, str(self.path))
        self._has_been_opened = True
        return version

    def _connect(self, *, read_only: bool) -> duckdb.DuckDBPyConnection:
        deadline, pause = time.monotonic() + self.patience_seconds, 0.02
        while True:
            try:
                connection = duckdb.connect(self.path, read_only=read_only, config=_SETTINGS)
            except (duckdb.IOException, duckdb.ConnectionException) as error:
                if not any(sign in str(error) for sign in ("lock", "different configuration", "already open")):
                    raise
                if time.monotonic() > deadline:
                    raise StoreError(
                        f"{self.path} has been open in another program for {self.patience_seconds:.0f} seconds. "
                        f"Close it there, and try again. DuckDB says: {error}"
                    ) from error
                time.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
            else:
                connection.execute("SET enable_progress_bar = false")
                return connection

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (duckdb.OperationalError, duckdb.FatalException) as error:
            raise StoreError(f"The store {self.path} could not be used, and is as it was: {error}") from error
