"""Runs the installed commands and servers as a user would, in processes of their own."""

import csv
import json
import os
import signal
import socket
import subprocess
import sysconfig
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, TypeVar

CHECKOUT = Path(__file__).resolve().parents[2]
SCRIPTS = Path(sysconfig.get_path("scripts"))
HOST = "127.0.0.1"

# Only a failing test waits this long.
PATIENCE_SECONDS = 300

_POLL_SECONDS = 0.5
_SHUTDOWN_SECONDS = 30

Command = Sequence[str | Path]
T = TypeVar("T")


def environment(variables: Mapping[str, str] | None = None) -> dict[str, str]:
    """Ours, without what would point a command at the developer's own home, code or repository."""
    private = ("STOXX_", "DAGSTER_", "PYTHONPATH", "VIRTUAL_ENV", "GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(private)}
    return {**inherited, "DAGSTER_DISABLE_TELEMETRY": "1", **(variables or {})}


def run(*command: str | Path, cwd: Path) -> str:
    """The standard output of a command that must succeed."""
    done = subprocess.run(
        command, cwd=cwd, env=environment(), capture_output=True, text=True, timeout=2 * PATIENCE_SECONDS
    )
    assert done.returncode == 0, f"{command} exited with {done.returncode}:\n{done.stdout}\n{done.stderr}"
    return done.stdout


def wait_for(condition: Callable[[], T], what: str, poll_seconds: float = _POLL_SECONDS) -> T:
    """The condition's first true value."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Waited {PATIENCE_SECONDS} s for {what}."
        time.sleep(poll_seconds)
    return value


def free_port() -> int:
    with socket.create_server((HOST, 0)) as listener:
        return listener.getsockname()[1]


@dataclass(frozen=True)
class Stoxx:
    """The `stoxx` command of one environment, run from one folder."""

    cwd: Path
    executable: Path = SCRIPTS / "stoxx"

    def __call__(self, *arguments: str | Path) -> str:
        return run(self.executable, *arguments, cwd=self.cwd)

    def export(self, home: str | Path, table: str, *options: str) -> list[dict[str, str]]:
        return list(csv.DictReader(self("export", home, table, *options).splitlines()))


@dataclass(frozen=True)
class Server:
    """A Dagster webserver."""

    process: subprocess.Popen[bytes]
    port: int

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self.port}"

    def graphql(self, query: str, **variables: Any) -> dict[str, Any]:
        assert self.process.poll() is None, f"The server exited with {self.process.returncode}."
        connection = HTTPConnection(HOST, self.port, timeout=PATIENCE_SECONDS)
        try:
            body = json.dumps({"query": query, "variables": variables})
            connection.request("POST", "/graphql", body, {"Content-Type": "application/json"})
            answer = json.load(connection.getresponse())
        finally:
            connection.close()
        assert "errors" not in answer, answer["errors"]
        return answer["data"]

    def wait_until_loaded(self) -> None:
        query = """{ workspaceOrError { ... on Workspace { locationEntries {
            locationOrLoadError { __typename ... on PythonError { message causes { message } } }
        } } } }"""

        def locations() -> list[dict[str, Any]]:
            try:
                entries = self.graphql(query)["workspaceOrError"]["locationEntries"]
            except ConnectionError:
                return []
            return [entry["locationOrLoadError"] for entry in entries if entry["locationOrLoadError"]]

        for location in wait_for(locations, "the definitions to load"):
            assert location["__typename"] == "RepositoryLocation", location

    def runs(self, **criteria: Any) -> list[dict[str, Any]]:
        """Oldest first, each with its `runId`, `jobName`, `status` and a dictionary of `tags`."""
        query = """query ($filter: RunsFilter) { runsOrError(filter: $filter) {
            ... on Runs { results { runId jobName status tags { key value } } }
        } }"""
        runs = self.graphql(query, filter=criteria)["runsOrError"]["results"]
        return [run | {"tags": {tag["key"]: tag["value"] for tag in run["tags"]}} for run in reversed(runs)]

    def wait_for_backfill(self) -> str:
        """The status that the only backfill ends with."""
        query = "{ partitionBackfillsOrError { ... on PartitionBackfills { results { status } } } }"

        def final_statuses() -> list[str]:
            backfills = self.graphql(query)["partitionBackfillsOrError"]["results"]
            return [backfill["status"] for backfill in backfills if backfill["status"] != "REQUESTED"]

        (status,) = wait_for(final_statuses, "the backfill to end")
        return status

    def wait_for_run(self, run_id: str) -> str:
        """The status that the run ends with."""
        query = "query ($id: ID!) { runOrError(runId: $id) { ... on Run { status } } }"

        def final_status() -> str:
            status = self.graphql(query, id=run_id)["runOrError"]["status"]
            return status if status in ("SUCCESS", "FAILURE", "CANCELED") else ""

        return wait_for(final_status, f"run {run_id} to end")


@contextmanager
def serving(command: Command, cwd: Path, variables: Mapping[str, str] | None = None) -> Iterator[Server]:
    """Give the command a free `--port`, and wait for its definitions. Pytest shows its output if a test fails."""
    port = free_port()
    process = subprocess.Popen(
        [*command, "--port", str(port)],
        cwd=cwd,
        env=environment(variables),
        stdin=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        server = Server(process, port)
        server.wait_until_loaded()
        yield server
    finally:
        _stop_process_group(process)


def _stop_process_group(leader: subprocess.Popen[bytes]) -> None:
    for number in (signal.SIGTERM, signal.SIGKILL):
        with suppress(ProcessLookupError, PermissionError):  # macOS raises the second for a group of zombies
            os.killpg(leader.pid, number)
        with suppress(subprocess.TimeoutExpired):
            leader.wait(_SHUTDOWN_SECONDS)
