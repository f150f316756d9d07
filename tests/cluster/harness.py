"""Small homes with several indices, their workers, and what Dagster has recorded of their runs."""

import json
import time
from contextlib import contextmanager

from dagster import DagsterEventType

from benchmarks.markets import SimulatedMarket
from stoxx_assets.cluster.processes import local_workers
from stoxx_assets.defs.instance import instance_folder, open_instance
from stoxx_assets.home import Home
from tests.homes import stoxx

# With two groups, I000 and I002 are the first, and I001 and I003 the second.
MARKET = SimulatedMarket(stocks=12, days=70, indices=4)


def market_home(root):
    MARKET.write_home(root)
    return root


@contextmanager
def workers_of(root, count=2):
    with local_workers(root, count, root / "logs", {}) as workers:
        yield workers


def instance_of(root):
    return open_instance(instance_folder(Home(root)))


def cluster_status(root):
    result = stoxx("status", root, "--format", "json", check=False)
    return result.returncode, json.loads(result.stdout)


def workers_by_step(root):
    """Of all runs."""
    with instance_of(root) as instance:
        return {
            entry.step_key: metadata["worker"].value
            for run_id in instance.get_run_ids()
            for entry in instance.all_logs(run_id, of_type=DagsterEventType.ENGINE_EVENT)
            if "worker" in (metadata := entry.dagster_event.engine_event_data.metadata)
        }


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result
