"""Workers as child processes, for the demo, the tests and the benchmark."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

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
            running.callback(_stop, worker)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        for worker, path in zip(workers, paths, strict=True):
            while READY not in path.read_text(errors="replace"):
                if worker.poll() is not None or time.monotonic() > deadline:
                    raise StoxxError(f"A worker did not start:\n{path.read_text(errors='replace')}")
                time.sleep(0.05)
        yield workers


def _stop(worker: subprocess.Popen[bytes]) -> None:
    worker.terminate()
    try:
        worker.wait(_PATIENCE_SECONDS)
    except subprocess.TimeoutExpired:
        os.killpg(worker.pid, signal.SIGKILL)
        worker.wait()
