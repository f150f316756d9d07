"""Which kind of store a home has."""

import tomllib
from functools import cache
from typing import TYPE_CHECKING

from stoxx_assets.errors import ClusterExtraError, StoxxError
from stoxx_assets.home import Home
from stoxx_assets.store.database import Store
from stoxx_assets.store.embedded import EmbeddedStore

if TYPE_CHECKING:
    from stoxx_assets.settings.cluster import ClusterSettings


def store_of(home: Home, patience_seconds: float = 60) -> Store:
    """`patience_seconds` is how long to wait for another process to let go of an embedded store."""
    if (cluster := cluster_of(home)) is None:
        return _embedded(home, patience_seconds)
    if home.store.exists():
        raise StoxxError(
            f"{home.settings.name} has a [cluster], but the home's results are in {home.store.name}. "
            "Move them with `stoxx move HOME --to cluster`, or set `enabled = false` in that section."
        )
    return lake_of(home, cluster)


def cluster_of(home: Home) -> "ClusterSettings | None":
    """None for an embedded home."""
    if not _may_have_a_cluster(home):
        return None
    from stoxx_assets.readers.settings import read_settings  # Slow to import.

    cluster = read_settings(home).cluster
    return cluster if cluster and cluster.enabled else None


@cache
def lake_of(home: Home, cluster: "ClusterSettings") -> Store:
    try:
        from stoxx_assets.cluster.lake import LakeStore
    except ModuleNotFoundError as error:
        raise ClusterExtraError(error.name) from error
    return LakeStore(cluster.postgres, home.root / cluster.data_path)


@cache
def _embedded(home: Home, patience_seconds: float) -> Store:
    return EmbeddedStore(home.store, patience_seconds)


def _may_have_a_cluster(home: Home) -> bool:
    """An embedded home's results stay readable while its settings are wrong."""
    try:
        text = home.settings.read_text(encoding="utf-8-sig", errors="replace")
    except FileNotFoundError:
        return False
    except OSError:
        return not home.store.exists()
    try:
        return "cluster" in tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return "cluster" in text and not home.store.exists()
