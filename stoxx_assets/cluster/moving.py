"""Moves a home's store to its cluster and back. The old one stays as it was."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.errors import UsageError
from stoxx_assets.home import Home
from stoxx_assets.readers.settings import read_settings
from stoxx_assets.reports.files import replacing
from stoxx_assets.store.backends import lake_of
from stoxx_assets.store.copying import checksums, copy_store
from stoxx_assets.store.database import Store
from stoxx_assets.store.embedded import EmbeddedStore
from stoxx_assets.store.turns import taking_turns

_TASK = "move"


def move_to_cluster(home: Home, observer: Observer, *, replace: bool) -> tuple[int, Path]:
    """Copies the store to the cluster, and returns the number of rows and the new name of the embedded file."""
    lake, embedded = _lake(home), EmbeddedStore(home.store)
    if not embedded.exists():
        raise UsageError(f"There is nothing to move: the home has no {home.store.name}.")
    with taking_turns(home, observer.warn):
        # Opened for writing, so that it is migrated and no other process can change it.
        with embedded.writing() as source:
            if lake.exists() and not replace:
                with lake.reading() as present:
                    if checksums(present) != checksums(source):
                        raise UsageError("The cluster's store holds other results. --replace overwrites them.")
            rows = copy_store(source, lake, partial(observer.advance, _TASK))
        _enable_cluster(home, True)
        return rows, home.store.rename(home.root / f"stoxx-before-move-{clock.now():%Y%m%dT%H%M%S%f}.duckdb")


def move_to_embedded(home: Home, observer: Observer) -> int:
    lake = _lake(home)
    if home.store.exists():
        raise UsageError(f"The home has a {home.store.name} already. Rename it first if it is to be replaced.")
    if not lake.exists():
        raise UsageError("There is nothing to move: the cluster's store has no results.")
    with (
        taking_turns(home, observer.warn),
        TemporaryDirectory(dir=home.root, prefix=".moving-") as folder,
        lake.writing() as source,
    ):
        draft = Path(folder) / home.store.name
        rows = copy_store(source, EmbeddedStore(draft), partial(observer.advance, _TASK))
        draft.rename(home.store)
        _enable_cluster(home, False)
    return rows


def _lake(home: Home) -> Store:
    if (cluster := read_settings(home).cluster) is None:
        raise UsageError(f"{home.settings.name} has no section [cluster], which says where Postgres and Redis are.")
    return lake_of(home, cluster)


def _enable_cluster(home: Home, enabled: bool) -> None:
    """Sets `cluster.enabled` in the settings. All else in the file stays as its author wrote it."""
    import tomlkit

    settings = tomlkit.parse(home.settings.read_text(encoding="utf-8-sig"))
    if settings["cluster"].get("enabled", True) != enabled:
        settings["cluster"]["enabled"] = enabled
        with replacing(home.settings) as draft:
            draft.write_text(tomlkit.dumps(settings), encoding="utf-8")
            draft.chmod(home.settings.stat().st_mode)
