"""Runs of one home take turns."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from stoxx_assets.home import Home


@contextmanager
def taking_turns(home: Home, tell: Callable[[str], None]) -> Iterator[None]:
    """Waits for the run before. A turn may be taken again within itself, and ends with its process."""
    lock = FileLock(home.dagster / "run.lock", is_singleton=True)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        tell("Another run is at work on this home. Waiting for it to end.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
