"""Shortens the start of a command, and sets how its process treats memory."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_PR_SET_THP_DISABLE = 41
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def prepare_for_calculating() -> None:
    """Makes the process keep freed memory, since new pages take long to touch. Call it before Polars is imported."""
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:2000,muzzy_decay_ms:0")
    _without_blas_threads()
    if sys.platform == "linux":
        libc = ctypes.CDLL(None)
        # Huge pages are cleared whole, however little of them is used.
        libc.prctl(_PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0)))
        if mallopt := getattr(libc, "mallopt", None):
            mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            mallopt(_M_TRIM_THRESHOLD, 64 << 20)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


@contextmanager
def uncollected() -> Iterator[None]:
    """Suspends garbage collection for imports, whose objects stay, and lets later collections skip those objects."""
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
    """Speeds up commands that only read results, and spend most of their time on imports."""
    _without_blas_threads()
    # Else pydantic searches all installed packages for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    with uncollected():
        yield


def _without_blas_threads() -> None:
    """Keeps NumPy from starting threads for linear algebra that is never done."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
