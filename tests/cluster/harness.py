"""Small homes with several indices, their workers, and what Dagster has recorded of their runs."""

import json
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

from dagster import AssetKey, DagsterEventType

from benchmarks.markets import SimulatedMarket
from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.cluster.broker import HEARTBEAT_SECONDS, Broker
from stoxx_assets.cluster.postgres import write_lock
from stoxx_assets.cluster.processes import local_workers
from stoxx_assets.defs.instance import instance_folder, open_instance
from stoxx_assets.defs.partitions import first_day, partitions
from stoxx_assets.home import Home
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.store.backends import cluster_of
from tests.homes import stoxx

STOXX = Path(sys.executable).with_name("stoxx")
GROUPS = {1: ["I000", "I002"], 2: ["I001", "I003"]}
MARKET = SimulatedMarket(stocks=60, days=70, indices=4)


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


def states_of_days(root, asset):
    """Of the market's days, as the UI shows them."""
    days, daily = [str(day) for day in MARKET.dates], partitions(Cadence.DAILY, first_day(Home(root)))
    with instance_of(root) as instance:
        return {
            state and state.value for state in instance.get_status_by_partition(AssetKey(asset), days, daily).values()
        }


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def broker_of(root):
    return closing(Broker(cluster_of(Home(root))))


def alerts_of(root):
    """The blocking ones. Each gap in the market's closes raises a warning too."""
    return Outbox(Home(root)).read().filter(severity="block")["what"].to_list()


class Run:
    """`stoxx run` in the background."""

    def __init__(self, process, log):
        self.process, self._log = process, log

    @property
    def messages(self):
        return self._log.read_text()

    def wait_until_it_says(self, text):
        wait_for(lambda: text in self.messages or self.process.poll() is not None)
        assert text in self.messages

    def exit_code(self, seconds=120):
        self.process.wait(seconds)
        assert "Traceback" not in self.messages, self.messages
        return self.process.returncode


@contextmanager
def running(root, *options):
    (log := root / "logs" / "run.log").parent.mkdir(exist_ok=True)
    with log.open("w") as output:
        process = subprocess.Popen([STOXX, "run", root, *options], stdout=output, stderr=output)
    try:
        yield Run(process, log)
    finally:
        process.kill()
        process.wait()


@contextmanager
def held_mid_step(root, run):
    """Keeps a group from storing what it has calculated. Gives its worker's state."""
    wait_for(lambda: any("Finished daily_indices.prepare" in log.read_text() for log in root.glob("logs/worker-*.log")))
    with write_lock(cluster_of(Home(root)).postgres), broker_of(root) as broker:
        run.wait_until_it_says("divisors: done")
        time.sleep(2 * HEARTBEAT_SECONDS)
        yield next(worker for worker in broker.workers() if "daily_indices_group" in (worker.step or ""))


def process_of(worker):
    return int(worker.name.split(":")[1])


@contextmanager
def stopped(server):
    server.stop()
    try:
        yield
    finally:
        server.start()
