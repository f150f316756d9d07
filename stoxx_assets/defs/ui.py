"""The Dagster webserver and daemon for one home."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import date
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import IO

from filelock import FileLock, Timeout

from stoxx_assets.alerts.message import UI_URL_VARIABLE
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.defs.factsheet_server import HOST, serving_factsheets
from stoxx_assets.defs.instance import fail_dead_runs, open_instance
from stoxx_assets.defs.last_report import LastReport
from stoxx_assets.defs.partitions import first_day
from stoxx_assets.defs.repair import damaged_databases, holding_open, repair
from stoxx_assets.defs.runner import open_runner
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import HOME_VARIABLE, Home
from stoxx_assets.store.backends import store_of

DEFINITIONS_MODULE = "stoxx_assets.definitions"

_POLL_SECONDS = 0.1
_SHUTDOWN_SECONDS = 4
_SECONDS_BETWEEN_CHECKS = 60
_SECONDS_BETWEEN_LOOKS = 5


def serve(home_root: Path, dagster_home: Path, port: int) -> int:
    """Serve the UI until Ctrl-C or SIGTERM, and return 0; or 1 if Dagster stops by itself.

    Call it from the main thread, the only one that can handle signals.
    """
    _require_free_port(port)
    home_root, dagster_home = home_root.resolve(), dagster_home.resolve()
    home = Home(home_root)
    with _only_ui_of(dagster_home), serving_factsheets(home, port):
        while True:
            repair(home, _Messages(), thorough=True)
            _catch_up(home)
            if (status := _serve_until_damaged(home, dagster_home, port)) is not None:
                return status
            print("One of Dagster's files is damaged, so the UI starts again.", file=sys.stderr)


class _Messages(Observer):
    def warn(self, message: str) -> None:
        print(f"Warning: {message}", file=sys.stderr)


def _catch_up(home: Home) -> None:
    """Shows the store as it is from the start, even if the sensor is off. The UI starts whatever comes of it."""
    try:
        if LastReport(home).is_outdated(store_of(home, patience_seconds=1)):
            with open_runner(home, _Messages()) as runner:
                runner.catch_up()
    except StoxxError as error:
        _Messages().warn(f"The UI may differ from the store until the next update: {error}")


def _serve_until_damaged(home: Home, dagster_home: Path, port: int) -> int | None:
    """Returns the exit status, or None if Dagster was stopped so that a file can be set aside."""
    with holding_open(home) as repair_waits, open_instance(dagster_home) as instance, _stop_signals() as stop:
        dagster = _start_dagster(home.root, dagster_home, port)
        relay = threading.Thread(target=_relay_messages, args=(dagster.stdout, stop), daemon=True)
        try:
            relay.start()
            _watch(dagster, home, port, lambda: stop.is_set() or repair_waits())
        finally:
            _stop_process_group(dagster)
            if not (needs_repair := repair_waits() or bool(damaged_databases(home))):
                fail_dead_runs(instance)
        relay.join(_SHUTDOWN_SECONDS)
        if stop.is_set():
            return 0
        if needs_repair:
            return None
        print("Dagster stopped unexpectedly; its messages are above.", file=sys.stderr)
        return 1


def _watch(dagster: subprocess.Popen[str], home: Home, port: int, must_stop: Callable[[], bool]) -> None:
    """Returns when Dagster has ended or must stop, or one of its files is damaged."""
    announced, checked_at, partitions = False, time.monotonic(), _Partitions(home, port)
    while dagster.poll() is None and not must_stop():
        if not announced and _is_listening(port):
            print(f"The Dagster UI is at http://{HOST}:{port} (Ctrl-C stops it)", file=sys.stderr)
            announced = True
        if announced:
            partitions.follow_the_definitions()
        if time.monotonic() > checked_at + _SECONDS_BETWEEN_CHECKS:
            if damaged_databases(home):
                return
            checked_at = time.monotonic()
        time.sleep(_POLL_SECONDS)


class _Partitions:
    """Has the UI reload the definitions when an index begins before its first partition."""

    def __init__(self, home: Home, port: int) -> None:
        self._home, self._port, self._looked_at = home, port, time.monotonic()
        self._first = first_day(home) if home.indices.is_dir() else date.min

    def follow_the_definitions(self) -> None:
        if time.monotonic() < self._looked_at + _SECONDS_BETWEEN_LOOKS or not self._home.indices.is_dir():
            return
        if (first := first_day(self._home)) < self._first:
            self._first = first
            threading.Thread(target=self._reload, daemon=True).start()
        self._looked_at = time.monotonic()

    def _reload(self) -> None:
        query = json.dumps({"query": "mutation { reloadWorkspace { __typename } }"})
        try:
            with closing(HTTPConnection(HOST, self._port)) as connection:
                connection.request("POST", "/graphql", query, {"Content-Type": "application/json"})
                connection.getresponse().read()
        except (OSError, HTTPException) as error:
            print(f"Reload the definitions in the UI to see the days from {self._first}: {error}", file=sys.stderr)


def _require_free_port(port: int) -> None:
    if not 1 <= port <= 65535:
        raise StoxxError(f"The port must be between 1 and 65535, not {port}.")
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise StoxxError(f"Cannot serve on port {port}: {reason.lower()}. Choose another port.") from error


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((HOST, port)) == 0


@contextmanager
def _only_ui_of(dagster_home: Path) -> Iterator[None]:
    """Two daemons on one instance would each launch the queued and the scheduled runs."""
    try:
        held = FileLock(dagster_home / "ui.lock").acquire(blocking=False)
    except Timeout as error:
        raise StoxxError("The Dagster UI is already running for this home. Use it, or stop it.") from error
    except OSError as error:
        raise StoxxError(f"Cannot keep Dagster's files in {dagster_home}: {error}") from error
    with held:
        yield


@contextmanager
def _stop_signals() -> Iterator[threading.Event]:
    """Turn the signals into a flag, so that a second Ctrl-C cannot cut the clean-up short."""
    stop = threading.Event()
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup ignores it on purpose
        numbers.append(signal.SIGHUP)
    previous = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _start_dagster(home_root: Path, dagster_home: Path, port: int) -> subprocess.Popen[str]:
    # -W: `dagster dev` warns that `dg dev` supersedes it, but dg needs a project folder.
    command = [sys.executable, "-W", "ignore", "-m", "dagster", "dev", "--module-name", DEFINITIONS_MODULE]
    return subprocess.Popen(
        [*command, "--host", HOST, "--port", str(port), "--log-level", "warning"],
        env=os.environ
        | {HOME_VARIABLE: str(home_root), "DAGSTER_HOME": str(dagster_home), UI_URL_VARIABLE: f"http://{HOST}:{port}"},
        # Dagster imports from its working folder and reads a .env file there: keep it out of the user's.
        cwd=dagster_home,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
        start_new_session=True,  # one process group then holds every descendant, and nothing else
    )


def _relay_messages(output: IO[str], stop: threading.Event) -> None:
    """Copy Dagster's output to stderr, but for a run's line per partition and the noise of being stopped."""
    with output:
        for line in output:
            if " - DEBUG - " not in line and not stop.is_set():
                with suppress(OSError):  # keep reading, or Dagster would block on a full pipe
                    sys.stderr.write(line)


def _stop_process_group(leader: subprocess.Popen[str]) -> None:
    """Signal every process at once: Dagster's own shutdown is slow, and leaves a run in progress going."""
    for number in (signal.SIGTERM, signal.SIGKILL):
        deadline = time.monotonic() + _SHUTDOWN_SECONDS
        # Signal 0 raises once the group is empty; on macOS, PermissionError when only zombies are left.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader.pid, number)
            while time.monotonic() < deadline:
                leader.poll()
                os.killpg(leader.pid, 0)
                time.sleep(_POLL_SECONDS)
    leader.wait()
