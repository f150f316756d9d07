"""Runs a command in a process of its own, under a time limit and a memory limit. Needs Linux."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile

from benchmarks.versions import CHECKOUT

GB = 10**9

_POLL_SECONDS = 0.2


class MeasurementError(Exception):
    """There is no figure to report, which counts as a miss."""


@dataclass(frozen=True)
class Limits:
    seconds: float
    memory: float


@dataclass(frozen=True)
class Sample:
    seconds: float
    peak_bytes: int
    output: str = ""


def measure(command: Sequence[object], limits: Limits, environment: Mapping[str, str] | None = None) -> Sample:
    """Linux counts the parent's memory in a child's peak, so the caller must stay small: no Polars, no NumPy."""
    with TemporaryFile("w+", errors="replace") as log:
        started = time.perf_counter()
        try:
            process = subprocess.Popen(
                [str(part) for part in command],
                cwd=CHECKOUT,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # one process group then holds every descendant, and nothing else
            )
        except OSError as error:
            raise MeasurementError(f"cannot start {command[0]}: {error.strerror}") from error
        watchdog = _Watchdog(process.pid, limits)
        try:
            watchdog.start()
            # The process is not reaped yet, so its id cannot have gone to another when the group is ended.
            os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
            seconds = time.perf_counter() - started
        finally:
            watchdog.stop()
            os.killpg(process.pid, signal.SIGKILL)
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        log.seek(0)
        output = log.read()
    if watchdog.breach:
        raise MeasurementError(watchdog.breach)
    if process.returncode:
        raise MeasurementError(f"exit status {process.returncode}\n{output[-2000:].strip()}")
    return Sample(seconds, max(usage.ru_maxrss * 1024, watchdog.peak_bytes), output)


class _Watchdog(threading.Thread):
    """Watches resident memory. A limit on address space would stop Polars and DuckDB, which reserve far more."""

    def __init__(self, group: int, limits: Limits) -> None:
        super().__init__(daemon=True)
        self._group, self._limits, self._done = group, limits, threading.Event()
        self.peak_bytes, self.breach = 0, ""

    def run(self) -> None:
        deadline = time.monotonic() + self._limits.seconds
        while not self.breach and not self._done.wait(_POLL_SECONDS):
            self.peak_bytes = max(self.peak_bytes, _resident_bytes(self._group))
            if self.peak_bytes > self._limits.memory:
                self.breach = f"stopped at the memory limit of {self._limits.memory / GB:g} GB"
            elif time.monotonic() > deadline:
                self.breach = f"stopped at the time limit of {self._limits.seconds:g} s"
        if self.breach:
            os.killpg(self._group, signal.SIGKILL)

    def stop(self) -> None:
        self._done.set()
        self.join()


def _resident_bytes(group: int) -> int:
    pages = 0
    for folder in Path("/proc").iterdir():
        with suppress(OSError):  # a process may end at any moment
            if folder.name.isdigit() and os.getpgid(int(folder.name)) == group:
                pages += int((folder / "statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE")
