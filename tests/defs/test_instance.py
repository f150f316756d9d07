"""A home's Dagster instance, and the processes of its UI."""

import logging
import os
import socket
import subprocess
import sys
from contextlib import contextmanager

import dagster as dg
import pytest
from dagster._daemon.monitoring.run_monitoring import monitor_started_run
from filelock import FileLock

from stoxx_assets.defs.instance import open_instance
from stoxx_assets.defs.ui import serve
from stoxx_assets.errors import StoxxError

DAYS = ["2025-06-02", "2025-06-03"]

ENDLESS_RUN = f"""
import sys
from pathlib import Path
import dagster as dg
from stoxx_assets.defs.instance import open_instance

@dg.asset(partitions_def=dg.StaticPartitionsDefinition({DAYS}))
def levels(context):
    print(context.run.run_id, flush=True)
    sys.stdin.read()

tags = dict(zip(["dagster/asset_partition_range_start", "dagster/asset_partition_range_end"], {DAYS}))
with open_instance(Path(sys.argv[1])) as instance:
    dg.materialize([levels], instance=instance, tags=tags)
"""


@dg.asset
def prices():
    return dg.MaterializeResult()


@contextmanager
def run_in_another_process(dagster_home):
    """Yields the run's id once it is under way, and kills its process afterwards."""
    command = [sys.executable, "-c", ENDLESS_RUN, dagster_home]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def test_default_settings(tmp_path):
    with open_instance(tmp_path / "home" / ".dagster") as instance:
        assert not instance.telemetry_enabled
        assert not instance.nux_enabled
        assert instance.run_monitoring_enabled
        assert instance.get_concurrency_config().run_queue_config.max_concurrent_runs == 1


@pytest.mark.parametrize("previous", [None, "elsewhere"])
def test_the_environment_is_restored_even_after_an_error(tmp_path, monkeypatch, previous):
    monkeypatch.delenv("DAGSTER_HOME", raising=False)
    if previous:
        monkeypatch.setenv("DAGSTER_HOME", previous)
    before = dict(os.environ)

    with pytest.raises(PermissionError), open_instance(tmp_path):
        raise PermissionError

    assert dict(os.environ) == before


def test_a_moved_home_keeps_its_history_and_never_names_its_old_place(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    with open_instance(old) as instance:
        dg.materialize([prices], instance=instance)
    old.rename(new)

    with open_instance(new) as instance:
        dg.materialize([prices], instance=instance)
        assert instance.get_runs_count() == 2
        assert len(instance.fetch_materializations(prices.key, limit=10).records) == 2

    assert not old.exists()
    assert not [path for path in new.rglob("*") if path.is_file() and bytes(tmp_path) in path.read_bytes()]


def test_own_settings_are_used_and_left_alone(tmp_path):
    own = "telemetry: {enabled: false}\nconcurrency: {runs: {max_concurrent_runs: 3}}\n"
    (tmp_path / "dagster.yaml").write_text(own)

    with open_instance(tmp_path) as instance:
        assert instance.get_concurrency_config().run_queue_config.max_concurrent_runs == 3

    assert (tmp_path / "dagster.yaml").read_text() == own


@pytest.mark.parametrize("settings", ["telemetri: {enabled: false}", "telemetry: {"])
def test_invalid_settings_are_named(tmp_path, settings):
    (tmp_path / "dagster.yaml").write_text(settings)

    with pytest.raises(StoxxError, match=r"dagster\.yaml is not valid"), open_instance(tmp_path):
        pass


def test_opening_fails_a_killed_run_and_its_partitions_but_spares_a_live_one(tmp_path):
    with run_in_another_process(tmp_path) as run_id, open_instance(tmp_path) as instance:
        assert instance.get_run_by_id(run_id).status == dg.DagsterRunStatus.STARTED

    with open_instance(tmp_path) as instance:
        assert instance.get_run_by_id(run_id).status == dg.DagsterRunStatus.FAILURE
        partitions = dg.StaticPartitionsDefinition(DAYS)
        statuses = instance.get_status_by_partition(dg.AssetKey("levels"), DAYS, partitions)
        assert [status.value for status in statuses.values()] == ["FAILED", "FAILED"]


def test_the_daemon_fails_a_killed_run_but_spares_a_live_one(tmp_path):
    def status_after_monitoring():
        monitor_started_run(instance, None, instance.get_run_record_by_id(run_id), logging.getLogger())
        return instance.get_run_by_id(run_id).status

    with open_instance(tmp_path) as instance:
        with run_in_another_process(tmp_path) as run_id:
            assert status_after_monitoring() == dg.DagsterRunStatus.STARTED
        assert status_after_monitoring() == dg.DagsterRunStatus.FAILURE


def test_the_ui_refuses_a_port_in_use(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(StoxxError, match=f"port {port}: address already in use"):
            serve(tmp_path, tmp_path / ".dagster", port)


@pytest.mark.parametrize("port", [0, 70000])
def test_the_ui_refuses_an_impossible_port(tmp_path, port):
    with pytest.raises(StoxxError, match="between 1 and 65535"):
        serve(tmp_path, tmp_path / ".dagster", port)


@pytest.fixture
def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def test_a_home_has_one_ui_at_a_time(tmp_path, free_port):
    with FileLock(tmp_path / "ui.lock"), pytest.raises(StoxxError, match="already running"):
        serve(tmp_path, tmp_path, free_port)


@pytest.mark.parametrize(("ending", "status"), [("kill -TERM $PPID; wait", 0), ("exit 3", 1)])
def test_the_ui_leaves_nothing_running(tmp_path, free_port, monkeypatch, ending, status):
    # Stands in for Dagster, which is slow to start. Its child ignores SIGTERM and holds a pipe open.
    pipe, fake = tmp_path / "pipe", tmp_path / "python"
    os.mkfifo(pipe)
    fake.write_text(f"#!/bin/sh\ntrap '' TERM\nexec 3>\"$STOXX_HOME/pipe\"\nsleep 60 &\necho up >&3\n{ending}\n")
    fake.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(fake))
    monkeypatch.setattr("stoxx_assets.defs.ui._SHUTDOWN_SECONDS", 0.5)

    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as reader:
        assert serve(tmp_path, tmp_path / ".dagster", free_port) == status
        assert reader.read(3) == b"up\n"
        assert reader.read(1) == b""  # None while a writer lives
