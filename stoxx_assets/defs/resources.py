"""What the assets are given to work with."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from logging import Logger

import dagster as dg

from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.store.database import Store


@dataclass(frozen=True)
class HomeResource:
    home: Home
    observer: Observer = field(default_factory=Observer)

    @cached_property
    def store(self) -> Store:
        return Store(self.home.store)

    @contextmanager
    def observed(self, log: Logger) -> Iterator[Observer]:
        """Warnings also reach the run's log, and a user's error fails the step with its message alone."""
        try:
            yield _LoggingObserver(self.observer, log)
        except StoxxError as error:
            raise dg.Failure(str(error), allow_retries=False) from None


class _LoggingObserver(Observer):
    def __init__(self, observer: Observer, log: Logger) -> None:
        self._observer, self._log = observer, log

    def advance(self, task: str, fraction_done: float) -> None:
        self._observer.advance(task, fraction_done)

    def warn(self, message: str) -> None:
        self._log.warning(message)
        self._observer.warn(message)
