"""Workers as child processes, for the demo, the tests and the benchmark."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from stoxx_assets.errors import StoxxError

READY = "is ready for steps"

_PATIENCE_SECONDS = 120


@contextmanager
def local_workers(
    root: Path, count: int, logs: Path, environment: Mapping[str, str], stoxx: Path | None = None
) -> Iterator[list[subprocess.Popen[bytes]]]:
    """Starts workers, each in its own process group, and waits until they are ready. `stoxx` is the program to run."""
    command: list[str | Path] = [stoxx or Path(sys.executable).with_name("stoxx"), "worker", root]
    logs.mkdir(parents=True, exist_ok=True)
    paths, workers = [logs / f"worker-{number + 1}.log" for number in range(count)], []
    with ExitStack() as running:
        for path in paths:
            with path.open("wb") as log:
                worker = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env={**os.environ, **environment},
                    start_new_session=True,
                )
            workers.append(worker)
            running.callback(stop_child, worker, signal.SIGTERM, _PATIENCE_SECONDS)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        for worker, path in zip(workers, paths, strict=True):
            while READY not in path.read_text(errors="replace"):
                if worker.poll() is not None or time.monotonic() > deadline:
                    raise StoxxError(f"A worker did not start:\n{path.read_text(errors='replace')}")
                time.sleep(0.05)
        yield workers


def stop_child(child: subprocess.Popen[Any], request: signal.Signals, seconds: float) -> None:
    """Asks a child process to stop, and kills its group if it takes longer than the seconds."""
    child.send_signal(request)
    try:
        child.wait(seconds)
    except subprocess.TimeoutExpired:
        os.killpg(child.pid, signal.SIGKILL)
        child.wait()
