"""What the rest of the project asks of a store, whichever kind it is."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from stoxx_assets.store.session import Session
from stoxx_assets.store.staging import Share, StagingSession

DuckDBSettings = dict[str, str | bool | int | float | list[str]]

_MOST_THREADS = 4
_MEGABYTES_A_THREAD = 256


def duckdb_settings() -> DuckDBSettings:
    """The settings of every connection. Each thread needs memory of its own, so the two are set together."""
    threads = min(os.cpu_count() or 1, _MOST_THREADS)
    return {
        "autoinstall_known_extensions": False,
        "threads": threads,
        # DuckDB would fill most of the machine's memory with blocks that it has read once.
        "memory_limit": f"{max(threads, 2) * _MEGABYTES_A_THREAD}MB",
        # Text then reaches Polars without a copy.
        "produce_arrow_string_view": True,
        "arrow_output_version": "1.4",
    }


class Store(ABC):
    @abstractmethod
    def exists(self) -> bool:
        """Whether inputs have been loaded."""

    @abstractmethod
    def reading(self) -> AbstractContextManager[Session]:
        """All reads see the same state."""

    @abstractmethod
    def writing(self) -> AbstractContextManager[Session]:
        """One transaction, and the only one: after an exception, or if the process dies, the store is as it was."""

    @abstractmethod
    def staging(self, share: Share) -> AbstractContextManager[StagingSession]:
        """Its writes are lost unless they pass through `applying`."""

    @abstractmethod
    def applying(self, session: StagingSession) -> AbstractContextManager[Session]:
        """Like `writing`, for the writes that wait in that session."""

    def tidy(self) -> None:  # noqa: B027
        """Housekeeping after a run, which changes no row."""

    @contextmanager
    def kept_open(self) -> Iterator[None]:
        """Transactions may share one connection meanwhile."""
        yield
