"""The home as Dagster's definitions see it: its names there, and its turn."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import dagster as dg

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.defs.last_report import LastReport
from stoxx_assets.defs.partitions import Context, first_day
from stoxx_assets.defs.tags import FIRST_PARTITION_TAG, NEEDS_TAG
from stoxx_assets.errors import RunFailedError, StoxxError, UsageError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.alerting import AlertingObserver
from stoxx_assets.record.holds import HeldBackError
from stoxx_assets.store.backends import cluster_of, store_of
from stoxx_assets.store.database import Store
from stoxx_assets.store.turns import taking_turns

# Dagster ends a tick after a minute.
_TICK_PATIENCE_SECONDS = 10


@dataclass(frozen=True)
class HomeResource:
    home: Home
    observer: Observer = field(default_factory=Observer)
    prefix: tuple[str, ...] = ()
    """It leads every key and name, so that several homes fit into one project."""
    is_guest: bool = False
    """Whether the definitions are part of another project, with that project's instance and executor."""

    def __post_init__(self) -> None:
        for part in (part for part in self.prefix if not re.fullmatch(r"\w+", part, re.ASCII)):
            raise UsageError(f"key_prefix has {part!r}, but Dagster's names take only letters, digits and underscores.")

    def key(self, asset: str) -> dg.AssetKey:
        return dg.AssetKey([*self.prefix, asset])

    def name(self, name: str) -> str:
        """The name of a job, schedule, sensor, resource, op, group or pool."""
        return "_".join([*self.prefix, name])

    @cached_property
    def first_partition(self) -> date:
        """The day on which the daily partitions begin, as of when the definitions were loaded."""
        return first_day(self.home)

    @property
    def job_tags(self) -> dict[str, str]:
        return {FIRST_PARTITION_TAG: str(self.first_partition)}

    @property
    def has_workers(self) -> bool:
        return not self.is_guest and cluster_of(self.home) is not None

    @property
    def last_report(self) -> LastReport:
        return LastReport(self.home, is_guest=self.is_guest)

    @property
    def impatient_store(self) -> Store:
        """For schedules and sensors."""
        return store_of(self.home, _TICK_PATIENCE_SECONDS)

    @contextmanager
    def turn(self, context: Context, asset: str) -> Iterator[Observer]:
        """One asset's turn at the home. A failure raises its alert, and a user's error shows without a traceback."""
        observer = AlertingObserver(self.home, self.observer, context.run.run_id, context.log)
        with tagging_failure(context.instance, context.run.run_id):
            try:
                # With workers the run has the turn, in another process, and the store lets one write at a time.
                with nullcontext() if self.has_workers else taking_turns(self.home, observer.warn):
                    yield observer
            except Exception as error:
                if not isinstance(error, RunFailedError):
                    observer.failed(error, f"the asset {asset}")
                self.last_report.forget()
                raise


@contextmanager
def tagging_failure(instance: dg.DagsterInstance, run_id: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        instance.add_run_tags(run_id, {NEEDS_TAG: _needs(error)})
        if isinstance(error, StoxxError):
            raise dg.Failure(str(error), allow_retries=False) from None
        raise


def _needs(error: Exception) -> str:
    if isinstance(error, HeldBackError) or (isinstance(error, RunFailedError) and error.only_held_back):
        return "held"
    return "person" if isinstance(error, StoxxError) and error.needs_person else "retry"
