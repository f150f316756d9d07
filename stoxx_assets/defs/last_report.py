"""Notes which state of the store a Dagster instance was last compared with. It does not import Dagster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from stoxx_assets.errors import RunFailedError
from stoxx_assets.home import Home
from stoxx_assets.publishing.versions import digest_of, store_version
from stoxx_assets.record.decisions import decided
from stoxx_assets.record.holds import HeldBackError, standing_holds
from stoxx_assets.store.backends import cluster_of
from stoxx_assets.store.database import Store
from stoxx_assets.store.session import Session
from stoxx_assets.tables.operations import FINDINGS


@contextmanager
def caught_up_afterwards(catch_up: Callable[[], None]) -> Iterator[None]:
    """Calls it after an update that went through, even if that held indices back."""
    try:
        yield
    except (HeldBackError, RunFailedError) as error:
        if isinstance(error, HeldBackError) or error.only_held_back:
            catch_up()
        raise
    catch_up()


@dataclass(frozen=True)
class LastReport:
    """With it, a run that has nothing to do need not start Dagster to know that the UI is right."""

    home: Home
    is_guest: bool = False

    def is_outdated(self, store: Store) -> bool:
        if not store.exists():
            return False
        with store.reading() as session:
            return not self._path.exists() or self._path.read_text(errors="replace") != self.state_of(session)

    def state_of(self, session: Session) -> str:
        acknowledged = sorted(decided(self.home, "acknowledged"))
        findings = session.extent(FINDINGS).rows
        return digest_of(store_version(session), findings, acknowledged, standing_holds(self.home, session))

    def save(self, state: str) -> None:
        self._path.parent.mkdir(exist_ok=True)
        self._path.write_text(state)

    def forget(self) -> None:
        """It is called while another error is being reported, which a read-only folder must not hide."""
        with suppress(OSError):
            for path in self.home.dagster.glob("reported-*"):
                path.unlink(missing_ok=True)

    @property
    def _path(self) -> Path:
        instance = "host" if self.is_guest else "cluster" if cluster_of(self.home) else "own"
        return self.home.dagster / f"reported-{instance}"
