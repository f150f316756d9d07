"""Pruning a cluster's Dagster instance, in Postgres."""

from stoxx_assets.home import Home
from tests.cluster.harness import instance_of
from tests.defs.pruning_story import assert_pruning_keeps_every_state


def test_every_state_is_kept(home, cluster_home, monkeypatch):
    with instance_of(cluster_home(home)) as instance:
        assert_pruning_keeps_every_state(Home(home), instance, monkeypatch)
