"""Real Postgres and Redis, on free ports of 127.0.0.1."""

import pytest

from stoxx_assets.cluster.servers import local_services
from tests.cluster.harness import market_home
from tests.homes import stoxx


@pytest.fixture(scope="session")
def services():
    """`postgres` and `redis` have `port`, `stop`, `start` and `restart`. The passwords are in the environment."""
    with local_services() as running, pytest.MonkeyPatch.context() as patch:
        for name, password in running.passwords.items():
            patch.setenv(name, password)
        yield running


@pytest.fixture(scope="session")
def cluster_home(services):
    """Gives a home a fresh database and the section `[cluster]`, and returns its root."""

    def put_on_the_cluster(root, groups=2):
        services.add_home(root, groups)
        return root

    return put_on_the_cluster


@pytest.fixture(scope="session")
def embedded_market(tmp_path_factory):
    """The results that a cluster must match."""
    root = market_home(tmp_path_factory.mktemp("embedded"))
    stoxx("run", root)
    return root
