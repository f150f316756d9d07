"""Dagster's record of runs: quick for long ranges of days, and true after a crash.

Only this package and `defs.cluster` lean on Dagster's internals. Each home's `dagster.yaml` names its classes.
"""

from stoxx_assets.defs.event_log.local import LocalInstance, LocalRunLauncher
from stoxx_assets.defs.event_log.ranges import one_event_for_the_range
from stoxx_assets.defs.event_log.reports import Reporter, data_version_of
from stoxx_assets.defs.event_log.storage import BatchedEventLog

__all__ = [
    "BatchedEventLog",
    "LocalInstance",
    "LocalRunLauncher",
    "Reporter",
    "data_version_of",
    "one_event_for_the_range",
]
