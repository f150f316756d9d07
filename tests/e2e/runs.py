"""`stoxx run` in a process of its own, with a fault if wanted. Forking spares each one seconds of imports."""

import multiprocessing
import os
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable
from ctypes import c_double
from pathlib import Path
from tempfile import mkstemp

from stoxx_assets.cli.main import main
from stoxx_assets.home import Home
from stoxx_assets.store.backends import store_of
from tests.e2e.harness import PATIENCE_SECONDS

_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(["stoxx_assets.cli.main", "stoxx_assets.defs.runner", "exchange_calendars"])


class Run:
    """Starts at once. `fault` is called first, in the run's process."""

    def __init__(self, home: Path, fault: Callable[[], None] | None = None) -> None:
        handle, name = mkstemp(dir=home.parent, suffix=".log")
        os.close(handle)
        self._log, self._seconds = Path(name), _PROCESSES.RawValue("d")
        arguments = (home, self._log, self._seconds, fault)
        self._process = _PROCESSES.Process(target=_run, args=arguments, daemon=True)
        self._process.start()

    @property
    def messages(self) -> str:
        return self._log.read_text()

    @property
    def processor_seconds(self) -> float:
        return self._seconds.value

    def wait(self) -> int | None:
        """The exit code, or minus the signal that ended it."""
        self._process.join(PATIENCE_SECONDS)
        return self._process.exitcode

    def succeed(self) -> "Run":
        assert self.wait() == 0, self.messages
        return self


def _run(home: Path, log: Path, seconds: c_double, fault: Callable[[], None] | None) -> None:
    with log.open("w") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    if fault:
        fault()
    sys.argv, start = ["stoxx", "run", str(home)], time.process_time()
    try:
        main()
    finally:
        seconds.value = time.process_time() - start


def kill_after(processor_seconds: float) -> None:
    """Processor time stands for the same work on a busy machine as on an idle one."""
    moment = time.process_time() + processor_seconds

    def watch() -> None:
        while time.process_time() < moment:
            time.sleep(0.005)
        os.kill(os.getpid(), signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()


def limit_file_size(largest: int) -> None:
    resource.setrlimit(resource.RLIMIT_FSIZE, (largest, largest))


def lose_patience(home: Path) -> None:
    """Gives up on a locked store after a second, where it would take a minute."""
    object.__setattr__(store_of(Home(home)), "patience_seconds", 1)
