"""What the assets are given to work with."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field

import dagster as dg

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.alerting import AlertingObserver
from stoxx_assets.store.backends import cluster_of, store_of
from stoxx_assets.store.database import Store
from stoxx_assets.store.turns import taking_turns

# On a failed run that has had its alert: "person" if trying again with the same files cannot help, else "retry".
NEEDS_TAG = "stoxx/needs"

# Dagster ends a tick after a minute.
_TICK_PATIENCE_SECONDS = 10


@dataclass(frozen=True)
class HomeResource:
    home: Home
    observer: Observer = field(default_factory=Observer)

    @property
    def impatient_store(self) -> Store:
        """For schedules and sensors."""
        return store_of(self.home, _TICK_PATIENCE_SECONDS)

    @contextmanager
    def turn(self, context: dg.AssetExecutionContext | dg.OpExecutionContext, asset: str) -> Iterator[Observer]:
        """One asset's turn at the home. A failure raises its alert, and a user's error shows without a traceback."""
        observer = AlertingObserver(self.home, self.observer, context.run.run_id, context.log)
        with tagging_failure(context.instance, context.run.run_id):
            try:
                # On a cluster the run has the turn, in another process, and the store lets one write at a time.
                with nullcontext() if cluster_of(self.home) else taking_turns(self.home, observer.warn):
                    yield observer
            except Exception as error:
                observer.failed(error, f"the asset {asset}")
                raise


@contextmanager
def tagging_failure(instance: dg.DagsterInstance, run_id: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        needs_person = isinstance(error, StoxxError) and error.needs_person
        instance.add_run_tags(run_id, {NEEDS_TAG: "person" if needs_person else "retry"})
        if isinstance(error, StoxxError):
            raise dg.Failure(str(error), allow_retries=False) from None
        raise
