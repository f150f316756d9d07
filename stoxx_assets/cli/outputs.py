"""Where a command may write what the user asks for."""

from pathlib import Path

from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home


def refuse_own_files(home: Home, output: Path) -> None:
    """Raises if the file or folder is, or lies in, something that the home reads or keeps its records in."""
    from stoxx_assets.store.backends import cluster_of
    from stoxx_assets.store.embedded import log_of

    own = [home.indices, home.inputs, home.settings, home.decisions, home.store, home.alerts, home.dagster]
    own += [home.ticks, home.logs, log_of(home.store), home.root / f"{home.alerts.name}-journal"]
    if cluster := cluster_of(home):
        own.append(home.root / cluster.data_path)
    if any(place.is_relative_to(kept) for place in _places(output) for path in own for kept in _places(path)):
        raise StoxxError(f"{output} is among the home's own files. Name another place.")


def _places(path: Path) -> tuple[Path, Path]:
    """Where a link leads, and where it lies: writing replaces the link itself."""
    target = path.resolve()
    return target, path.parent.resolve() / path.name if path.is_symlink() else target
