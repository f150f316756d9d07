"""Shortens the start of a command."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def uncollected() -> Iterator[None]:
    """For imports, whose objects stay: no garbage collection meanwhile, and later ones skip what exists by then."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()


@contextmanager
def quick_start() -> Iterator[None]:
    """For commands that only read results, and spend most of their time on imports."""
    # Else NumPy starts threads for linear algebra, and pydantic searches all installed packages for plugins.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    with uncollected():
        yield
